import { StillpageError } from '../../../common/errors';
import type { Encoding, Page, PageInfo } from '../../stores/page';
import type { PageStore, Purge, PurgeMark, PutOutcome } from '../../stores/page-store';
import { Breaker, withTimeout } from '../../../common/breaker';
import type { Monitor } from '../observing/monitor';
import type { Settings } from '../settings/settings';

/** A write may wait for a lock and for the disk. */
const WRITE_FACTOR = 4;
/** How long a purge waits for a store that has stopped answering. */
const GLANCE_MS = 10;

/**
 * The store as requests see it: it never fails or hangs, and never gives a page that a pending
 * purge covers. Reads and writes back off apart, since a full disk can still be read.
 */
export class GuardedStore {
  readonly #store: PageStore;
  readonly #settings: Settings;
  readonly #monitor: Monitor;
  readonly #isWithheld: (info: PageInfo) => boolean;
  readonly #reads: Breaker = new Breaker(() => this.#timed(this.#reads, () => this.#store.mark()));
  readonly #writes = new Breaker();
  /** Reads or writes, if one has timed out and none has been answered since, even late. */
  readonly #silent = new Set<Breaker>();
  #closed = false;
  #knownMark: PurgeMark | undefined;

  constructor(
    store: PageStore,
    settings: Settings,
    monitor: Monitor,
    isWithheld: (info: PageInfo) => boolean,
  ) {
    this.#store = store;
    this.#settings = settings;
    this.#monitor = monitor;
    this.#isWithheld = isWithheld;
  }

  peek(key: string, group: object): Page | undefined {
    return this.#closed ? undefined : this.unlessWithheld(this.#store.peek(key, group));
  }

  async get(key: string): Promise<Page | undefined> {
    return this.unlessWithheld(await this.#try('get', this.#reads, () => this.#store.get(key)));
  }

  unlessWithheld(page: Page | undefined): Page | undefined {
    return page && !this.#isWithheld(page.info) ? page : undefined;
  }

  async mark(): Promise<PurgeMark | undefined> {
    const mark = await this.#try('mark', this.#reads, () => this.#store.mark());
    if (mark) this.#knownMark = mark;
    return mark;
  }

  /** The purge clock has come at least this far. */
  get knownMark(): PurgeMark | undefined {
    return this.#knownMark;
  }

  async put(page: Page, since: PurgeMark): Promise<PutOutcome | 'store-unavailable'> {
    if (this.#isWithheld(page.info)) return 'purged';
    const outcome = await this.#try('put', this.#writes, () => this.#store.put(page, since));
    return outcome ?? 'store-unavailable';
  }

  addEncoding(page: Page, encoding: Encoding, bytes: Buffer): void {
    void this.#try('addEncoding', this.#writes, () =>
      this.#store.addEncoding(page, encoding, bytes),
    );
  }

  /** If the store cannot say, the caller counts as the holder: a second render does no harm. */
  async lease(name: string, owner: string, ms: number): Promise<string> {
    return (
      (await this.#try('lease', this.#writes, () => this.#store.lease(name, owner, ms))) ?? owner
    );
  }

  async release(name: string, owner: string): Promise<void> {
    await this.#try('release', this.#writes, () => this.#store.release(name, owner));
  }

  /** Always sent, and rejects on failure: almost at once, while the store is silent. */
  async purge(purge: Purge): Promise<void> {
    const send = async (): Promise<void> => {
      const before = this.#knownMark;
      await this.#store.purge(purge);
      if (before && before === this.#knownMark) {
        this.#knownMark = { ...before, count: before.count + 1 };
      }
      this.#silent.clear();
    };
    try {
      await this.#timed(this.#writes, send, this.#silent.size > 0 ? GLANCE_MS : undefined);
    } catch (error) {
      this.#failed('purge', this.#writes, error);
      throw error;
    }
    this.#succeeded(this.#reads);
    this.#succeeded(this.#writes);
  }

  /** A failure only leaves work for a later sweep: the purged pages are out of reach already. */
  async reap(
    tags: readonly string[] | undefined,
    each: (pages: PageInfo[]) => void,
  ): Promise<void> {
    const steps = this.#store.reap(tags)[Symbol.asyncIterator]();
    for (;;) {
      const step = await this.#try('reap', this.#writes, () => steps.next());
      if (!step || step.done) return;
      each(step.value);
    }
  }

  async sweep(): Promise<void> {
    while (await this.#try('sweep', this.#writes, () => this.#store.sweep()));
  }

  /** A call with a time-out and nothing else. */
  async direct<T>(call: (store: PageStore) => Promise<T>, factor = 1): Promise<T> {
    this.#failIfClosed();
    return withTimeout(() => call(this.#store), factor * this.#settings.storeTimeoutMs);
  }

  async close(): Promise<void> {
    const closing = this.direct((store) => store.close(), WRITE_FACTOR);
    this.#closed = true;
    this.#reads.stop();
    this.#writes.stop();
    await closing.catch((error: unknown) => this.#monitor.storeFailed('close', error, true));
  }

  async #try<T>(
    operation: string,
    breaker: Breaker,
    call: () => Promise<T>,
  ): Promise<T | undefined> {
    if (breaker.isOpen || this.#reads.isOpen) return undefined;
    try {
      const result = await this.#timed(breaker, call);
      // A small write can succeed on a disk that has no room for a page.
      if (breaker === this.#reads || operation === 'put') this.#succeeded(breaker);
      return result;
    } catch (error) {
      this.#failed(operation, breaker, error);
      return undefined;
    }
  }

  async #timed<T>(breaker: Breaker, call: () => Promise<T>, ms?: number): Promise<T> {
    this.#failIfClosed();
    let settled = false;
    const watched = async (): Promise<T> => {
      try {
        const result = await call();
        this.#silent.delete(breaker);
        return result;
      } finally {
        settled = true;
      }
    };
    const factor = breaker === this.#writes ? WRITE_FACTOR : 1;
    try {
      return await withTimeout(watched, ms ?? factor * this.#settings.storeTimeoutMs);
    } finally {
      if (!settled) this.#silent.add(breaker);
    }
  }

  #failIfClosed(): void {
    if (this.#closed) throw new StillpageError('STILLPAGE_CLOSED', 'The page cache is closed.');
  }

  #succeeded(breaker: Breaker): void {
    if (breaker.succeeded())
      this.#settings.logger.info({}, 'stillpage: the page store answers again');
  }

  #failed(operation: string, breaker: Breaker, error: unknown): void {
    if (this.#closed) return;
    this.#monitor.storeFailed(operation, error, !breaker.isOpen);
    breaker.failed();
  }
}
