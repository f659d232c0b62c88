import type { ServerResponse } from 'node:http';
import type { Context } from 'koa';
import { beforeHeaders } from '../../../internals/node/header-hooks';
import type { CacheStatus } from '../../http/cache-status';
import { backgroundOf } from '../request/background';
import type { PageSender } from './page-sender';

/** An app's own tags for its CDN, which ours join. */
const TAG_LISTS: Record<string, string> = { 'surrogate-key': ' ', 'cache-tag': ',', xkey: ' ' };

/** Says what the cache did. A background request is told directly, since an app may drop the header. */
export function tellStatus(ctx: Context, status: CacheStatus): void {
  const background = backgroundOf(ctx);
  if (background) background.outcome = status;
  if (!ctx.res.headersSent) ctx.res.setHeader('Cache-Status', status.header);
}

/** For a response of a cached route that is not a page: says why, and keeps it out of CDNs. */
export function tellUnshared(ctx: Context, status: CacheStatus, sender: PageSender): void {
  tellStatus(ctx, status);
  if (!ctx.res.headersSent) tellCdns(ctx.res, sender.noCdnHeaders);
}

/** The same for an error, whose handler in Koa starts from no headers. */
export function tellFailed(ctx: Context, status: CacheStatus, sender: PageSender): void {
  tellUnshared(ctx, status, sender);
  beforeHeaders(ctx.res, () => {
    if (!ctx.res.hasHeader('cache-status')) tellUnshared(ctx, status, sender);
  });
}

export function tellCdns(res: ServerResponse, headers: Readonly<Record<string, string>>): void {
  for (const name in headers) {
    const value = headers[name] as string;
    const joint = TAG_LISTS[name.toLowerCase()];
    const own = joint && res.getHeader(name);
    res.setHeader(name, own ? [own, value].flat().join(joint) : value);
  }
}
