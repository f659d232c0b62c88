import type { Context, Middleware } from 'koa';
import { LRUCache } from 'lru-cache';
import { CacheStatus } from './http/cache-status';
import { sendPage, writePage } from './http/send-page';
import { completeKey, countedQuery, originOf, splitUrl, type PageId } from './page-key';
import type { PageRoute } from './page-route';
import type { Parts } from './parts';
import { bypassReason } from './sharing-rules';

/** Where the router sent a path. */
interface Shortcut {
  readonly app: Context['app'];
  readonly route: PageRoute;
  readonly stem: string;
}

const SHORTCUT_BYTES = 8 * 1024 * 1024;

/** Answers hits ahead of the router, for the paths that it has seen the router give to open routes. */
export class EarlyHits {
  readonly #parts: Parts;
  #shortcuts: LRUCache<string, Shortcut> | undefined;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  middleware(): Middleware {
    const shortcuts = (this.#shortcuts ??= new LRUCache<string, Shortcut>({
      maxSize: SHORTCUT_BYTES,
      sizeCalculation: ({ stem }, address) => 200 + stem.length + address.length,
    }));
    const { settings, store, sender, monitor } = this.#parts;

    return function earlyHits(ctx, next) {
      if (ctx.req.method !== 'GET') return next(); // HEAD may have an action of its own.
      const [path, search] = splitUrl(ctx.originalUrl);
      const shortcut = shortcuts.get(`${originOf(ctx)} ${path}`);
      if (shortcut?.app !== ctx.app || ctx.url !== ctx.originalUrl) return next();
      const { route, stem } = shortcut;
      if (bypassReason(ctx, route, settings)) return next();

      const now = settings.clock.now();
      const page = store.peek(completeKey(stem, countedQuery(search, route), ctx, route));
      const ready = page && now < page.info.expiresAt && sender.ready(ctx, page, route);
      if (!ready) return next();
      // With nothing in front to look at the response, Koa need not be told about it.
      const send = ctx.app.middleware[0] === earlyHits ? writePage : sendPage;
      send(ctx, ready, CacheStatus.hit, now);
      monitor.served('hit', ctx, route);
      return undefined;
    };
  }

  learn(ctx: Context, route: PageRoute, { origin, path, stem }: PageId): void {
    if (!this.#shortcuts || route.guarded || route.varyBy || route.formatOf) return;
    // A rewritten URL may be routed by more than its path.
    if (ctx.url !== ctx.originalUrl || ctx.method !== 'GET') return;
    this.#shortcuts.set(`${origin} ${path}`, { app: ctx.app, route, stem });
  }
}
