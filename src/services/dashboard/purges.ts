import { LRUCache } from 'lru-cache';
import type { PurgeEvent } from '../reports';
import type { PageInfo } from '../stores/page';
import { TablePurges } from './table-purges';

/** As much of a purge as is shown. One batch can name any number of tags. */
export interface PurgeSummary extends Pick<PurgeEvent, 'all' | 'soft' | 'count' | 'pages'> {
  readonly at: number;
  readonly kind: 'tag' | 'URL' | 'tag or URL';
  readonly targets: readonly string[];
  readonly moreTargets: number;
}

export interface Removal {
  readonly at: number;
  /** Absent if another process began it. */
  readonly purge: PurgeSummary | undefined;
}

const LATEST = 5;
const SHOWN = 12;
const REMOVALS = 5000;

/** The latest purges of this process, and the one that last removed each URL. */
export class Purges {
  /** Newest first. */
  latest: readonly PurgeSummary[] = [];

  readonly tables = new TablePurges();

  readonly #removals = new LRUCache<string, Removal>({
    max: REMOVALS,
    maxSize: 400 * REMOVALS,
    sizeCalculation: (_removal, url) => url.length + 1,
  });
  readonly #summaries = new WeakMap<PurgeEvent, PurgeSummary>();

  finished(event: PurgeEvent, at: number): void {
    const summary = this.#summaryOf(event, at);
    if (event.count === 0 && summary.targets.length === 0 && !event.all) return;
    const purge = { ...summary, count: event.count, pages: event.pages.slice(0, SHOWN) };
    this.latest = [purge, ...this.latest].slice(0, LATEST);
  }

  removed(page: PageInfo, event: PurgeEvent | undefined, at: number): void {
    if (event) this.tables.removed(page, event);
    this.#removals.set(page.url, { at, purge: event && this.#summaryOf(event, at) });
  }

  /** The newest among the URLs that match. */
  lastRemoval(matches: (url: string) => boolean): Removal | undefined {
    for (const [url, removal] of this.#removals.entries()) if (matches(url)) return removal;
    return undefined;
  }

  #summaryOf(event: PurgeEvent, at: number): PurgeSummary {
    let summary = this.#summaries.get(event);
    if (!summary) {
      const { tags, urls, all, soft } = event;
      const targets = [...tags.slice(0, SHOWN), ...urls.slice(0, SHOWN)].slice(0, SHOWN);
      const moreTargets = tags.length + urls.length - targets.length;
      const kind = urls.length === 0 ? 'tag' : tags.length === 0 ? 'URL' : 'tag or URL';
      summary = { at, all, soft, kind, targets, moreTargets, count: 0, pages: [] };
      this.#summaries.set(event, summary);
    }
    return summary;
  }
}
