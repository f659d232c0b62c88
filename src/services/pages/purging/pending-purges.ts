import { ALL_PAGES, type PageInfo } from '../../stores/page';
import { backOff } from '../../../common/breaker';
import { PurgeSet } from './purge-set';

/** Past this many waiting tags, it is simpler to purge everything. */
const MOST_TAGS = 10_000;

/** Purges that have yet to reach the store. They are retried, as hard purges, until they land. */
export class PendingPurges {
  readonly #land: (purges: PurgeSet) => Promise<unknown>;
  readonly #last: () => PurgeSet;
  #waiting = new PurgeSet();
  #sent = new PurgeSet();
  #attempt: Promise<void> | undefined;
  #timer: NodeJS.Timeout | undefined;
  #failures = 0;
  #closed = false;

  /** @param last gives the purges that were planned for later, when there is no later */
  constructor(land: (purges: PurgeSet) => Promise<unknown>, last: () => PurgeSet) {
    this.#land = land;
    this.#last = last;
  }

  get size(): number {
    return this.#waiting.tags.size + this.#sent.tags.size;
  }

  get isClosed(): boolean {
    return this.#closed;
  }

  covers(info: PageInfo): boolean {
    return this.#waiting.covers(info) || this.#sent.covers(info);
  }

  add(purges: PurgeSet): void {
    if (this.#waiting.add(purges).tags.size > MOST_TAGS) this.#waiting = new PurgeSet([ALL_PAGES]);
    this.#schedule();
  }

  /** Tries now, unless a try is under way. Never rejects. */
  retry(): Promise<void> {
    if (this.size > 0) this.#attempt ??= this.#send();
    return this.#attempt ?? Promise.resolve();
  }

  /** Tries for the last time. */
  async close(): Promise<void> {
    this.#closed = true;
    clearTimeout(this.#timer);
    await this.#attempt;
    this.add(this.#last());
    await this.retry();
  }

  async #send(): Promise<void> {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#sent = this.#waiting;
    this.#waiting = new PurgeSet();
    try {
      await this.#land(this.#sent);
      this.#failures = 0;
    } catch {
      this.#failures++;
      this.add(this.#sent);
    }
    this.#sent = new PurgeSet();
    this.#attempt = undefined;
    if (this.size === 0) return;
    if (this.#failures === 0 && !this.#closed) void this.retry();
    else this.#schedule();
  }

  #schedule(): void {
    if (this.#closed) return;
    // Other nodes serve the old page until this lands, so the wait stays short.
    const delay = Math.min(500, backOff(this.#failures));
    this.#timer ??= setTimeout(() => {
      this.#timer = undefined;
      void this.retry();
    }, delay).unref();
  }
}
