import { StillpageError } from '../../../common/errors';
import type { Logger } from '../../../common/logger';
import { ALL_PAGES, type PageInfo } from '../../stores/page';
import type { GuardedStore } from '../storing/guarded-store';
import type { Monitor } from '../observing/monitor';
import type { PurgeEvent } from '../../reports';
import { bucketTags, isOwnTag } from '../../stores/tags';
import { PendingPurges } from './pending-purges';
import { PurgeSet } from './purge-set';
import { RepeatedPurges } from './repeated-purges';
import { currentScope, inScope, openBatch, type Batch, type Uncommitted } from './scope';
import { storedTags } from './stored-tags';

/** Keeps each step in the store, and each entry of its log, small. */
const TAGS_PER_STEP = 500;
const PAGES_PER_EVENT = 100;

const UNSEEN_COMMIT =
  'ran in a transaction whose commit cannot be seen, so its pages may be old for a while. ' +
  'Put pages.batch() around the whole transaction.';

export interface PurgerHost {
  readonly store: GuardedStore;
  readonly monitor: Monitor;
  readonly logger: Logger;
  /** The app asks for a purge, so some of its data has changed. */
  dataChanged(): void;
  /** The outbox has new work. */
  wake(): void;
  regenerate(info: PageInfo): void;
}

export interface PurgeManner {
  /** Only mark the pages stale. */
  readonly soft?: boolean;
  /** Reject on failure, which is otherwise only logged. The purge is retried either way. */
  readonly strict?: boolean;
}

/** A purge of this process that is on its way. */
interface Landing {
  readonly tags: ReadonlySet<string>;
  readonly regenerate: boolean;
  readonly event: PurgeEvent;
}

