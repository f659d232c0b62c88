import type { Middleware } from 'koa';
import { sendProblem } from '../index';

// These are Koa middlewares, not filters, because they also cover requests that match no route.

export const adminHeaders: Middleware = (ctx, next) => {
  if (/^\/admin(\/|$)/i.test(ctx.path)) {
    ctx.set({ 'Cache-Control': 'no-store', 'X-Frame-Options': 'DENY' });
  }
  return next();
};

export const notFound: Middleware = async (ctx, next) => {
  await next();
  if (ctx.status === 404 && !ctx.body) await sendProblem(ctx, { status: 404 });
};
