import { ALL_PAGES, type Page } from './page';
import { PageQueues } from './page-queues';
import { ReadLog } from './read-log';
import { bytesOfTags, purgeLogBytes } from './tag-bytes';

export const DEFAULT_MEMORY_BYTES = 64 * 1024 * 1024;

/** Pages that were asked for once get a quarter of a large tier. The shared store has them anyway. */
const LEAST_TRIAL_BYTES = 16 * 1024 * 1024;

/** For kept 404s and redirects. Else a full tier would read a popular one from the store every time. */
const EXPENDABLE_SHARE = 1 / 64;

/** The most purged tags that are remembered. A page that sat unread through more is dropped. */
const REMEMBERED_TAGS = 10_000;

/** Why a page comes: it was rendered, a request has read it in the shared store, or neither. */
export type Cause = 'render' | 'read' | 'other';

interface Held {
  readonly page: Page;
  /** The tier's `position` when the page was last known to be good. */
  checkedAt: number;
  /** The round of the read log in which it was last noted. */
  notedIn: number;
}

/**
 * The pages that a shared store keeps close at hand. A purge only notes its tags, and a page is
 * checked when it is next read, so purging costs the same however many pages it covers.
 */
export class MemoryTier {
  readonly reads = new ReadLog();
  readonly #pages: PageQueues<Held>;
  /** Tag to the position of its last purge, oldest first. */
  readonly #purged = new Map<string, number>();
  readonly #maxPurgedBytes: number;
  #purgedBytes = 0;
  #position = 0;
  /** Purges up to this position are forgotten. */
  #floor = 0;

  constructor(maxBytes: number) {
    this.#pages = new PageQueues(maxBytes, undefined, {
      maxTrialBytes: Math.max(maxBytes / 4, LEAST_TRIAL_BYTES),
      safeExpendableBytes: maxBytes * EXPENDABLE_SHARE,
    });
    this.#maxPurgedBytes = purgeLogBytes(maxBytes);
  }

  /** Read this before asking the shared store for a page, and pass it to `set`. */
  get position(): number {
    return this.#position;
  }

  get usage(): { pages: number; bytes: number } {
    return this.#pages.usage;
  }

  /** Does not count as a read. */
  get(key: string): Page | undefined {
    return this.#checked(this.#pages.get(key));
  }

  /** For `peek`, which only requests call. */
  read(key: string): Page | undefined {
    const held = this.#pages.read(key);
    if (held && held.notedIn !== this.reads.round) this.#note(held);
    const page = this.#checked(held);
    if (!page) this.reads.seek(key);
    return page;
  }

  /** Holds a page that the shared store vouched for at some moment after `position` was read. */
  set(page: Page, position: number, cause: Cause): void {
    let held = this.#pages.get(page.info.key);
    if (held?.page === page) held.checkedAt = position;
    else this.#pages.set((held = { page, checkedAt: position, notedIn: -1 }), cause !== 'other');
    if (cause === 'read') this.#note(held);
  }

  /** Counts the page's bytes again, after it gained an encoding. */
  reweigh(page: Page): void {
    const held = this.#pages.get(page.info.key);
    if (held?.page === page) this.#pages.update(held);
  }

  delete(key: string): void {
    this.#pages.delete(key);
  }

  /** Drops the pages that have one of the tags, also for a soft purge: the store has the rest. */
  purge(tags: readonly string[]): void {
    if (tags.includes(ALL_PAGES)) return this.clear();
    this.#position++;
    for (const tag of tags) {
      if (!this.#purged.delete(tag)) this.#purgedBytes += bytesOfTags([tag]);
      this.#purged.set(tag, this.#position);
    }
    for (const [tag, position] of this.#purged) {
      if (this.#purged.size <= REMEMBERED_TAGS && this.#purgedBytes <= this.#maxPurgedBytes) break;
      this.#purgedBytes -= bytesOfTags([tag]);
      this.#purged.delete(tag);
      this.#floor = position;
    }
  }

  clear(): void {
    this.#floor = ++this.#position;
    this.#purged.clear();
    this.#purgedBytes = 0;
    this.#pages.clear();
  }

  #note(held: Held): void {
    if (this.reads.note(held.page.info)) held.notedIn = this.reads.round;
  }

  #checked(held: Held | undefined): Page | undefined {
    if (!held || held.checkedAt === this.#position) return held?.page;
    if (this.#outdated(held)) {
      this.#pages.delete(held.page.info.key);
      return undefined;
    }
    held.checkedAt = this.#position;
    return held.page;
  }

  #outdated({ page, checkedAt }: Held): boolean {
    if (checkedAt < this.#floor) return true;
    return page.info.tags.some((tag) => (this.#purged.get(tag) ?? 0) > checkedAt);
  }
}
