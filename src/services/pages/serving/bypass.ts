import { CAME_BEFORE_HOOK } from '../../../internals/koa/probe';
import { CacheStatus } from '../../http/cache-status';
import { urlTagsOfPurge } from '../../stores/tags';
import type { Components } from './components';
import { fillOwnRender } from '../holes/own-holes';
import { PurgeSet } from '../purging/purge-set';
import type { Exchange } from '../request/exchange';
import { originOf } from '../request/page-key';
import { splitUrl } from '../request/query';
import { tellFailed, tellUnshared } from '../sending/tell';

export type BypassNeeds = Pick<Components, 'monitor' | 'sender' | 'purger'>;

const SAFE_METHODS = ['GET', 'HEAD', 'OPTIONS', 'TRACE'];

/** Has the app answer as if there were no cache. Nothing is hidden from it, and nothing is stored. */
export async function bypass(
  needs: BypassNeeds,
  exchange: Exchange,
  reason: string,
): Promise<void> {
  const { monitor, sender, purger } = needs;
  const { ctx, route, unsupported } = exchange;
  const status = CacheStatus.bypass(reason);
  if (reason === route.obstacle?.reason) monitor.advise(ctx, route, route.obstacle);
  if (reason === 'unsupported') {
    const isTentative = unsupported === CAME_BEFORE_HOOK;
    monitor.advise(ctx, route, { reason, name: unsupported, isTentative });
  }
  tellUnshared(ctx, status, sender);
  // Behind `staticPage()` a router may yet name the route, or another cache take over.
  if (!route.isOpaque) monitor.bypassed(ctx, route, reason);
  else if (exchange.request.isWatched) exchange.headerWatch?.resume();
  try {
    await exchange.run();
    if (!exchange.hasGivenWay) await fillOwnRender(exchange);
  } catch (error) {
    tellFailed(ctx, status, sender);
    throw error;
  } finally {
    if (route.isOpaque && !exchange.hasGivenWay) monitor.bypassed(ctx, route, reason);
  }
  // A write to a URL ends its pages (RFC 9111, 4.4).
  if (SAFE_METHODS.includes(ctx.method) || ctx.status >= 400) return;
  const [path] = splitUrl(ctx.originalUrl);
  if (!path.startsWith('/') || !URL.canParse(originOf(ctx))) return;
  await purger.purge(new PurgeSet(urlTagsOfPurge(originOf(ctx) + path, Boolean)));
}
