import type { Context } from 'koa';

/** Koa starts at 404, and only a private flag tells that from a 404 that was set. */
export function statusWasSet(ctx: Context): boolean {
  return ctx.status !== 404 || Reflect.get(ctx.response, '_explicitStatus') === true;
}
