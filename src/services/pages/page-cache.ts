import { EventEmitter } from 'node:events';
import { types } from 'node:util';
import type { Context, Middleware } from 'koa';
import { badOption, checkOptions, isTextList, rules } from '../../common/options';
import { ALL_PAGES } from '../stores/page';
import type { Listing, PageStore } from '../stores/page-store';
import { warm, type WarmOptions } from './background/warm';
import { EarlyHits } from './early/early-hits';
import { listedPage } from './observing/listed-page';
import type { PagesOptions } from './settings/options';
import type { Settings } from './settings/settings';
import { PageServer } from './serving/page-server';
import { checkHoles, type Hole } from './holes/hole';
import { holesMiddleware } from './holes/visitor-holes';
import { enterAhead, isFirstMiddleware } from '../../internals/koa/request-hooks';
import { DataWatch } from './rendering/data-watch';
import { isBackground } from './request/background';
import { assemble, disassemble } from './assemble';
import type { Components } from './serving/components';
import { Extensions } from './storing/extensions';
import { PurgeSet } from './purging/purge-set';
import { noteReads } from './purging/scope';
import type { PageEvents, PageList, PageStats, PurgeEvent, WarmResult } from '../reports';
import { urlTagsOfPurge } from '../stores/tags';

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

const DEVELOPMENT =
  'stillpage: NODE_ENV is development, so every page is rendered and compared with the stored ' +
  'one. Set { verify: 0 } for real hits.';
const announced = new WeakSet<PageCache>();

/** The page cache. Get it from `configurePages`, or have typedi inject it. */
export class PageCache extends EventEmitter<PageEvents> {
  /** @internal */
  components!: Components;
  /** @internal */
  server!: PageServer;
  /** @internal */
  early!: EarlyHits;
  /** @internal Set when typedi has let go of it. */
  isReplaced = false;
  /** @internal */
  readonly extensions = new Extensions();

  #sweeper: NodeJS.Timeout | undefined;
  #closed: Promise<void> | undefined;

  /** @internal Also for a cache that was injected before `configurePages`, so that it stays the one. */
  setUp(store: PageStore, options: PagesOptions): this {
    this.components = assemble(store, options, this, this.extensions);
    const { settings } = this.components;
    this.early = new EarlyHits(this.components);
    this.server = new PageServer(this.components);
    if (settings.development && options.verify === undefined && !announced.has(this)) {
      announced.add(this);
      settings.logger.info({ verify: 1 }, DEVELOPMENT);
    }
    this.#closed = undefined;
    this.#sweepLater();
    return this;
  }

  /**
   * Removes pages. Once it resolves, no later request gets them. If the store cannot be reached it
   * rejects with `STILLPAGE_PURGE_PENDING` and is retried. Inside `batch` it resolves to nothing.
   */
  async purge(options: PurgeOptions): Promise<PurgeEvent | undefined> {
    const purges = this.#purgesOf(options);
    if (!options.urls && !options.tags) {
      throw badOption('purge', 'give "urls" or "tags". To remove every page, call clear().');
    }
    return this.components.purger.purge(purges, { soft: options.soft, strict: true });
  }

  /** Removes every page. */
  clear(): Promise<PurgeEvent | undefined> {
    return this.components.purger.purge(new PurgeSet([ALL_PAGES]), { strict: true });
  }

  /** Adds tags to the page that is being rendered. Outside a render it does nothing. */
  dependsOn(...tags: string[]): void {
    if (!isTextList(tags)) throw badOption('dependsOn', "a tag is a string, such as 'news:7'.");
    noteReads(tags);
  }

  /**
   * Ends the life of the page that is being rendered at this time, unless its `ttl` or another call
   * ends it sooner. Outside a render it does nothing.
   */
  expireAt(date: Date): void {
    if (!types.isDate(date) || Number.isNaN(date.getTime())) {
      throw badOption('expireAt', 'give a valid Date, such as new Date(post.publishAt).');
    }
    const watch = DataWatch.current();
    if (watch) watch.dueAt = Math.min(watch.dueAt ?? Infinity, date.getTime());
  }

  /** Holds back the purges made inside `work` until it ends, however it ends. */
  batch<T>(work: () => T | Promise<T>): Promise<T> {
    return this.components.purger.batch(work);
  }

