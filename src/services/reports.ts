/** What `PageCache` tells its user: events, statistics, listings and the outcome of warming. */

export interface RequestEvent {
  /** `Controller.action`. */
  route: string;
  /** Path and query, as requested. */
  url: string;
}

export interface PurgeEvent {
  /** As the caller, or `@Writes`, named them. */
  tags: string[];
  urls: string[];
  /** It was `clear()`. */
  all: boolean;
  soft: boolean;
  /** How many stored pages it removed or made stale, apart from any that another process got to first. */
  count: number;
  /** The URLs of the first 100 of them. */
  pages: string[];
}

export interface PublishFailure {
  publisher: string;
  /** The URLs or tags that did not get through. They stay in the outbox. */
  targets: string[];
  attempts: number;
  error: unknown;
}

export interface PageEvents {
  hit: [RequestEvent];
  /** An expired page was served, while it is refreshed or because its refresh failed. */
  stale: [RequestEvent];
  /** A request waited for another's render and got that page. */
  collapsed: [RequestEvent];
  /** The action ran. `reason` says why the response was not stored. */
  miss: [RequestEvent & { stored: boolean; reason?: string; renderMs: number }];
  bypass: [RequestEvent & { reason: string }];
  /** `verify` found a stored page that differs from a fresh render, and removed it. */
  mismatch: [RequestEvent];
  purge: [PurgeEvent];
  storeError: [{ operation: string; error: unknown }];
  /** A publisher has brought these URLs or tags up to date. */
  publish: [{ publisher: string; targets: string[] }];
  /** A publisher keeps failing. */
  publishError: [PublishFailure];
}

export interface RouteStats {
  hits: number;
  misses: number;
  stale: number;
  collapsed: number;
  /** Requests that went past the cache, by reason. */
  bypasses: Record<string, number>;
  /** Misses whose response was not stored, by reason. */
  unstored: Record<string, number>;
  /** Time spent rendering, over all `misses`. */
  renderMs: { total: number; max: number };
  /** Stored pages that this process's purges removed or made stale. */
  purgedPages: number;
  /** Hits that `verify` rendered anyway, and those of them that differed. Absent before the first. */
  verified?: number;
  mismatches?: number;
}

export interface PublisherStats {
  /** Tasks that wait in the outbox. */
  depth: number;
  /** Failed attempts by this process. */
  failures: number;
  /** Set while the publisher is failing. */
  lastError?: string;
}

export interface PostgresStats {
  /** Every change that was committed longer ago than this has been purged. */
  lagMs: number;
  /** Set while the log of changes cannot be read. */
  lastError?: string;
}

/** Counters are this process's, since it started. `tiers` and outbox depths come from the store. */
export interface PageStats {
  /** By `Controller.action`. */
  routes: Record<string, RouteStats>;
  /** Empty while the store cannot be reached. */
  tiers: Record<string, { pages: number; bytes: number }>;
  /** `pending` counts the tags of failed purges that are still being retried. */
  purges: { done: number; failed: number; pending: number };
  storeErrors: number;
  /** The ten cookies that were on the most requests bypassed for a cookie. Absent before the first. */
  bypassCookies?: { name: string; bypasses: number }[];
  /** By publisher name. */
  outbox: Record<string, PublisherStats>;
  /** Only under `followPostgres`. */
  postgres?: PostgresStats;
}

export interface ListedPage {
  url: string;
  route: string;
  ageMs: number;
  size: number;
  stale: boolean;
  tags: string[];
}

export interface PageList {
  pages: ListedPage[];
  /** Pass it to `list` for the next pages. Absent at the end. */
  cursor?: string;
}

export interface WarmResult {
  url: string;
  /** `stored`: rendered and kept. `hit`: was there. `skipped`: answered, not kept. */
  outcome: 'stored' | 'hit' | 'skipped' | 'failed';
  status?: number;
  /** Why it was skipped or failed. */
  detail?: string;
}

export interface WarmProgress {
  done: number;
  total: number;
  result: WarmResult;
}
