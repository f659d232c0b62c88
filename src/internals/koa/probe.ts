import type { Context } from 'koa';
import { canRunHeaderHooks } from '../node/header-hooks';
import { overrideBody } from './body-override';
import { hookKoa, isHooked } from './request-hooks';
import { hasParsedQuery, parseAfresh, setUrls } from './url-caches';

type App = Context['app'];

/** Each tries what we do to Koa's objects on a request that is made up, and says if it had its effect. */
const PROBES: Record<string, (ctx: Context) => boolean> = {
  'Koa keeps the parsed query where we cannot see it'({ request }) {
    const { query } = request;
    const isKept = request.query === query;
    return !isKept || (hasParsedQuery(request) && parseAfresh(request) !== query);
  },
  'Koa keeps a copy of the URL that we cannot change'({ request }) {
    const before = request.URL.search;
    setUrls(request, '/?b=2', '/?b=2');
    return [request.URL.search, request.href, request.search].every((url) => !url.includes(before));
  },
  'Koa does not take the body from ctx.response.body'(ctx) {
    overrideBody(ctx.response, { get: () => 'shown', set: () => undefined });
    return ctx.body === 'shown';
  },
};

/** An app with its own copy of Koa is known only from its first request. The next are watched. */
export const CAME_BEFORE_HOOK = "the request came before we had wrapped Koa's handleRequest";

const verdicts = new WeakMap<App, string | null>();

/** Why the cache cannot be trusted with this request, if there is a reason in Koa or in Node. */
export function unsupportedIn(ctx: Context): string | undefined {
  if (isHooked(ctx)) return unsupportedInApp(ctx);
  return hookKoa(ctx.app) ? CAME_BEFORE_HOOK : 'Koa has no handleRequest for us to wrap';
}

/** Tried once, on the app's first use of the cache. */
export function unsupportedInApp({ app, res }: Context): string | undefined {
  let verdict = verdicts.get(app);
  if (verdict === undefined) {
    verdict = canRunHeaderHooks(res)
      ? (Object.keys(PROBES).find((fault) => !passes(fault, app)) ?? null)
      : 'Node writes response headers in a way that we do not know';
    verdicts.set(app, verdict);
  }
  return verdict ?? undefined;
}

function passes(fault: string, app: App): boolean {
  try {
    return PROBES[fault]?.(madeUpContext(app)) ?? false;
  } catch {
    return false;
  }
}

/** Not by `app.createContext`, which apps extend to start spans and the like. */
function madeUpContext(app: App): Context {
  const originalUrl = '/?a=1';
  const req = { url: originalUrl, method: 'GET', headers: { host: 'probe.invalid' }, socket: {} };
  const [ctx, request, response] = [app.context, app.request, app.response].map((prototype) =>
    Object.assign(Object.create(prototype) as object, { app, req, res: {} }),
  ) as [object, object, object];
  Object.assign(request, { ctx, response, originalUrl });
  Object.assign(response, { ctx, request });
  return Object.assign(ctx, { request, response, originalUrl, state: {} }) as Context;
}
