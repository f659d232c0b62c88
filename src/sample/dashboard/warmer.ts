import { Service } from 'typedi';
import { Logger, PageCache, type WarmProgress, type WarmResult } from '../../index';
import { SiteMap } from '../site-map';

export interface Warming {
  running: boolean;
  done: number;
  total: number;
  outcomes: Partial<Record<WarmResult['outcome'], number>>;
}

/** Warms the whole site in the background, one run at a time. */
@Service()
export class Warmer {
  readonly #pages: PageCache;
  readonly #siteMap: SiteMap;
  readonly #logger: Logger;
  readonly #stopping = new AbortController();
  #run?: Promise<unknown>;
  #latest?: Warming;

  constructor(pages: PageCache, siteMap: SiteMap, logger: Logger) {
    this.#pages = pages;
    this.#siteMap = siteMap;
    this.#logger = logger;
  }

  get latest(): Warming | undefined {
    return this.#latest;
  }

  async start(origin: string): Promise<void> {
    const paths = await this.#siteMap.paths();
    if (this.#latest?.running) return;

    const warming: Warming = { running: true, done: 0, total: paths.length, outcomes: {} };
    const onProgress = ({ done, result: { outcome } }: WarmProgress) => {
      warming.done = done;
      warming.outcomes[outcome] = (warming.outcomes[outcome] ?? 0) + 1;
    };
    const { signal } = this.#stopping;
    this.#latest = warming;
    this.#run = this.#pages
      .warm(paths, { origin, onProgress, signal })
      .catch((err: unknown) => signal.aborted || this.#logger.error({ err }, 'Warming failed'))
      .finally(() => (warming.running = false));
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await this.#run;
  }
}
