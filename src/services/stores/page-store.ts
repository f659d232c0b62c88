import type { Clock } from '../../common/clock';
import type { Logger } from '../../common/logger';
import type { Outbox } from './outbox';
import type { Encoding, Page, PageInfo } from './page';

/** A reading of the purge clock. */
export interface PurgeMark {
  /** Names one unbroken history of the store. It changes when that history is lost or doubted. */
  readonly epoch: string;
  /** The number of purges in this epoch. */
  readonly count: number;
  /** When the last one happened, or 0. It dates pages and decides nothing about storing them. */
  readonly purgedAt: number;
}

export interface Purge {
  readonly tags: readonly string[];
  /** Only for the outbox: `tags` already covers the pages at these URLs. */
  readonly urls: readonly string[];
  readonly soft: boolean;
}

export type PutOutcome = 'stored' | 'purged' | 'too-large';

export interface ListOptions {
  /** From the previous listing. */
  readonly cursor?: string;
  readonly limit: number;
  /** Only the pages that have this tag. */
  readonly tag?: string;
}

export interface Listing {
  /** At most `limit` pages. There may be fewer, or none, before the end. */
  readonly pages: PageInfo[];
  /** Absent at the end. */
  readonly cursor?: string;
}

export type TierUsage = Record<string, { pages: number; bytes: number }>;

/**
 * Keeps pages, and the purge clock that guards them. It is also the typedi token of the store in
 * use. A store reports a fault by rejecting: `PageCache` adds time-outs, back-off and retries.
 * `koa-stillpage/testing` has the contract that every store must pass.
 */
export abstract class PageStore {
  protected clock: Clock = Date;
  protected logger: Logger = console;

  abstract readonly outbox: Outbox;

  /** Hands the store the cache's clock and logger. */
  attach(context: { clock: Clock; logger: Logger }): void {
    this.clock = context.clock;
    this.logger = context.logger;
  }

  /**
   * The page, if this process holds it in memory and knows that no purge has outdated it. It may
   * have expired. Never throws or waits. The same object is returned for as long as it holds.
   * @param group calls with the same object are for requests that all began before the first such
   * call, so one check for purges serves them all
   */
  abstract peek(key: string, group?: object): Page | undefined;

  /**
   * The newest version of the page, unless a purge has removed it or its `keepUntil` has come.
   * A soft purge moves `expiresAt` back to that moment, and `keepUntil` by as much.
   */
  abstract get(key: string): Promise<Page | undefined>;

  /** Reads the purge clock. It counts every purge that any process has finished. */
  abstract mark(): Promise<PurgeMark>;

  /**
   * Stores the page unless a purge, hard or soft, has named one of its tags since `since`, or the
   * store can no longer tell. The check and the write are one atomic step.
   */
  abstract put(page: Page, since: PurgeMark): Promise<PutOutcome>;

  /** Adds a compressed form to `page.encoded`, and to the stored page if its digest is the same. */
  abstract addEncoding(page: Page, encoding: Encoding, bytes: Buffer): Promise<void>;

  /**
   * In one atomic step, whose cost does not depend on the number of pages: advances the clock,
   * outdates the pages that have one of the tags, and feeds the outbox. Every page counts as having
   * the tag `stillpage:all`.
   */
  abstract purge(purge: Purge): Promise<void>;

  /**
   * Deletes, or marks stale, what purges of these tags have outdated, in short steps, and yields
   * those pages. Without `tags` it finishes every purge whose reaping was cut short.
   */
  abstract reap(tags?: readonly string[]): AsyncIterable<PageInfo[]>;

  /** Deletes some of what has passed its `keepUntil`. Resolves to true if more may be left. */
  abstract sweep(): Promise<boolean>;

  /**
   * Takes or renews a lease for `ms` of real time, unless another owner has it. Resolves to the
   * owner who has it now.
   */
  abstract lease(name: string, owner: string, ms: number): Promise<string>;

  /** Gives up the lease, if `owner` still has it. */
  abstract release(name: string, owner: string): Promise<void>;

  /** The pages that `get` would find, in no particular order. */
  abstract list(options: ListOptions): Promise<Listing>;

  /** Pages and bytes by tier: `memory`, `disk`, `redis`. */
  abstract usage(): Promise<TierUsage>;

  /** Frees what the store opened itself. Calling it twice is harmless. */
  abstract close(): Promise<void>;
}
