import type { PageStats } from '../../index';
import type { Counts } from './activity';

type Figures = Counts & { renderMs: number };

export interface Summary {
  totals: Figures;
  routes: (Figures & { name: string })[];
  /** Why requests went past the cache, or their responses were not stored. Commonest first. */
  reasons: { reason: string; bypassed: boolean; count: number }[];
}

const sum = (values: number[]) => values.reduce((total, value) => total + value, 0);

/** Adds up the statistics of each route. Whatever was served without a render counts as a hit. */
export function summarize(stats: PageStats): Summary {
  const routes = Object.entries(stats.routes).map(([name, route]) => ({
    name,
    hits: route.hits + route.stale + route.collapsed,
    misses: route.misses,
    bypasses: sum(Object.values(route.bypasses)),
    renderMs: route.renderMs.total,
  }));
  const total = (figure: keyof Figures) => sum(routes.map((route) => route[figure]));

  const reasons = (['bypasses', 'unstored'] as const).flatMap((kind) => {
    const tallies = Object.values(stats.routes).map((route) => route[kind]);
    return [...new Set(tallies.flatMap(Object.keys))].map((reason) => ({
      reason,
      bypassed: kind === 'bypasses',
      count: sum(tallies.map((tally) => tally[reason] ?? 0)),
    }));
  });

  return {
    totals: {
      hits: total('hits'),
      misses: total('misses'),
      bypasses: total('bypasses'),
      renderMs: total('renderMs'),
    },
    routes: routes.sort((a, b) => a.name.localeCompare(b.name)),
    reasons: reasons.sort((a, b) => b.count - a.count),
  };
}
