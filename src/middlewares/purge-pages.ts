import type { Context, Middleware, Next } from 'koa';
import { Service } from 'typedi';
import { badOption, checkOptions, rules } from '../common/options';
import type { Filter } from '../pipeline/filter';
import { stage, type Staging } from '../pipeline/staged-middleware';
import { currentPages } from '../services/pages/configure-pages';
import { keepParams } from '../services/pages/request/page-key';
import { urlTagsOfPurge } from '../services/stores/tags';

type ListOrFunction = readonly string[] | ((ctx: Context) => readonly string[]);

export interface PurgePagesOptions {
  tags?: ListOrFunction;
  urls?: ListOrFunction;
}

const NEEDS_OPTIONS = "say what to purge, as in PurgePages.with({ tags: ['news'] }).";
const READS = ['GET', 'HEAD', 'OPTIONS'];

/**
 * Purges pages after a successful write, before its response leaves.
 *
 * @example
 * `@UseAfter(PurgePages.with({ tags: ['news'], urls: (ctx) => [ctx.path] }))`
 */
@Service()
export class PurgePages {
  static with(options: PurgePagesOptions): Middleware {
    const rule = rules.textListOrFunction;
    checkOptions('PurgePages.with', options, { tags: rule, urls: rule });
    if (!options.tags && !options.urls) throw badOption('PurgePages.with', NEEDS_OPTIONS);
    if (typeof options.urls === 'object') options.urls.forEach((u) => urlTagsOfPurge(u, Boolean));

    const middleware = async (ctx: Context, next: Next): Promise<void> => {
      // In `@UseAfter` the action has run by now, and in `@UseBefore` it is about to.
      const wrote = succeeded(ctx);
      const restoreParams = keepParams(ctx);
      try {
        await next();
      } finally {
        restoreParams();
        if (wrote || succeeded(ctx)) await purge(ctx, [options]);
      }
    };
    return stage(middleware, staging, options);
  }

  use(): never {
    throw badOption('PurgePages', NEEDS_OPTIONS);
  }
}

/** The requests whose action has returned. */
const acted = new WeakSet<Context>();

const staging: Staging<PurgePagesOptions | undefined> = {
  createFilters(given, { action }): Filter[] {
    const uses = given.filter((use) => use !== undefined);
    if (uses.length < given.length) throw badOption(action.displayName, NEEDS_OPTIONS);
    // The action stage sees whether the action ran; the status is known only once its result has.
    const filter: Filter = {
      order: Number.MAX_SAFE_INTEGER - 1,
      onActionExecuted({ ctx, canceled, exception }) {
        if (!canceled && exception === undefined) acted.add(ctx);
      },
      async onResourceExecuted({ ctx, exception }) {
        const refused = exception === undefined && ctx.status >= 400 && ctx.status < 500;
        if (acted.has(ctx) && !refused) await purge(ctx, uses);
      },
    };
    return [filter];
  },
};
stage(PurgePages, staging, undefined);

function succeeded(ctx: Context): boolean {
  return ctx.status < 400;
}

/** Like `@Writes`, it logs a purge that fails, since the write itself has succeeded. */
async function purge(ctx: Context, uses: readonly PurgePagesOptions[]): Promise<void> {
  if (READS.includes(ctx.method)) return;
  const list = (option: ListOrFunction = []): readonly string[] =>
    typeof option === 'function' ? option(ctx) : option;
  const pages = currentPages();
  const tags = uses.flatMap((use) => list(use.tags));
  const urls = uses.flatMap((use) => list(use.urls)).flatMap((url) => asRequested(ctx, url));
  await pages.components.purger.purge(pages.purgesOf({ tags, urls }), false, false);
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