/** Carries purges to the store: now, at the end of their batch, or when the store is back. */
export class Purger {
  readonly pending: PendingPurges = new PendingPurges(
    (purges) => this.#land(purges),
    () => this.#repeated.stop(),
  );
  readonly #host: PurgerHost;
  readonly #repeated = new RepeatedPurges((purges) => {
    if (!this.pending.isClosed) void this.#send(purges);
  });
  readonly #advised = new Set<string>();
  readonly #landings = new Set<Landing>();
  #reaping = 0;

  constructor(host: PurgerHost) {
    this.#host = host;
  }

  async purge(purges: PurgeSet, manner: PurgeManner = {}): Promise<PurgeEvent | undefined> {
    const { soft = false, strict = false } = manner;
    const batch = openBatch();
    if (!batch) return this.#send(withBuckets(purges), manner);
    batch[soft ? 'soft' : 'hard'].add(purges);
    batch.strict ||= strict;
    return undefined;
  }

  /** For a caller that cannot wait. This process stops serving the pages at once. */
  purgeUnawaited(purges: PurgeSet): void {
    if (openBatch()) return void this.purge(purges);
    this.#host.dataChanged();
    this.pending.add(withBuckets(purges));
    // By then a synchronous transaction around the write has committed.
    queueMicrotask(() => void this.pending.retry());
  }

  /** For a write whose end cannot be seen. The log gives the advice once for each method. */
  repeat(purges: PurgeSet, method: string, advice: string): void {
    this.#repeated.add(withBuckets(purges));
    const message = `stillpage: ${method} ${advice}`;
    if (this.#advised.has(message)) return;
    this.#advised.add(message);
    this.#host.logger.warn({ method }, message);
  }

  /** For a write in a transaction that gives no word of its commit. A batch's end stands in for that. */
  unseenCommit(write: Uncommitted): void {
    const batch = openBatch();
    if (!batch) return this.repeat(write.purges, write.method, UNSEEN_COMMIT);
    const purges = (batch.uncommitted?.purges ?? new PurgeSet()).add(write.purges);
    batch.uncommitted = { ...write, purges };
  }

  /** A batch may have been begun inside the transaction. If so, its last write was too. */
  #outlast(last: Uncommitted): void {
    const state = last.state();
    if (state === 'open' || (state === 'too soon' && openBatch())) this.unseenCommit(last);
    // A synchronous driver can commit that soon, so there is no advice.
    else if (state === 'too soon') this.#repeated.add(withBuckets(last.purges));
  }

  async #send(
    purges: PurgeSet,
    { soft, strict }: PurgeManner = {},
  ): Promise<PurgeEvent | undefined> {
    if (purges.tags.size === 0) return undefined;
    this.#host.dataChanged();
    try {
      return await this.#land(purges, { soft });
    } catch (cause) {
      this.pending.add(purges);
      this.#host.monitor.purgeFailed();
      const error = new StillpageError(
        'STILLPAGE_PURGE_PENDING',
        'The purge did not reach the page store. It is retried for as long as this process runs.',
        { cause },
      );
      if (strict) throw error;
      this.#host.logger.error({ err: error, code: error.code }, 'stillpage: a purge is pending');
      return undefined;
    }
  }

  async batch<T>(work: () => T | Promise<T>): Promise<T> {
    const [hard, soft] = [new PurgeSet(), new PurgeSet()];
    const batch: Batch = { hard, soft, open: true, strict: false, outer: openBatch() };
    // Its purges pass to a batch around it, if that is still open.
    const release = async (strict: boolean): Promise<void> => {
      batch.open = false;
      await Promise.all([
        this.purge(batch.hard, { strict }),
        this.purge(batch.soft, { soft: true, strict }),
      ]);
    };
    const result = await inScope({ ...currentScope(), batch }, work).catch(
      async (error: unknown) => {
        // Some of its writes may have committed, and `Promise.all` may have left others running.
        if (batch.uncommitted) this.#repeated.add(withBuckets(batch.uncommitted.purges));
        await release(false);
        throw error;
      },
    );
    if (batch.uncommitted) this.#outlast(batch.uncommitted);
    await release(batch.strict);
    return result;
  }

  /** Removes a page whose route no longer gives it, here and from every other memory tier. */
  async retire(pageTag: string): Promise<void> {
    const purges = new PurgeSet([pageTag]);
    await this.#land(purges, { regenerate: false }).catch(() => this.pending.add(purges));
  }

  /** Finishes the purges of processes that died halfway. */
  async reapLeftovers(): Promise<void> {
    if (this.#reaping > 0) return; // A long purge of our own is not a leftover.
    await this.#host.store.reap(undefined, (pages) => {
      // A purge that has only just reached the store looks like a leftover, but its pages are its own.
      const landings = [...this.#landings];
      for (const info of pages) {
        const covers = ({ tags }: Landing): boolean =>
          tags.has(ALL_PAGES) || info.tags.some((tag) => tags.has(tag));
        this.#reaped(info, landings.find(covers));
      }
      if (pages.length > 0) this.#host.wake();
    });
  }

  async #land(purges: PurgeSet, { soft = false, regenerate = true } = {}): Promise<PurgeEvent> {
    const { store, monitor } = this.#host;
    const tags = new Set(purges.tags);
    const urls = [...purges.urls];
    const named = (some: Iterable<string>): string[] => [...some].filter((tag) => !isOwnTag(tag));
    const all = tags.has(ALL_PAGES);
    const event: PurgeEvent = { tags: named(tags), urls, all, soft, count: 0, pages: [] };
    const landing = { tags, regenerate, event };
    this.#landings.add(landing);
    try {
      await this.#inSteps([...tags], urls, soft);
      if (purges.ifStored.size > 0) {
        const stored = await storedTags(store, [...purges.ifStored]);
        for (const tag of stored) tags.add(tag);
        event.tags = named(tags);
        await this.#inSteps(stored, [], soft);
      }
      this.#host.wake();

      this.#reaping++;
      await store.reap([...tags], (pages) => {
        for (const info of pages) this.#reaped(info, landing);
        if (pages.length > 0) this.#host.wake();
      });
      this.#reaping--;
    } finally {
      this.#landings.delete(landing);
    }
    monitor.purged(event);
    return event;
  }

  async #inSteps(tags: string[], urls: string[], soft: boolean): Promise<void> {
    for (let at = 0; at < Math.max(tags.length, urls.length); at += TAGS_PER_STEP) {
      const step = (all: string[]): string[] => all.slice(at, at + TAGS_PER_STEP);
      await this.#host.store.purge({ tags: step(tags), urls: step(urls), soft });
    }
  }

  #reaped(info: PageInfo, landing: Landing | undefined): void {
    const { event, regenerate = true } = landing ?? {};
    if (event && ++event.count <= PAGES_PER_EVENT) event.pages.push(info.url);
    this.#host.monitor.pagePurged(info, event);
    if (regenerate && info.regenerate) this.#host.regenerate(info);
  }
}

/** Also reaches the pages that were read by one of these keys, and may not carry it. */
function withBuckets({ tags, urls, ifStored }: PurgeSet): PurgeSet {
  return new PurgeSet([...tags, ...[...tags].flatMap(bucketTags)], urls, ifStored);
}