  /** Renders the pages that are not stored yet, by anonymous requests through the app itself. */
  warm(urls: readonly string[], options: WarmOptions = {}): Promise<WarmResult[]> {
    return warm(urls, options, this.components.refresher, this.settings.logger);
  }

  /**
   * Koa middleware that answers hits from memory where it is mounted. What is mounted after it is
   * skipped on a hit, so authentication goes before it.
   */
  earlyHits(): Middleware {
    const answer: Middleware = (ctx, next) =>
      this.early.serve(ctx, next, isFirstMiddleware(ctx, answer));
    enterAhead(answer, (ctx, proceed) => this.early.serveAhead(ctx, proceed));
    return answer;
  }

  /**
   * Koa middleware that gives views `hole(name)`: a part of a page that is filled for each visitor.
   * Mount it before the router, and after any compressor.
   *
   * @example
   * app.use(pages.holes({ name: { text: (ctx) => ctx.state.user?.name ?? 'Sign in' } }));
   */
  holes(holes: Readonly<Record<string, Hole>>): Middleware {
    return holesMiddleware(checkHoles(holes));
  }

  /**
   * Whether the cache itself sent this request through the app, to warm or refresh a page. No
   * visitor can pose as one. Rate limiters and view counters may want to leave these out.
   */
  isBackground(ctx: Context): boolean {
    return isBackground(ctx);
  }

  async stats(): Promise<PageStats> {
    const { store, monitor, purger, publishing } = this.components;
    const [tiers, outbox] = await Promise.all([
      store.direct((pages) => pages.usage()).catch(() => ({})),
      publishing.stats(),
    ]);
    return { ...monitor.counters(purger.pending.size), tiers, outbox, ...this.extensions.stats() };
  }

  /** The stored pages, some at a time. */
  async list(options: ListOptions = {}): Promise<PageList> {
    checkOptions('list', options, { cursor: rules.text, limit: rules.count, tag: rules.text });
    const limit = Math.min(options.limit ?? 100, 1000);
    const listing = await this.listInFull({ ...options, limit });
    const now = this.settings.clock.now();
    const pages = listing.pages.map((info) => listedPage(info, now));
    return { ...listing, pages };
  }

  /** Stops background work, tries pending purges once more, and closes the store. */
  close(): Promise<void> {
    return (this.#closed ??= this.#close());
  }

  /** @internal The options with their defaults. `configurePages` replaces them. */
  get settings(): Settings {
    return this.components.settings;
  }

  /** @internal Like `list`, with all that the store knows of each page. */
  listInFull(options: ListOptions & { limit: number }): Promise<Listing> {
    return this.components.store.direct((pages) => pages.list(options));
  }

  /** @internal Like `purge`, but a failure is logged and retried, and does not reject. */
  async purgeOrLog(options: PurgeOptions): Promise<void> {
    await this.components.purger.purge(this.#purgesOf(options));
  }

  #purgesOf(options: PurgeOptions): PurgeSet {
    checkOptions('purge', options, {
      urls: rules.textList,
      tags: rules.textList,
      soft: rules.flag,
    });
    const { urls = [], tags = [] } = options;
    const counts = (name: string): boolean => !this.settings.ignoresQuery(name);
    return new PurgeSet([...tags, ...urls.flatMap((url) => urlTagsOfPurge(url, counts))], urls);
  }

  /** @internal */
  get isClosed(): boolean {
    return this.#closed !== undefined;
  }

  /** @internal typedi calls this when the container is reset. */
  destroy(): void {
    this.isReplaced = true;
  }

  async #close(): Promise<void> {
    const { components } = this;
    clearTimeout(this.#sweeper);
    await this.extensions.close();
    await disassemble(components);
  }

  #sweepLater(): void {
    const sweep = async (): Promise<void> => {
      await this.components.purger.reapLeftovers();
      await this.components.store.sweep();
      this.components.publishing.wake();
      if (!this.#closed) this.#sweepLater();
    };
    clearTimeout(this.#sweeper);
    this.#sweeper = setTimeout(() => void sweep(), SWEEP_EVERY_MS).unref();
  }
}
