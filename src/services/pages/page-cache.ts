import { EventEmitter } from 'node:events';
import type { Middleware } from 'koa';
import { badOption, checkOptions, isTextList, rules } from '../../common/options';
import { Publishing } from '../publishing/publishing';
import { ALL_PAGES, type PageInfo } from '../stores/page';
import type { PageStore } from '../stores/page-store';
import { Refresher } from './background/refresher';
import { warm, type WarmOptions } from './background/warm';
import { EarlyHits } from './early-hits';
import { GuardedStore } from './guarded-store';
import { PageSender } from './http/page-sender';
import { Monitor } from './monitor';
import type { PagesOptions } from './options';
import { PageServer } from './page-server';
import type { Parts } from './parts';
import { PurgeSet } from './purging/purge-set';
import { Purger } from './purging/purger';
import { noteReads } from './purging/scope';
import type { PageEvents, PageList, PageStats, PurgeEvent, WarmResult } from './reports';
import { settingsOf } from './settings';
import { isOwnTag, urlTagsOfPurge } from './tags';

export interface PurgeOptions {
  /** Paths (on every host) or full URLs. One without a query covers every query. */
  urls?: readonly string[];
  tags?: readonly string[];
  /** Only mark the pages stale. */
  soft?: boolean;
}

export interface ListOptions {
  /** From the previous list. */
  cursor?: string;
  /** Default: 100. */
  limit?: number;
  tag?: string;
}

const SWEEP_EVERY_MS = 5000;

/** The page cache. Get it from `configurePages`, or have typedi inject it. */
export class PageCache extends EventEmitter<PageEvents> {
  /** @internal */
  readonly parts: Parts;
  /** @internal */
  readonly server: PageServer;
  /** @internal Set when typedi has let go of it. */
  isReplaced = false;

  readonly #early: EarlyHits;
  #sweeper: NodeJS.Timeout | undefined;
  #closed: Promise<void> | undefined;

  /** @internal */
  constructor(pageStore: PageStore, options: PagesOptions) {
    super();
    const settings = settingsOf(options);
    const { logger, clock, version } = settings;
    pageStore.attach({ clock, logger });
    const monitor = new Monitor(this as EventEmitter, logger);
    const refresher = new Refresher(logger);
    const isWithheld = (info: PageInfo): boolean => purger.pending.covers(info);
    const store = new GuardedStore(pageStore, settings, monitor, isWithheld);
    const purger: Purger = new Purger({
      store,
      monitor,
      logger,
      wake: () => publishing.wake(),
      regenerate: (info) => info.version === version && void refresher.regenerate(info),
    });
    const publishing = new Publishing(options.publishers ?? [], {
      store: pageStore,
      clock,
      logger,
      version,
      emit: (event, ...args) => monitor.emit(event, ...args),
      isWithheld,
      refresh: (info) => refresher.refresh(info),
    });
    const sender = new PageSender({
      cdnHeaders: (info) =>
        !info || info.reach === 'origin' ? publishing.uncachedHeaders : publishing.headersFor(info),
      keepEncoding: (page, encoding, bytes) => store.addEncoding(page, encoding, bytes),
    });
    this.parts = { settings, store, monitor, sender, purger, refresher, publishing };
    this.#early = new EarlyHits(this.parts);
    this.server = new PageServer(this.parts, this.#early);
    this.#sweepLater();
  }

  /**
   * Removes pages. Once it resolves, no later request gets them. If the store cannot be reached it
   * rejects with `STILLPAGE_PURGE_PENDING` and is retried. Inside `batch` it resolves to nothing.
   */
  async purge(options: PurgeOptions): Promise<PurgeEvent | undefined> {
    const purges = this.purgesOf(options);
    if (!options.urls && !options.tags) {
      throw badOption('purge', 'give "urls" or "tags". To remove every page, call clear().');
    }
    return this.parts.purger.purge(purges, options.soft ?? false, true);
  }

  /** Removes every page. */
  clear(): Promise<PurgeEvent | undefined> {
    return this.parts.purger.purge(new PurgeSet([ALL_PAGES]), false, true);
  }

  /** Adds tags to the page that is being rendered. Outside a render it does nothing. */
  dependsOn(...tags: string[]): void {
    if (!isTextList(tags)) throw badOption('dependsOn', "a tag is a string, such as 'news:7'.");
    noteReads(tags);
  }

  /** Holds back the purges made inside `work` until it ends, however it ends. */
  batch<T>(work: () => T | Promise<T>): Promise<T> {
    return this.parts.purger.batch(work);
  }

  /** Renders the pages that are not stored yet, by anonymous requests through the app itself. */
  warm(urls: readonly string[], options: WarmOptions = {}): Promise<WarmResult[]> {
    return warm(urls, options, this.parts.refresher);
  }

  /**
   * Koa middleware that answers hits from memory where it is mounted. What is mounted after it is
   * skipped on a hit, so authentication goes before it.
   */
  earlyHits(): Middleware {
    return this.#early.middleware();
  }

  async stats(): Promise<PageStats> {
    const { store, monitor, purger, publishing } = this.parts;
    const [tiers, outbox] = await Promise.all([
      store.direct((pages) => pages.usage()).catch(() => ({})),
      publishing.stats(),
    ]);
    return { ...monitor.counters(purger.pending.size), tiers, outbox };
  }

  /** The stored pages, some at a time. */
  async list(options: ListOptions = {}): Promise<PageList> {
    checkOptions('list', options, { cursor: rules.text, limit: rules.count, tag: rules.text });
    const { store, settings } = this.parts;
    const limit = Math.min(options.limit ?? 100, 1000);
    const listing = await store.direct((pages) => pages.list({ ...options, limit }));
    const now = settings.clock.now();
    const pages = listing.pages.map(({ url, route, renderedAt, size, expiresAt, tags }) => ({
      url,
      route,
      ageMs: Math.max(0, now - renderedAt),
      size,
      stale: now >= expiresAt,
      tags: tags.filter((tag) => !isOwnTag(tag)),
    }));
    return { ...listing, pages };
  }

  /** Stops background work, tries pending purges once more, and closes the store. */
  close(): Promise<void> {
    return (this.#closed ??= this.#close());
  }

  /** @internal */
  purgesOf(options: PurgeOptions): PurgeSet {
    checkOptions('purge', options, {
      urls: rules.textList,
      tags: rules.textList,
      soft: rules.flag,
    });
    const { urls = [], tags = [] } = options;
    const counts = (name: string): boolean => !this.parts.settings.ignoresQuery(name);
    return new PurgeSet([...tags, ...urls.flatMap((url) => urlTagsOfPurge(url, counts))], urls);
  }

  /** @internal typedi calls this when the container is reset. */
  destroy(): void {
    this.isReplaced = true;
  }

  async #close(): Promise<void> {
    const { refresher, purger, publishing, store, settings } = this.parts;
    clearTimeout(this.#sweeper);
    await Promise.all([refresher.close(), purger.pending.close()]);
    if (purger.pending.size > 0) {
      const fields = { code: 'STILLPAGE_PURGE_PENDING', tags: purger.pending.size };
      settings.logger.error(fields, 'stillpage: closing with purges that never reached the store');
    }
    await publishing.close();
    await store.close();
  }

  #sweepLater(): void {
    const sweep = async (): Promise<void> => {
      await this.parts.purger.reapLeftovers();
      await this.parts.store.sweep();
      this.parts.publishing.wake();
      if (!this.#closed) this.#sweepLater();
    };
    this.#sweeper = setTimeout(() => void sweep(), SWEEP_EVERY_MS).unref();
  }
}
