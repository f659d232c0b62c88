import type { Context } from 'koa';
import { routingOf } from '../internals/router/layers';
import { stagedUseOf } from '../pipeline/staged-middleware';
import { currentPages } from '../services/pages/configure-pages';
import { currentScope } from '../services/pages/purging/scope';
import { StaticPage } from './static-page';
import { identifyAction } from './routes/identify-action';

/** Outside the pipeline: makes a read count for a `StaticPage` that comes later on the route. */
export async function trackReads<T>(ctx: Context, read: () => T | Promise<T>): Promise<T> {
  const pageStaging = stagedUseOf(StaticPage)?.staging;
  const pageFollows =
    (ctx.method === 'GET' || ctx.method === 'HEAD') &&
    currentScope()?.request !== ctx &&
    middlewaresOf(ctx).some((use) => stagedUseOf(use)?.staging === pageStaging);
  return pageFollows ? currentPages().server.watch(ctx, read) : read();
}

function middlewaresOf(ctx: Context): readonly object[] {
  return identifyAction(ctx)?.before ?? routingOf(ctx)?.matched.flatMap((it) => it.stack) ?? [];
}
