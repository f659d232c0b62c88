import type { Middleware } from 'koa';

/**
 * Whether a route's last function has the means to call `next`. It may then be a guard for whatever
 * answers further on. Many handlers name `next` out of habit, so its only mention does not count.
 */
export function mayPassOn(handler: Middleware): boolean {
  const source = Function.prototype.toString.call(handler);
  const signature = /^.*?(\)|=>)/s.exec(source)?.[0] ?? '';
  if (handler.length === 1) return /\.\.\.|,.*=/s.test(signature);
  const next = /\(\s*[\w$]+\s*,\s*([\w$]+)\s*,?\s*\)$/.exec(signature)?.[1];
  const words = source.split(/[^\w$]+/);
  return !next || words.includes('arguments') || words.indexOf(next) !== words.lastIndexOf(next);
}
