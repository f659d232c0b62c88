import type { Context } from 'koa';
import type { Clock } from '../../../common/clock';
import { stampOf } from '../../../internals/koa/request-hooks';
import type { PurgeMark } from '../../stores/page-store';

/** How things stood when a request entered the app. Whatever its middleware loads is no older. */
export interface Entry {
  readonly notedBy: Entries;
  readonly at: number;
  /** How many purges this process had begun. */
  readonly purges: number;
  /** The store's purge clock had come at least this far. */
  readonly knownMark: PurgeMark | undefined;
}

interface MarkSource {
  readonly knownMark: PurgeMark | undefined;
  mark(): Promise<PurgeMark | undefined>;
}

/**
 * Middleware in front may load data, such as a menu, that is changed and purged before the request
 * has reached the cache. So purges count against a request from its entry into the app.
 */
export class Entries {
  readonly #clock: Clock;
  readonly #store: MarkSource;
  #purges = 0;

  constructor(clock: Clock, store: MarkSource) {
    this.#clock = clock;
    this.#store = store;
  }

  notePurge(): void {
    this.#purges++;
  }

  /** For a request that enters now. */
  now(): Entry {
    const { knownMark } = this.#store;
    return { notedBy: this, at: this.#clock.now(), purges: this.#purges, knownMark };
  }

  /** A request that has yet to enter, or that has itself caused this cache to be set up, has missed no purge. */
  of(ctx: Context): Entry {
    const entry = stampOf(ctx) as Entry | undefined;
    if (entry?.notedBy === this) return entry;
    return { notedBy: this, at: Infinity, purges: this.#purges, knownMark: this.#store.knownMark };
  }

  /**
   * The mark since which a purge must keep this request's page out of the store. To ask the store
   * at each entry would slow down every request. So this is the store's present mark, unless a purge
   * has come since the entry: then it is the one that was known by that time.
   * @param hasPurged the request itself has removed a page, which the store dates like any purge
   */
  async markSince(entry: Entry, hasPurged = false): Promise<PurgeMark | undefined> {
    const mark = await this.#store.mark();
    if (!mark) return undefined;
    // Only its time tells of a purge by another process.
    const hasPurgeCome = entry.purges < this.#purges || (!hasPurged && mark.purgedAt > entry.at);
    if (!hasPurgeCome) return mark;
    const { epoch = mark.epoch, count = 0 } = entry.knownMark ?? {};
    return { epoch, count, purgedAt: mark.purgedAt };
  }
}
