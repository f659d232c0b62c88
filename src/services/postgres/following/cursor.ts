import type { Components } from '../../pages/serving/components';
import { PurgeSet } from '../../pages/purging/purge-set';
import { ALL_PAGES } from '../../stores/page';
import type { Catalogue } from '../database/catalogue';
import type { Connection } from '../database/connection';
import type { Place } from '../database/installation';
import { TRACKED } from '../database/tags';
import { ChangeLog, hasGap, isPast, tagsOf, type Changes } from './change-log';
import { coalesce } from './coalesce';
import { SavedPosition, type Position } from './position';

export type Host = Pick<Components, 'store' | 'purger'>;

export interface Step {
  readonly place: Place;
  /** Resolves when the purges of this step and all before it have landed, or are being retried. */
  readonly purged: Promise<unknown>;
}

/** While this many purges are under way, further changes gather in the log. */
const MOST_PURGES = 8;
const SPARE_EVERY_MS = 10_000;

/** Carries the log's changes into one page store, and keeps that store's position. */
export class Cursor {
  readonly host: Host;
  readonly #log: ChangeLog;
  readonly #saved: SavedPosition;
  /** The log has been read up to here. */
  #read: Position | undefined;
  /** Its purges have landed up to here. */
  #landed: Position | undefined;
  #catalogue: Catalogue | undefined;
  #purged: Promise<unknown> = Promise.resolve();
  #purges = 0;
  #spareDueAt = 0;

  constructor(host: Host, connection: Connection, name: string) {
    this.host = host;
    this.#log = new ChangeLog(connection);
    this.#saved = new SavedPosition(host.store, name);
  }

  /** Changes when a step finds that any transaction has ended. */
  get snapshot(): string | undefined {
    return this.#read?.snapshot;
  }

  /**
   * Reads what is new and starts its purge, so that a long purge does not hold up the next.
   * @param isOwed a commit of this process waits, so its own memory must be purged too
   */
  async step(catalogue: Catalogue, isOwed: boolean): Promise<Step> {
    if (this.#purges >= MOST_PURGES) await this.#purged;
    const since = this.#read ?? (await this.#saved.load());
    const changes = await this.#log.read(since);
    const { snapshot, history, place } = changes;
    const position = { snapshot, history, catalogue: catalogue.fingerprint };

    const dropped = this.#tagToDrop(since, changes, catalogue);
    const tags = dropped ? [dropped] : tagsOf(changes, catalogue);
    const mayBeDone = this.#read !== undefined && !dropped && !isOwed;
    [this.#read, this.#catalogue] = [position, catalogue];
    const purging = tags.length > 0 && this.#purge(tags, mayBeDone ? changes : undefined);
    this.#purged = Promise.all([this.#purged, purging]).then(() => {
      if (this.host.purger.pending.size > 0) return;
      this.#landed = position;
      if (purging || performance.now() >= this.#spareDueAt) void this.#save();
    });
    return { place, purged: this.#purged };
  }

  /** Resolves when the position that has been reached is in the store, if it can be. */
  async flush(): Promise<void> {
    await this.#purged;
    await this.#save();
  }

  #tagToDrop(since: Position | undefined, changes: Changes, now: Catalogue): string | undefined {
    // Nobody has followed for this store, so any page, and any published copy, may be old.
    if (!since) return ALL_PAGES;
    const isAltered =
      now.fingerprint !== since.catalogue && (!this.#catalogue || now.outdates(this.#catalogue));
    return isAltered || hasGap(since, changes) ? TRACKED : undefined;
  }

  /** @param changes skip the purge if another process on this store has got past these */
  async #purge(tags: readonly string[], changes: Changes | undefined): Promise<void> {
    this.#purges++;
    try {
      const saved = changes && (await this.#saved.load().catch(() => undefined));
      if (saved && isPast(saved, changes)) return;
      await this.host.purger.purge(new PurgeSet(tags), { strict: true });
    } catch {
      // The purger retries it, and withholds its pages until then. The position waits for that.
    } finally {
      this.#purges--;
    }
  }

  readonly #save = coalesce(async () => {
    const withSpare = performance.now() >= this.#spareDueAt;
    if (withSpare) this.#spareDueAt = performance.now() + SPARE_EVERY_MS;
    // An older position only means that more is purged after a restart.
    if (this.#landed) await this.#saved.save(this.#landed, withSpare).catch(() => undefined);
  });
}
