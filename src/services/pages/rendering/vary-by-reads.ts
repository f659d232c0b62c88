import { ignore } from '../../../common/maybe-async';
import { observed } from '../../../internals/objects/observed';
import { override } from '../../../internals/objects/taps';
import { cookiesIn } from '../request/cookies';
import type { Exchange } from '../request/exchange';
import { watchCookieReads } from './hide-inputs';
import { RenderWatch } from './render-watch';

/** The inputs that the route's `varyBy` reads, with each cookie and query parameter by name. */
export function readsOfVaryBy(exchange: Exchange): Set<string> {
  const { ctx, route } = exchange;
  const reads = new Set<string>();
  if (!route.varyBy) return reads;

  const noteParameter = (name: string): void => void reads.add(`query:${name}`);
  const listener = { read: noteParameter, copied: noteParameter, listed: ignore, wrote: ignore };
  const inherited = Object.getPrototypeOf(ctx.request) as object;
  const query = (): object => Reflect.get(inherited, 'query', ctx.request) as object;
  const get = (): object => observed(query(), listener);
  const undo = [
    override(ctx.request, 'query', { get }),
    watchCookieReads(ctx, (name) => reads.add(`cookie:${name}`)),
  ];
  const watch = new RenderWatch(exchange);
  try {
    route.varyBy(ctx);
  } finally {
    watch.end();
    for (const step of undo) step();
  }

  // It has parsed the header itself, so any of the cookies may be what it goes by.
  if (watch.reads.has('header:cookie') && ![...reads].some((it) => it.startsWith('cookie:'))) {
    const variant = route.varyBy(ctx) ?? '';
    for (const { name, text } of cookiesIn(ctx.get('cookie'))) {
      const isAnalytics =
        route.ignoresCookie(name) && !variant.includes(text.slice(name.length + 1));
      if (!isAnalytics) reads.add(`cookie:${name}`);
    }
  }
  return new Set([...reads, ...watch.reads.keys()]);
}
