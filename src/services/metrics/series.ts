import type { PageStats, RouteStats } from '../reports';

type Sample = readonly [labels: readonly string[], value: number];

/** A metric that is read from `stats()`. Names that end in `_total` are counters. */
export interface Series {
  readonly name: string;
  readonly help: string;
  readonly labelNames: readonly string[];
  /**
   * Set if the figure comes from the store, so that every process reports the same one. It tells
   * the samples that are this process's own even so.
   */
  isOwn?(stats: PageStats, labels: readonly string[]): boolean;
  samples(stats: PageStats): Sample[];
}

const sum = (counts: Record<string, number>): number =>
  Object.values(counts).reduce((total, count) => total + count, 0);

const byName = (counts: Record<string, number>): Sample[] =>
  Object.entries(counts).map(([name, count]) => [[name], count]);

const each = <T>(entries: Record<string, T>, value: (entry: T) => number): Sample[] =>
  Object.entries(entries).map(([name, entry]) => [[name], value(entry)]);

const byRoute =
  (counts: (route: RouteStats) => Record<string, number>) =>
  ({ routes }: PageStats): Sample[] =>
    Object.entries(routes).flatMap(([route, stats]) =>
      byName(counts(stats)).map(([labels, count]): Sample => [[route, ...labels], count]),
    );

const isMemoryTier: Series['isOwn'] = (_stats, [tier]) => tier === 'memory';
const isMemoryStore: Series['isOwn'] = ({ tiers }) => Object.keys(tiers).join() === 'memory';

/** No label takes its value from a request, so visitors cannot add series. */
export const SERIES: readonly Series[] = [
  {
    name: 'requests_total',
    help: 'Requests to cached routes, by outcome.',
    labelNames: ['route', 'outcome'],
    samples: byRoute(({ hits, misses, stale, collapsed, bypasses }) => ({
      hit: hits,
      miss: misses,
      stale,
      collapsed,
      bypass: sum(bypasses),
    })),
  },
  {
    name: 'bypasses_total',
    help: 'Requests that went past the cache, by reason.',
    labelNames: ['route', 'reason'],
    samples: byRoute(({ bypasses }) => bypasses),
  },
  {
    name: 'unstored_total',
    help: 'Renders that were not stored, by reason.',
    labelNames: ['route', 'reason'],
    samples: byRoute(({ unstored }) => unstored),
  },
  {
    name: 'purges_total',
    help: 'Purges by this process, by outcome.',
    labelNames: ['outcome'],
    samples: ({ purges: { done, failed } }) => byName({ done, failed }),
  },
  {
    name: 'purged_pages_total',
    help: "Pages that this process's purges removed or made stale.",
    labelNames: ['route'],
    samples: ({ routes }) => each(routes, (route) => route.purgedPages),
  },
  {
    name: 'pending_purge_tags',
    help: 'Tags of failed purges that are still being retried.',
    labelNames: [],
    samples: ({ purges }) => [[[], purges.pending]],
  },
  {
    name: 'store_errors_total',
    help: 'Store operations that failed or timed out.',
    labelNames: [],
    samples: ({ storeErrors }) => [[[], storeErrors]],
  },
  {
    name: 'stored_pages',
    help: 'Pages in each tier. Absent while the store cannot be reached.',
    labelNames: ['tier'],
    isOwn: isMemoryTier,
    samples: ({ tiers }) => each(tiers, (tier) => tier.pages),
  },
  {
    name: 'stored_bytes',
    help: 'Bytes in each tier. Absent while the store cannot be reached.',
    labelNames: ['tier'],
    isOwn: isMemoryTier,
    samples: ({ tiers }) => each(tiers, (tier) => tier.bytes),
  },
  {
    name: 'outbox_tasks',
    help: 'Tasks that wait for each publisher.',
    labelNames: ['publisher'],
    isOwn: isMemoryStore,
    samples: ({ outbox }) => each(outbox, (publisher) => publisher.depth),
  },
  {
    name: 'publish_failures_total',
    help: 'Failed attempts to publish, by this process.',
    labelNames: ['publisher'],
    samples: ({ outbox }) => each(outbox, (publisher) => publisher.failures),
  },
];
