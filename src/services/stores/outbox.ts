/**
 * Work for a publisher. Entries with the same `kind` and `value` merge into one.
 *
 * | kind   | value         | written, in the same atomic step, when                             |
 * | ------ | ------------- | ------------------------------------------------------------------ |
 * | `page` | the page's URL | a page with `reach: 'file'` is put, made stale or removed          |
 * | `tag`  | the tag       | a purge names the tag                                              |
 * | `url`  | the URL       | a purge names the URL                                              |
 */
export interface OutboxTask {
  readonly kind: 'page' | 'tag' | 'url';
  readonly value: string;
}

export interface OutboxEntry extends OutboxTask {
  /** Changes whenever the task is written again, and never returns to an earlier value. */
  readonly revision: string;
  /** When to work on it. A task that was just written has 0. */
  readonly dueAt: number;
  /** The worker's own note, as given to `settle`. A task that was just written has ''. */
  readonly note: string;
}

export interface Settlement {
  readonly entry: OutboxEntry;
  /** Keep the entry for later. Without this it is removed. */
  readonly later?: { readonly dueAt: number; readonly note: string };
}

export interface Subscription {
  /** `pages` gets the tasks of kind `page`; `purges` gets `tag` and `url`. */
  readonly feed: 'pages' | 'purges';
  /** The worker's own note. */
  readonly note: string;
  /** A sweep after this time drops the queue, so that a retired publisher's does not grow for ever. */
  readonly keepUntil: number;
}

/**
 * Durable queues, one for each publisher. Subscriptions live in the store, so a process that has
 * no publishers of its own, such as the command, still feeds them.
 */
export interface Outbox {
  /** Creates or renews a queue. Resolves to the subscription it replaces, if the store had one. */
  subscribe(queue: string, subscription: Subscription): Promise<Subscription | undefined>;
  /** Writes tasks as a put or a purge would. Does nothing if there is no such queue. */
  add(queue: string, tasks: readonly OutboxTask[]): Promise<void>;
  /** Up to `limit` entries with `dueAt <= now`, lowest `dueAt` first. They stay in the queue. */
  due(queue: string, now: number, limit: number): Promise<OutboxEntry[]>;
  /** Removes or postpones entries. One whose revision has changed since is left as it is. */
  settle(queue: string, settlements: readonly Settlement[]): Promise<void>;
  /** For each queue, how many entries it has in all, and how many have `dueAt <= now`. */
  depths(now: number): Promise<Record<string, { entries: number; due: number }>>;
}
