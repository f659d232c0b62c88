import type { Context, Next } from 'koa';
import type { MaybePromise } from '../../../common/maybe-async';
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

/** How a request goes on through the app: watched, so that a shortcut may be learned, or not. */
type Onward = 'follow' | 'pass';

/** The request to find a page for, unless it goes on. */
type Plan = Exchange | Onward;

interface Hit {
  readonly exchange: Exchange;
  readonly page: Page;
  readonly now: number;
}

const runNothing = (): Promise<void> => Promise.resolve();

/** Answers hits ahead of the router, for the paths that it has seen the router give to open routes. */
export class EarlyHits {
  readonly #needs: Components;
  readonly #shortcuts: Shortcuts;
  /** What `serveAhead` has found out, while it hands that request to Koa. */
  #ahead: { readonly ctx: Context; readonly outcome: Hit | Onward } | undefined;

  constructor(needs: Components) {
    this.#needs = needs;
    this.#shortcuts = new Shortcuts(needs.monitor);
  }

  /** @param isFirst it is the app's first middleware */
  serve(ctx: Context, next: Next, isFirst: boolean): MaybePromise<unknown> {
    const ahead = this.#ahead;
    this.#ahead = undefined;
    const watch = HeaderWatch.of(ctx.req);
    // Inside another cache or another `earlyHits()`, that one does the work.
    if (!watch?.isActive || Exchange.of(ctx)?.isEarly === false || watch.listener) return next();
    watch.pause(); // What we read ourselves is no read of the app's.
    const act = (outcome: Hit | Onward): MaybePromise<unknown> => {
      if (typeof outcome !== 'string') {
        const { exchange, page, now } = outcome;
        return sendStored(this.#needs, exchange, page, CacheStatus.hit, now);
      }
      watch.resume();
      return outcome === 'pass' ? next() : this.#shortcuts.follow(ctx, next, isFirst);
    };
    if (ahead?.ctx === ctx && isFirst) return act(ahead.outcome);
    const plan = this.#plan(ctx, isFirst);
    if (typeof plan === 'string') return act(plan);
    return endOfTurn().then((group) => act(this.#look(plan, group)));
  }

  /**
   * Repeats a response that the app's first middleware has just sent, without Koa's work for a
   * request. Else that work begins.
   * @param routeOf for `staticPage()`, which needs no router to know the route
   */
  serveAhead(ctx: Context, proceed: () => unknown, routeOf?: () => PageRoute | undefined): unknown {
    const { sender, monitor } = this.#needs;
    let plan: Plan | undefined;
    try {
      if (isBare(ctx))
        plan = routeOf ? this.#planFor(ctx, routeOf(), true, {}) : this.#plan(ctx, true);
    } catch {
      // The middleware meets the error again, where Koa can answer it.
    }
    const exchange = plan;
    if (typeof exchange !== 'object') return this.#handOver(ctx, exchange, proceed);
    return endOfTurn().then((group) => {
      const { route } = exchange;
      let outcome: Hit | Onward;
      try {
        outcome = this.#look(exchange, group);
        if (typeof outcome !== 'string') {
          const { page, now } = outcome;
          if (repeat(ctx, page, sender.prepared(page, route), now)) {
            return monitor.served(CacheStatus.hit, ctx, route);
          }
        }
      } catch {
        return proceed(); // As above.
      }
      return this.#handOver(ctx, outcome, proceed);
    });
  }

  /** Spares `serve` the same work. That holds only if Koa calls it at once, before any purge can come. */
  #handOver(ctx: Context, outcome: Hit | Onward | undefined, proceed: () => unknown): unknown {
    this.#ahead = outcome && { ctx, outcome };
    try {
      return proceed();
    } finally {
      this.#ahead = undefined;
    }
  }

  #look(exchange: Exchange, group: object): Hit | Onward {
    const now = this.#needs.settings.clock.now();
    const page = this.#needs.stored.peek(exchange, group, now);
    if (page && !needsOwnHoles(exchange, page)) return { exchange, page, now };
    // If the page only awaits confirmation, its shortcut is right, and need not be learned again.
    return exchange.metUnconfirmedPage ? 'pass' : 'follow';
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
    const entry = this.#needs.entries.of(ctx);
    const exchange = new Exchange(ctx, route, {
      run: runNothing,
      entry,
      isFirst,
      unsupported,
      early,
    });
    if (bypassReason(exchange) || this.#needs.sampler.picks(exchange)) return 'pass';
    return exchange.visitor === 'known' || exchange.visitor === 'background' ? 'pass' : exchange;
  }
}
