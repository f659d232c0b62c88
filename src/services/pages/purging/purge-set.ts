import { ALL_PAGES, type PageInfo } from '../../stores/page';

/** Purges of one strength, merged. */
export class PurgeSet {
  /** The store's tags, which cover `urls` too. */
  readonly tags: Set<string>;
  readonly urls: Set<string>;

  constructor(tags: Iterable<string> = [], urls: Iterable<string> = []) {
    this.tags = new Set(tags);
    this.urls = new Set(urls);
  }

  add(other: PurgeSet): this {
    for (const tag of other.tags) this.tags.add(tag);
    for (const url of other.urls) this.urls.add(url);
    return this;
  }

  covers(info: PageInfo): boolean {
    if (this.tags.size === 0) return false;
    return this.tags.has(ALL_PAGES) || info.tags.some((tag) => this.tags.has(tag));
  }
}
