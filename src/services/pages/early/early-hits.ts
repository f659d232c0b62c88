import type { Context, Next } from 'koa';
import type { Components } from '../components';
import { isUnconditional } from '../../http/conditional';
import { completeKey, originOf } from '../request/page-key';
import { partQuery, queryEditsOf, splitUrl } from '../request/query';
import { bypassReason, personalReason } from '../request/sharing-rules';
import type { PageRoute } from '../settings/page-route';
import { endOfTurn } from '../serving/end-of-turn';
import type { Hits } from '../serving/hits';
import type { Sampler } from '../serving/sampler';
import type { Shortcuts } from './shortcuts';

type Needs = Pick<Components, 'settings' | 'shelf'> & {
  readonly hits: Hits;
  readonly shortcuts: Shortcuts;
  readonly sampler: Sampler;
};

/** The page to look for; or to go on to the router, watched so that a shortcut may be learned, or not. */
type Plan = { readonly route: PageRoute; readonly key: string } | 'follow' | 'pass';
type Planned = Context & { [PLAN]?: Plan };

const PLAN = Symbol('early plan');

/** Answers hits ahead of the router, for the paths that it has seen the router give to open routes. */
export class EarlyHits {
  readonly #needs: Needs;

  constructor(needs: Needs) {
    this.#needs = needs;
  }

  /** @param isFirst no middleware in front will look at the response, so Koa need not be told of it */
  serve(ctx: Context, next: Next, isFirst: boolean): Promise<unknown> {
    const { settings, shelf, hits, shortcuts } = this.#needs;
    const plan = (ctx as Planned)[PLAN] ?? this.#plan(ctx, isFirst);
    if (plan === 'pass') return next();
    if (plan === 'follow') return shortcuts.follow(ctx, next, isFirst);
    return endOfTurn().then((group) => {
      const { route, key } = plan;
      const now = settings.clock.now();
      const page = shelf.peek(ctx, route, key, group, now, true);
      if (page && hits.sendEarly({ ctx, route }, page, now, isFirst)) return undefined;
      return shortcuts.follow(ctx, next, isFirst);
    });
  }

  /** Repeats a response that `serve` has just sent, without Koa's work for a request. Else that begins. */
  serveAhead(ctx: Planned, proceed: () => unknown): unknown {
    const { settings, shelf, hits } = this.#needs;
    let plan: Plan;
    try {
      plan = ctx[PLAN] = this.#plan(ctx, true);
    } catch {
      return proceed(); // `serve` meets the error again, where Koa can answer it.
    }
    if (typeof plan === 'string' || !isUnconditional(ctx.req)) return proceed();
    const { route, key } = plan;
    return endOfTurn().then((group) => {
      const now = settings.clock.now();
      const page = shelf.peek(ctx, route, key, group, now, true);
      if (!page) ctx[PLAN] = 'follow';
      try {
        if (page && hits.repeat(ctx, route, page, now)) return undefined;
      } catch {
        // As above.
      }
      return proceed();
    });
  }

  #plan(ctx: Context, isFirst: boolean): Plan {
    const { settings, shortcuts, sampler } = this.#needs;
    const { originalUrl, req } = ctx;
    // HEAD may have an action of its own.
    if (req.method !== 'GET' || req.url !== originalUrl) return 'pass';
    const [path, search] = splitUrl(originalUrl);
    const shortcut = shortcuts.find(ctx, originOf(ctx), path);
    if (!shortcut) return 'follow';
    const { route, stem } = shortcut;
    const known = route.everyone && personalReason(ctx, route);
    if (known || bypassReason(ctx, route) || route.lessons.rewritten) return 'pass';
    const query = partQuery(search, route.queryCounts);
    // Middleware on the way to the route may act on a parameter that the route's `key` leaves out.
    const unknown = query.hidden.some(({ name }) => !settings.ignoresQuery(name));
    if (unknown || (!isFirst && queryEditsOf(ctx)) || sampler.picks(ctx, route)) return 'pass';
    return { route, key: completeKey(stem, query.counted, ctx, route) };
  }
}
