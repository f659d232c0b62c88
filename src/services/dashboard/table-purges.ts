import { LRUCache } from 'lru-cache';
import { ANY_TABLE, parseTag } from '../postgres/database/tags';
import type { PurgeEvent } from '../reports';
import type { PageInfo } from '../stores/page';

/** What a page depended on. `bulk` is some rows, met by a write of too many to list. */
export type Dependence = 'rows' | 'bulk' | 'table' | 'database';

export interface TableCount {
  readonly table: string;
  readonly pages: number;
  readonly mostly: Dependence;
  /** The URL of such a page. */
  readonly example: string;
}

type Tally = Map<Dependence, { pages: number; example: string }>;

const SHOWN = 5;
const TABLES = 1000;

/** How many pages the writes to each table of PostgreSQL have purged, and why. */
export class TablePurges {
  readonly #tallies = new LRUCache<string, Tally>({ max: TABLES });
  readonly #tagsOf = new WeakMap<PurgeEvent, ReadonlySet<string>>();

  removed({ url, tags }: PageInfo, event: PurgeEvent): void {
    // Every purge that comes from the log of changes begins with it.
    if (event.tags[0] !== ANY_TABLE) return;
    const purged = this.#tagsOf.get(event) ?? new Set(event.tags);
    this.#tagsOf.set(event, purged);

    const causes = new Map<string, Dependence>();
    for (const tag of tags.filter((one) => purged.has(one))) {
      const cause = parseTag(tag);
      if (cause && causes.get(cause.label) !== 'table') causes.set(cause.label, cause.of);
    }
    // Any write would have purged it, so the first stands for all.
    const first = causes.size === 0 && parseTag(event.tags[1] ?? '');
    if (first) causes.set(first.label, 'database');

    for (const [table, dependence] of causes) {
      const tally: Tally = this.#tallies.get(table) ?? (new Map() as Tally);
      tally.set(dependence, { pages: (tally.get(dependence)?.pages ?? 0) + 1, example: url });
      this.#tallies.set(table, tally);
    }
  }

  most(): TableCount[] {
    const byPages = (a: { pages: number }, b: { pages: number }): number => b.pages - a.pages;
    const counts = [...this.#tallies].flatMap(([table, tally]) => {
      const parts = [...tally].map(([mostly, part]) => ({ table, mostly, ...part })).sort(byPages);
      const pages = parts.reduce((sum, part) => sum + part.pages, 0);
      return parts.slice(0, 1).map((largest) => ({ ...largest, pages }));
    });
    return counts.sort(byPages).slice(0, SHOWN);
  }
}
