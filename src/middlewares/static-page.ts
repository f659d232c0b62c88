import type { Context, Middleware, Next } from 'koa';
import { Service } from '../internals/peers/typedi';
import { checkOptions } from '../common/options';
import type { ResourceExecutedContext, ResourceFilter } from '../pipeline/filter';
import { stage, type Staging } from '../pipeline/staged-middleware';
import { currentPages, noteApp } from '../services/pages/configure-pages';
import { STATIC_PAGE_RULES, type StaticPageOptions } from '../services/pages/settings/options';
import type { RouteFacts } from '../services/pages/settings/page-route';
import { koaRouteOf, mvcFacts } from './routes/route-facts';

const StaticPageClass = class StaticPage {
  /** Options on a method override those on its controller, and both those of `configurePages`. */
  static with(options: StaticPageOptions): Middleware {
    checkOptions('StaticPage.with', options, STATIC_PAGE_RULES);
    const middleware = (ctx: Context, next: Next): Promise<unknown> =>
      asMiddleware(ctx, next, middleware);
    return stage(middleware, staging, { ...options });
  }

  use(ctx: Context, next: Next): Promise<unknown> {
    return asMiddleware(ctx, next, this);
  }
};

export interface StaticPage {
  use(ctx: Context, next: Next): Promise<unknown>;
}

/**
 * Renders a route's response once, keeps it, and serves it until it expires or is purged. It is a
 * class for routing-controllers, and a middleware function for @koa/router.
 *
 * @example
 * `@UseBefore(StaticPage)`
 * `@UseBefore(StaticPage.with({ ttl: '1h', key: ['id', 'page'] }))`
 * `router.get('/news/:id', StaticPage, handler)`
 */
export const StaticPage = new Proxy(StaticPageClass, {
  apply: (_class, _this, [ctx, next]: [Context, Next]): Promise<unknown> =>
    asMiddleware(ctx, next, StaticPage),
}) as typeof StaticPageClass & Middleware;
Service()(StaticPage);

const staging: Staging<StaticPageOptions> = {
  createFilters(uses, route) {
    noteApp(route.app);
    return [asFilter(mvcFacts(uses, route))];
  },
};
stage(StaticPage, staging, {});

/** How many of its route's `StaticPage` middlewares a request has passed. */
const passed = new WeakMap<Context, number>();

/** Outside the pipeline. Of several on one route the last does the work, behind any guard. */
function asMiddleware(ctx: Context, next: Next, self: object): Promise<unknown> {
  const facts = koaRouteOf(ctx, self, staging);
  if (facts.uses.length > 1) {
    const count = (passed.get(ctx) ?? 0) + 1;
    passed.set(ctx, count);
    if (count < facts.uses.length) return next();
  }
  return currentPages().server.serve(ctx, facts, next);
}

/** Under `useMvcServer`: the innermost resource filter, so that no other is skipped on a hit. */
function asFilter(facts: RouteFacts): ResourceFilter {
  return {
    order: Number.MAX_SAFE_INTEGER,
    onResourceExecution({ ctx }, next) {
      let failed: ResourceExecutedContext | undefined;
      const run = async (): Promise<void> => {
        const after = await next();
        if (after.exception === undefined || after.exceptionHandled) return;
        failed = after;
        throw after.exception as Error;
      };
      return currentPages()
        .server.serve(ctx, facts, run)
        .then(
          () => {
            if (failed) failed.exceptionHandled = true; // A stale page went out in its place.
          },
          (error: unknown) => {
            if (error !== failed?.exception) throw error; // The pipeline passes its own on.
          },
        );
    },
  };
}
