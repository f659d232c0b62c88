import type { Context } from 'koa';

/** Where Koa, and parsers that replace its own, keep what they have made of the URL. */
type Request = Context['request'] & { _querycache?: object; memoizedURL?: URL };

export const hasParsedQuery = (request: Request): boolean =>
  request._querycache !== undefined || Object.hasOwn(request, 'query');

/** The query of `req.url` by the app's own parser, in an object that nobody else holds. */
export function parseAfresh(request: Request): Record<string, unknown> {
  const kept = request._querycache;
  request._querycache = undefined;
  try {
    const parser = Object.getPrototypeOf(request) as object;
    return Reflect.get(parser, 'query', request) as Record<string, unknown>;
  } finally {
    request._querycache = kept;
  }
}

/** Changes the URL that the router got and the one that the visitor sent, wherever Koa has them. */
export function setUrls(request: Request, routed: string, original: string): void {
  request.req.url = routed;
  request.ctx.originalUrl = request.originalUrl = original;
  request.memoizedURL = undefined;
}
