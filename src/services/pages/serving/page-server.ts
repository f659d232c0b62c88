import type { Context } from 'koa';
import { unsupportedIn } from '../../../internals/koa/probe';
import { routePathOf } from '../../../internals/router/layers';
import type { Components } from './components';
import { DataWatch } from '../rendering/data-watch';
import { backgroundOf } from '../request/background';
import { Exchange, type Arrival } from '../request/exchange';
import type { PageRoute, RouteFacts } from '../settings/page-route';
import { Flow } from './flow';
import { Routes } from './routes';

/** Where `StaticPage` and `staticPage()` hand a request to the flow. */
export class PageServer {
  readonly routes: Routes;
  readonly #needs: Components;
  readonly #flow: Flow;

  constructor(needs: Components) {
    this.#needs = needs;
    this.#flow = new Flow(needs);
    this.routes = new Routes(needs.settings);
  }

  /**
   * Answers with the page, or through what stands `behind` the cache.
   * @param isFirst the cache is the app's first middleware
   */
  serve(
    ctx: Context,
    facts: RouteFacts,
    behind: Arrival['run'],
    isFirst = false,
  ): Promise<unknown> {
    const route = this.routes.of(facts, ctx, isFirst);
    if (route.isOpaque && route.lessons.hasInnerCache) return behind();
    if (this.#endsBackgroundRequest(ctx, route)) return Promise.resolve();
    if (backgroundOf(ctx)?.triesGuardsOf) return behind();

    const run = route.isOpaque ? () => behind().finally(() => nameAfterRouter(ctx, route)) : behind;
    const entry = this.#needs.entries.of(ctx);
    const exchange = new Exchange(ctx, route, {
      run,
      entry,
      isFirst,
      unsupported: unsupportedIn(ctx),
    });
    exchange.hasOwnEntity = DataWatch.inFrontOf(ctx) !== undefined;
    return this.#flow.serve(exchange);
  }

  /** Runs a read that comes before `StaticPage`, so that it counts for the page all the same. */
  async watch<T>(ctx: Context, read: () => T | Promise<T>): Promise<T> {
    const { entries, extensions } = this.#needs;
    const data =
      DataWatch.inFrontOf(ctx) ??
      new DataWatch(await entries.markSince(entries.of(ctx)), extensions);
    return data.runInFront(ctx, read);
  }

  #endsBackgroundRequest(ctx: Context, route: PageRoute): boolean {
    const background = backgroundOf(ctx);
    if (background?.triesGuardsOf?.keyPrefix === route.keyPrefix) {
      background.outcome = { detail: 'admitted' };
      ctx.status = 204;
    } else if (background?.isFor?.(route) === false) {
      background.outcome = { detail: 'another app' };
      ctx.status = 421;
    } else return false;
    return true;
  }
}

/** Statistics and the log name the route of a `staticPage()` where a router tells it. */
function nameAfterRouter(ctx: Context, route: PageRoute): void {
  const path = routePathOf(ctx);
  if (path !== undefined) route.name = `router.${path}`;
}
