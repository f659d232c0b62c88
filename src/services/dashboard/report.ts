import type { PageList, PageStats } from '../reports';
import type { PageCache } from '../pages/page-cache';
import type { Activity } from './activity';
import { isAddress, lookUp, type Lookup } from './lookup';

/** All that the dashboard shows at one moment. */
export interface Report {
  readonly now: number;
  readonly version: string;
  readonly stats: PageStats;
  readonly activity: Pick<Activity, 'traffic' | 'reasons' | 'purges'>;
  /** What the query asks for. */
  readonly asked: { readonly tag?: string; readonly cursor?: string; readonly lookup?: string };
  /** These are absent if the store did not give them. */
  readonly stored: PageList | undefined;
  readonly found: Lookup | undefined;
}

const LISTED = 15;

export async function gather(
  pages: PageCache,
  activity: Activity,
  query: URLSearchParams,
): Promise<Report> {
  const [tag, cursor] = ['tag', 'cursor'].map((name) => query.get(name) || undefined);
  const lookup = query.get('lookup')?.trim() || undefined;
  // The rest of the dashboard matters most when the store is down.
  const [stats, stored, found] = await Promise.all([
    pages.stats(),
    pages.list({ tag, cursor, limit: LISTED }).catch(() => undefined),
    lookup && isAddress(lookup)
      ? lookUp(pages, activity.purges, lookup).catch(() => undefined)
      : undefined,
  ]);
  const { version } = pages.settings;
  const asked = { tag, cursor, lookup };
  return { now: activity.now, version, stats, activity, asked, stored, found };
}
