import type { Context } from 'koa';
import { badOption, isTextList } from '../../common/options';
import type { WarmProgress, WarmResult } from '../reports';
import type { PageCache } from '../pages/page-cache';
import { originOf } from '../pages/request/page-key';
import type { DashboardOptions } from './options';

export interface Warming {
  running: boolean;
  done: number;
  total: number;
  outcomes: Partial<Record<WarmResult['outcome'], number>>;
}

type Urls = NonNullable<DashboardOptions['warm']>;

/** Warms the whole site in the background, one run at a time. */
export class Warmer {
  latest: Warming | undefined;

  readonly #pages: PageCache;
  readonly #urls: Urls;

  constructor(pages: PageCache, urls: Urls) {
    this.#pages = pages;
    this.#urls = urls;
  }

  /** Paths are warmed for the host on which the dashboard was opened. */
  async start(ctx: Context): Promise<void> {
    const urls: unknown = await this.#urls(ctx);
    if (!isTextList(urls)) throw badOption('dashboard', '"warm" must return a list of paths.');
    if (this.latest?.running) return;

    const warming: Warming = { running: true, done: 0, total: urls.length, outcomes: {} };
    const onProgress = ({ done, result: { outcome } }: WarmProgress): void => {
      warming.done = done;
      warming.outcomes[outcome] = (warming.outcomes[outcome] ?? 0) + 1;
    };
    this.latest = warming;
    const { settings, extensions } = this.#pages;
    const stopping = new AbortController();
    const run = this.#pages
      .warm(urls, { app: ctx.app, origin: originOf(ctx), onProgress, signal: stopping.signal })
      .catch((err: unknown) => settings.logger.error({ err }, 'stillpage: warming failed'))
      .then(() => {
        warming.running = false;
        detach();
      });
    // So that closing the cache lets the renders under way end, and begins no more.
    const detach = extensions.add({
      requiredTag: undefined,
      withholds: () => false,
      stats: () => ({}),
      close: () => (stopping.abort(), run),
    });
  }
}
