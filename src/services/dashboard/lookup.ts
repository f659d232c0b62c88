import type { PageCache } from '../pages/page-cache';
import { urlTagsOfPurge } from '../stores/tags';
import type { PageInfo } from '../stores/page';
import type { Purges, Removal } from './purges';

/** What is known of one URL. */
export interface Lookup {
  /** Its stored pages: one for each host, spelling and set of conditions. */
  readonly variants: readonly PageInfo[];
  /** The URLs of stored pages that have its path and another query. */
  readonly neighbours: readonly string[];
  /** There are more pages at this path than were looked at. */
  readonly isPartial: boolean;
  readonly removal: Removal | undefined;
}

export const NO_ADDRESS = 'Give a path that begins with /, or a full URL.';
const PER_STEP = 100;
const MOST_STEPS = 5;

export const isAddress = (text: string): boolean => /^(\/|https?:\/\/[^/?#])/i.test(text);

export const pathOf = (url: string): string => url.replace(/^https?:\/\/[^/]*/, '');

/** Finds pages as a purge does: a path stands for every host, and its spelling does not matter. */
export async function lookUp(pages: PageCache, purges: Purges, address: string): Promise<Lookup> {
  const { settings } = pages;
  const tagOf = (url: string): string =>
    urlTagsOfPurge(url, (name) => !settings.ignoresQuery(name))[0] ?? '';
  const wanted = tagOf(address);
  const matches = (url: string): boolean =>
    isAddress(url) && tagOf(address.startsWith('/') ? pathOf(url) : url) === wanted;

  const found = new Map<string, PageInfo>();
  let isPartial = false;
  // The pages of a route with `key` have only the second tag.
  for (const tag of new Set([wanted, tagOf(address.replace(/[?#].*/s, ''))])) {
    let cursor: string | undefined;
    for (let step = 0; step < MOST_STEPS && (step === 0 || cursor); step++) {
      const listing = await pages.listInFull({ tag, cursor, limit: PER_STEP });
      for (const info of listing.pages) found.set(info.key, info);
      cursor = listing.cursor;
    }
    isPartial ||= cursor !== undefined;
  }
  const all = [...found.values()].sort((a, b) => a.key.localeCompare(b.key));
  return {
    variants: all.filter(({ url }) => matches(url)),
    neighbours: [...new Set(all.map(({ url }) => url))].filter((url) => !matches(url)),
    isPartial,
    removal: purges.lastRemoval(matches),
  };
}
