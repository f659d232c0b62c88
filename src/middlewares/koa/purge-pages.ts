import type { Context, Middleware, Next } from 'koa';
import { badOption, checkOptions, rules } from '../../common/options';
import { currentPages } from '../../services/pages/configure-pages';
import { markPurge } from '../../services/pages/purging/unreached-purges';
import { keepParams } from '../../services/pages/request/page-key';
import { urlTagsOfPurge } from '../../services/stores/tags';

type ListOrFunction = readonly string[] | ((ctx: Context) => readonly string[]);

export interface PurgePagesOptions {
  tags?: ListOrFunction;
  urls?: ListOrFunction;
}

const READS = ['GET', 'HEAD', 'OPTIONS'];

/**
 * Koa middleware that purges pages once the handler behind it has made a successful write, before
 * the response leaves. It goes before the handler.
 *
 * @example
 * router.put('/news/:id', purgePages({ tags: ['menu'], urls: (ctx) => [ctx.path] }), update);
 */
export function purgePages(options: PurgePagesOptions): Middleware {
  return purgeMiddleware('purgePages', options);
}

export const nothingToPurge = (owner: string, factory = owner): Error =>
  badOption(owner, `say what to purge, as in ${factory}({ tags: ['news'] }).`);

/** @param owner what errors call it */
export function purgeMiddleware(owner: string, options: PurgePagesOptions): Middleware {
  // Mounted without its call, it is given a request's context.
  if (options === undefined || 'req' in Object(options)) throw nothingToPurge(owner);
  const rule = rules.textListOrFunction;
  checkOptions(owner, options, { tags: rule, urls: rule });
  if (!options.tags && !options.urls) throw nothingToPurge(owner);
  if (typeof options.urls === 'object') options.urls.forEach((u) => urlTagsOfPurge(u, Boolean));

  return markPurge(async (ctx: Context, next: Next): Promise<void> => {
    if (READS.includes(ctx.method)) return void (await next());
    // Behind a handler that calls `next`, as in `@UseAfter`, the write has been made by now.
    const wrote = succeeded(ctx);
    const restoreParams = keepParams(ctx);
    try {
      await next();
    } finally {
      restoreParams();
      if (wrote || succeeded(ctx)) await purgeAfterWrite(ctx, [options]);
    }
  });
}

function succeeded(ctx: Context): boolean {
  return ctx.status < 400;
}

/** Like `@Writes`, it logs a purge that fails, since the write itself has succeeded. */
export async function purgeAfterWrite(
  ctx: Context,
  uses: readonly PurgePagesOptions[],
): Promise<void> {
  if (READS.includes(ctx.method)) return;
  const list = (option: ListOrFunction = []): readonly string[] =>
    typeof option === 'function' ? option(ctx) : option;
  const pages = currentPages();
  const tags = uses.flatMap((use) => list(use.tags));
  const urls = uses.flatMap((use) => list(use.urls)).flatMap((url) => asRequested(ctx, url));
  await pages.purgeOrLog({ tags, urls });
}

/**
 * Pages are known by the path that the visitor asked for, of which koa-mount or a rewrite shows the
 * app only a part. A path may be meant either way, so both are purged.
 */
function asRequested(ctx: Context, url: string): string[] {
  const requested = ctx.originalUrl.replace(/^https?:\/\/[^/]*|\?.*/gi, '');
  const { path } = ctx;
  if (requested === path || !requested.startsWith('/') || !url.startsWith('/')) return [url];
  const urls = [url];
  if (url.split('?')[0] === path) urls.push(requested + url.slice(path.length));
  if (requested.endsWith(path)) urls.push(requested.slice(0, -path.length) + url);
  else if (path === '/') urls.push(requested + url);
  return urls;
}
