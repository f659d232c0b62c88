import type { Context } from 'koa';
import { isBackground } from '../background/self-request';
import { namesIn, type HeaderSnapshot } from '../../http/response-headers';
import type { Finding } from '../observing/advice';
import type { PageId } from '../request/page-key';
import { headerObstacle, personalReason } from '../request/sharing-rules';
import type { PageRoute } from '../settings/page-route';
import type { DataWatch } from '../rendering/data-watch';

/** A request that may use the cache. */
export interface PageRequest {
  readonly ctx: Context;
  readonly route: PageRoute;
  readonly id: PageId;
  /** Runs what stands behind the cache, and rejects if that throws. */
  readonly run: () => Promise<unknown>;
}

/** Such a request when it is to be rendered. */
export interface Visit extends PageRequest {
  /** The response's headers before that. */
  readonly outer: HeaderSnapshot;
  readonly data: DataWatch;
  /** Another app's page has the plain key. */
  readonly foreign: boolean;
  /** The visitor is known, and the render is only to be compared with the stored page. */
  readonly isKnown: boolean;
}

/** The headers that the render itself added to `Vary`. */
export function ownVary({ ctx, outer }: Visit): string[] {
  const before = namesIn(outer.get('vary')?.[1]);
  return namesIn(ctx.res.getHeader('vary')).filter((n) => n !== '*' && !before.includes(n));
}

/** Whether cookies that middleware in front sets can have nothing of a visitor to give the page. */
export function ignoresOuterCookies({ ctx, route, isKnown }: Visit): boolean {
  return isKnown || (route.everyone && isBackground(ctx));
}

/**
 * Why the response, as it stands, may not be shared.
 * @param learned the headers that the page varies by without the route's saying so
 * @param leaving set once middleware in front has had its say, to the cache's own `Cache-Control`
 */
export function sharingObstacle(
  visit: Visit,
  learned: readonly string[],
  leaving?: { readonly cacheControl: string | undefined },
): Finding | undefined {
  const { ctx, route, outer, isKnown } = visit;
  const vary = new Set(['accept-encoding', ...route.vary, ...learned].map((n) => n.toLowerCase()));
  // CORS middleware in front varies only its own headers, which it sets afresh on a hit.
  if (namesIn(outer.get('vary')?.[1]).includes('origin')) vary.add('origin');
  const outerCookies = leaving ? Infinity : [outer.get('set-cookie')?.[1] ?? []].flat().length;
  const cookies = ignoresOuterCookies(visit) ? outerCookies : 0;
  const obstacle = headerObstacle(ctx.res.getHeaders(), { ...leaving, vary, cookies });
  const personal = !obstacle && !isKnown && personalReason(ctx, route);
  return personal ? { reason: personal } : obstacle;
}
