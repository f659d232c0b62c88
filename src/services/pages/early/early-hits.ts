import type { Context, Next } from 'koa';
import { unsupportedInApp } from '../../../internals/koa/probe';
import { HeaderWatch } from '../../../internals/node/header-watch';
import { CacheStatus } from '../../http/cache-status';
import type { Page } from '../../stores/page';
import type { Components } from '../serving/components';
import { needsOwnHoles } from '../holes/own-holes';
import { Exchange, type Arrival } from '../request/exchange';
import { completeKey, originOf } from '../request/page-key';
import { partQuery, queryEditsOf, splitUrl } from '../request/query';
import { bypassReason } from '../rules/bypass';
import { isBare, repeat } from '../sending/repeat';
import { endOfTurn } from '../serving/end-of-turn';
import { sendStored } from '../serving/hit';
import type { PageRoute } from '../settings/page-route';
import { frontReadsVia, Shortcuts } from './shortcuts';

/** The request to find a page for; or to go on, watched so that a shortcut may be learned, or not. */
type Plan = Exchange | 'follow' | 'pass';

const runNothing = (): Promise<void> => Promise.resolve();

/** Answers hits ahead of the router, for the paths that it has seen the router give to open routes. */
export class EarlyHits {
  readonly #needs: Components;
  readonly #shortcuts: Shortcuts;

  constructor(needs: Components) {
    this.#needs = needs;
    this.#shortcuts = new Shortcuts(needs.monitor);
  }

  /** @param isFirst it is the app's first middleware */
  serve(ctx: Context, next: Next, isFirst: boolean): Promise<unknown> {
    const watch = HeaderWatch.of(ctx.req);
    // Inside another cache or another `earlyHits()`, that one does the work.
    if (!watch?.isActive || Exchange.of(ctx)?.isEarly === false || watch.listener) return next();
    watch.pause(); // What we read ourselves is no read of the app's.
    const goOn = (plan: Plan): Promise<unknown> => {
      watch.resume();
      return plan === 'pass' ? next() : this.#shortcuts.follow(ctx, next, isFirst);
    };
    const plan = this.#plan(ctx, isFirst);
    if (typeof plan === 'string') return goOn(plan);
    return endOfTurn().then((group) => {
      const now = this.#needs.settings.clock.now();
      const page = this.#peek(plan, group, now);
      return page ? sendStored(this.#needs, plan, page, CacheStatus.hit, now) : goOn('follow');
    });
  }

  /**
   * Repeats a response that the app's first middleware has just sent, without Koa's work for a
   * request. Else that work begins.
   * @param routeOf for `staticPage()`, which needs no router to know the route
   */
  serveAhead(ctx: Context, proceed: () => unknown, routeOf?: () => PageRoute | undefined): unknown {
    const { settings, sender, monitor } = this.#needs;
    let plan: Plan = 'pass';
    try {
      if (isBare(ctx))
        plan = routeOf ? this.#planFor(ctx, routeOf(), true, {}) : this.#plan(ctx, true);
    } catch {
      // The middleware meets the error again, where Koa can answer it.
    }
    const exchange = plan;
    if (typeof exchange === 'string') return proceed();
    return endOfTurn().then((group) => {
      const { route } = exchange;
      const now = settings.clock.now();
      try {
        const page = this.#peek(exchange, group, now);
        if (page && repeat(ctx, page, sender.prepared(page, route), now)) {
          return monitor.served(CacheStatus.hit, ctx, route);
        }
      } catch {
        // As above.
      }
      return proceed();
    });
  }

  #peek(exchange: Exchange, group: object, now: number): Page | undefined {
    const page = this.#needs.stored.peek(exchange, group, now);
    return page && !needsOwnHoles(exchange, page) ? page : undefined;
  }

  #plan(ctx: Context, isFirst: boolean): Plan {
    const { originalUrl, req } = ctx;
    // HEAD may have an action of its own.
    if (req.method !== 'GET' || req.url !== originalUrl) return 'pass';
    const [path, search] = splitUrl(originalUrl);
    const origin = originOf(ctx);
    const shortcut = this.#shortcuts.find(ctx, origin, path);
    const frontReads = shortcut && frontReadsVia(ctx, shortcut);
    if (!frontReads) return 'follow';
    const { route, stem } = shortcut;
    const query = partQuery(search, route.queryCounts);
    // Middleware on the way to the route may act on a parameter that the route's `key` leaves out.
    const hidesMore = query.hidden.some(({ name }) => !route.ignoresQuery(name));
    if (hidesMore || (!isFirst && queryEditsOf(ctx))) return 'pass';
    const id = { key: completeKey(stem, query.counted, ctx, route), stem, origin, path, query };
    return this.#planFor(ctx, route, isFirst, { id, frontReads });
  }

  #planFor(
    ctx: Context,
    route: PageRoute | undefined,
    isFirst: boolean,
    early: Arrival['early'],
  ): Plan {
    if (!route || route.lessons.isRewritten) return 'pass';
    const unsupported = unsupportedInApp(ctx);
    const exchange = new Exchange(ctx, route, { run: runNothing, isFirst, unsupported, early });
    if (bypassReason(exchange) || this.#needs.sampler.picks(exchange)) return 'pass';
    return exchange.visitor === 'known' || exchange.visitor === 'background' ? 'pass' : exchange;
  }
}
