import type { Context, Middleware } from 'koa';
import { Service } from '../internals/peers/typedi';
import type { Filter } from '../pipeline/filter';
import { stage, type Staging } from '../pipeline/staged-middleware';
import {
  nothingToPurge,
  purgeAfterWrite,
  purgeMiddleware,
  type PurgePagesOptions,
} from './koa/purge-pages';

const FACTORY = 'PurgePages.with';

/**
 * Purges pages after a successful write, before its response leaves. On a plain router it goes
 * before the handler.
 *
 * @example
 * `@UseAfter(PurgePages.with({ tags: ['news'], urls: (ctx) => [ctx.path] }))`
 */
@Service()
export class PurgePages {
  static with(options: PurgePagesOptions): Middleware {
    return stage(purgeMiddleware(FACTORY, options), staging, options);
  }

  use(): never {
    throw nothingToPurge('PurgePages', FACTORY);
  }
}

/** The requests whose action has returned. */
const acted = new WeakSet<Context>();

const staging: Staging<PurgePagesOptions | undefined> = {
  createFilters(given, { action }): Filter[] {
    const uses = given.filter((use) => use !== undefined);
    if (uses.length < given.length) throw nothingToPurge(action.displayName, FACTORY);
    // The action stage sees whether the action ran; the status is known only once its result has.
    const filter: Filter = {
      order: Number.MAX_SAFE_INTEGER - 1,
      onActionExecuted({ ctx, canceled, exception }) {
        if (!canceled && exception === undefined) acted.add(ctx);
      },
      async onResourceExecuted({ ctx, exception }) {
        const refused = exception === undefined && ctx.status >= 400 && ctx.status < 500;
        if (acted.has(ctx) && !refused) await purgeAfterWrite(ctx, uses);
      },
    };
    return [filter];
  },
};
stage(PurgePages, staging, undefined);
