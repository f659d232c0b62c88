import { Service } from 'typedi';
import type { PageCache, PurgeEvent } from '../../index';

export type Counts = Record<'hits' | 'misses' | 'bypasses', number>;
export type Purge = PurgeEvent & { at: number };

const SECONDS = 60;
const PURGES = 5;

const thisSecond = () => Math.floor(Date.now() / 1000);
const none = (): Counts => ({ hits: 0, misses: 0, bypasses: 0 });

/** The recent past of this process's cache, gathered from its events. */
@Service()
export class Activity {
  /** A ring, with a slot for each second of the minute. */
  readonly #slots: { second: number; counts: Counts }[] = [];
  #purges: Purge[] = [];

  watch(pages: PageCache): void {
    for (const served of ['hit', 'stale', 'collapsed'] as const) {
      pages.on(served, () => this.#countsAt(thisSecond()).hits++);
    }
    pages.on('miss', () => this.#countsAt(thisSecond()).misses++);
    pages.on('bypass', () => this.#countsAt(thisSecond()).bypasses++);
    pages.on('purge', (purge) => {
      this.#purges = [{ ...purge, at: Date.now() }, ...this.#purges].slice(0, PURGES);
    });
  }

  /** The last minute, oldest first. */
  get seconds(): Counts[] {
    const first = thisSecond() - SECONDS + 1;
    return Array.from({ length: SECONDS }, (_, index) => this.#countsAt(first + index));
  }

  /** Newest first. */
  get purges(): readonly Purge[] {
    return this.#purges;
  }

  #countsAt(second: number): Counts {
    let slot = this.#slots[second % SECONDS];
    if (slot?.second !== second) slot = this.#slots[second % SECONDS] = { second, counts: none() };
    return slot.counts;
  }
}
