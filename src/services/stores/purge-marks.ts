import { ALL_PAGES, staleFrom, type PageInfo } from './page';

/** The purges of one tag whose pages have not all been reaped, as counts of the purge clock. */
export interface TagMark {
  readonly hard: number;
  readonly soft: number;
  readonly softAt: number;
}

/** How many purges a store remembers. A render that overlaps more is not stored. */
export const REMEMBERED_PURGES = 4096;

/** How many pages one step of reaping or sweeping may touch before requests get their turn. */
export const STEP = 32;

export function marked(
  old: TagMark | undefined,
  count: number,
  soft: boolean,
  now: number,
): TagMark {
  const mark = old ?? { hard: 0, soft: 0, softAt: 0 };
  return soft ? { ...mark, soft: count, softAt: now } : { ...mark, hard: count };
}

export const lastPurge = (mark: TagMark): number => Math.max(mark.hard, mark.soft);

/**
 * What the purges after count `since` leave of a page: the same object, a stale copy, or nothing.
 */
export function afterPurges(
  info: PageInfo,
  since: number,
  markOf: (tag: string) => TagMark | undefined,
): PageInfo | undefined {
  let current = info;
  for (const tag of [ALL_PAGES, ...info.tags]) {
    const mark = markOf(tag);
    if (mark && mark.hard > since) return undefined;
    if (mark && mark.soft > since) current = staleFrom(current, mark.softAt);
  }
  return current;
}

/** Whether a purge after count `since`, up to `now`, named the page, or has been forgotten. */
export function purgedSince(
  info: PageInfo,
  since: number,
  now: number,
  tagsOfPurge: (count: number) => readonly string[] | undefined,
): boolean {
  if (since >= now) return since > now;
  const own = new Set([ALL_PAGES, ...info.tags]);
  for (let count = since + 1; count <= now; count++) {
    if (tagsOfPurge(count)?.some((tag) => own.has(tag)) ?? true) return true;
  }
  return false;
}
