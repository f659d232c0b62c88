import cluster from 'node:cluster';
import {
  Counter,
  Gauge,
  Histogram,
  register,
  type Registry,
  type RegistryContentType,
} from 'prom-client';
import { badOption, checkOptions, isFunction } from '../../common/options';
import type { PageCache } from '../pages/page-cache';
import type { PageEvents, PageStats } from '../reports';
import { type Series, SERIES } from './series';

export interface PageMetricsOptions {
  /** The default is prom-client's global registry. */
  registry?: Registry<RegistryContentType>;
  /** Begins every name. The default is `stillpage_`. */
  prefix?: string;
}

const OWNER = 'registerPageMetrics';
const RENDER_TIME = 'render_duration_seconds';

/**
 * Adds the cache's metrics to a prom-client registry. Counters are read when the registry is
 * scraped, so a hit costs nothing more.
 * @returns a function that removes them again
 */
export function registerPageMetrics(
  pages: PageCache,
  options: PageMetricsOptions = {},
): () => void {
  if (!isFunction(Reflect.get(Object(pages) as object, 'stats'))) {
    throw badOption(OWNER, 'the first argument must be the PageCache that configurePages returns.');
  }
  checkOptions(OWNER, options, {
    registry: [
      (value) => isFunction(Reflect.get(Object(value) as object, 'registerMetric')),
      'a prom-client Registry',
    ],
    prefix: [
      (value) => typeof value === 'string' && /^[a-z_]\w*$/i.test(value),
      "letters, digits and underscores, such as 'pages_'",
    ],
  });
  const { registry = register, prefix = 'stillpage_' } = options;
  const names = [RENDER_TIME, ...SERIES.map(({ name }) => name)].map((name) => prefix + name);
  const taken = names.find((name) => registry.getSingleMetric(name));
  if (taken) throw badOption(OWNER, `the registry already has ${taken}. Use another "prefix".`);

  // A scrape collects all metrics at once, and they share one trip to the store.
  let reading: Promise<PageStats> | undefined;
  const read = (): Promise<PageStats> =>
    (reading ??= pages.stats().finally(() => (reading = undefined)));
  for (const series of SERIES) addSeries(series, prefix, registry, read);

  const renderTime = new Histogram({
    name: prefix + RENDER_TIME,
    help: 'Time that a miss took to render.',
    labelNames: ['route'],
    registers: [registry],
  });
  const observe = (...[{ route, renderMs }]: PageEvents['miss']): void =>
    renderTime.observe({ route }, renderMs / 1000);
  pages.on('miss', observe);

  return () => {
    pages.off('miss', observe);
    for (const name of names.splice(0)) registry.removeSingleMetric(name);
  };
}

function addSeries(
  series: Series,
  prefix: string,
  registry: Registry<RegistryContentType>,
  read: () => Promise<PageStats>,
): void {
  // prom-client combines all of a metric's samples in one way. `max` counts a shared figure once,
  // and a label keeps it from merging the figures that each worker has to itself.
  const worker = series.isOwn && cluster.worker?.id;
  const metric: Counter | Gauge = new (series.name.endsWith('_total') ? Counter : Gauge)({
    name: prefix + series.name,
    help: series.help,
    labelNames: worker ? [...series.labelNames, 'worker'] : series.labelNames,
    aggregator: series.isOwn ? 'max' : 'sum',
    registers: [registry],
    async collect(): Promise<void> {
      const stats = await read();
      metric.reset();
      for (const [values, value] of series.samples(stats)) {
        const labels = Object.fromEntries(series.labelNames.map((name, at) => [name, values[at]]));
        const own = worker && series.isOwn?.(stats, values);
        metric.labels(own ? { ...labels, worker } : labels).inc(value);
      }
    },
  });
}
