import type { Page } from '../../stores/page';
import { isBackground } from '../background/self-request';
import type { Components } from '../components';
import { CacheStatus } from '../../http/cache-status';
import { restoreHeaders } from '../../http/response-headers';
import type { Hits } from './hits';
import type { PageRequest, Visit } from './visit';

/** Answers a failed render with the page that it was to replace, as far as `staleIfError` allows. */
export async function serveDespiteError(
  { store, settings, hits }: Pick<Components, 'store' | 'settings'> & { readonly hits: Hits },
  visit: PageRequest & Pick<Visit, 'outer'>,
  stale: Page | undefined,
  status: number,
  error: unknown,
): Promise<boolean> {
  const { ctx, route, outer } = visit;
  if (!stale || status < 500 || ctx.headerSent || isBackground(ctx) || route.staleIfErrorMs === 0)
    return false;
  // Asked again, since a purge may have come during the render.
  const old = await store.get(stale.info.key);
  const now = settings.clock.now();
  if (!old || old.info.status || now >= old.info.expiresAt + route.staleIfErrorMs) return false;
  const fields = { err: error, status, url: ctx.originalUrl };
  settings.logger.error(fields, 'stillpage: a render failed; serving the stale page');
  restoreHeaders(ctx.res, outer);
  await hits.send(visit, old, 'stale', CacheStatus.staleIfError(status), now);
  return true;
}
