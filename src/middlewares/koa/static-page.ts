import type { Context, Middleware } from 'koa';
import { badOption, checkOptions, rules } from '../../common/options';
import { enterAhead, isFirstMiddleware } from '../../internals/koa/request-hooks';
import { HeaderWatch } from '../../internals/node/header-watch';
import { currentPages } from '../../services/pages/configure-pages';
import { STATIC_PAGE_RULES, type StaticPageOptions } from '../../services/pages/settings/options';
import type { RouteFacts } from '../../services/pages/settings/page-route';

export interface StaticPageMiddlewareOptions extends StaticPageOptions {
  /** Which requests it is for. The others pass as if it were not there. Default: all. */
  match?: (ctx: Context) => boolean;
}

/** Two mounts may answer one URL, so each has its number in its pages' keys. */
let mounts = 0;

/**
 * Koa middleware that renders a response once, keeps it, and serves it until it expires or is
 * purged. All that runs behind it is the render, and a hit skips it.
 *
 * @example
 * router.get('/news/:id', staticPage({ ttl: '1h' }), showArticle);
 * app.use(staticPage({ match: (ctx) => ctx.path.startsWith('/api/articles') }));
 */
export function staticPage(options: StaticPageMiddlewareOptions = {}): Middleware {
  if (arguments.length > 1) throw badOption('staticPage', 'call it: app.use(staticPage()).');
  checkOptions('staticPage', options, { ...STATIC_PAGE_RULES, match: rules.function });
  const { match, ...use } = options;
  const mount = { controller: 'staticPage', action: String(++mounts), uses: [use] };
  const factsByApp = new WeakMap<object, RouteFacts>();
  const factsFor = ({ app }: Context): RouteFacts => {
    let facts = factsByApp.get(app);
    if (!facts) factsByApp.set(app, (facts = { ...mount, guarded: false, isOpaque: true }));
    return facts;
  };

  const middleware: Middleware = (ctx, next) => {
    if (match && !matches(ctx, match)) return next();
    return currentPages().server.serve(
      ctx,
      factsFor(ctx),
      next,
      isFirstMiddleware(ctx, middleware),
    );
  };
  enterAhead(middleware, (ctx, proceed) => {
    const { early, server } = currentPages();
    return early.serveAhead(ctx, proceed, () =>
      !match || matches(ctx, match) ? server.routes.of(factsFor(ctx), ctx, true) : undefined,
    );
  });
  return middleware;
}

/** What `match` reads decides whether the cache is used, and not what a page holds. */
function matches(ctx: Context, match: (ctx: Context) => boolean): boolean {
  const watch = HeaderWatch.of(ctx.req);
  const answer: unknown = watch ? watch.unheard(() => match(ctx)) : match(ctx);
  // A promise would match every request.
  if (answer instanceof Object && 'then' in answer) {
    throw badOption('staticPage', '"match" must return true or false, at once.');
  }
  return Boolean(answer);
}
