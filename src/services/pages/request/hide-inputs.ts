import type { Context } from 'koa';
import type { PageRoute } from '../settings/page-route';
import { ANSWERED_HERE } from '../rules/headers';
import type { PageId } from './page-key';
import { parseAfresh, withQuery, type PartedQuery } from './query';
import { countedCookies } from './sharing-rules';
import { override, tap, type Undo } from '../../../internals/objects/taps';

/** What a render is not shown, and whether it went looking for it. */
export interface Hiding {
  readonly reveal: Undo;
  /** The hidden query parameters that it asked `ctx.query` for. */
  readonly missed: Set<string>;
  /** Whether it read the query as text. Watched only where that may matter. */
  readUrl: boolean;
}

/** Where Koa keeps the URL besides `req.url`. */
interface UrlCopies {
  originalUrl: string;
  memoizedURL?: URL;
}

const PLAIN = { enumerable: true, writable: true, configurable: true };

/**
 * Shows the render a plain GET without the query parameters and cookies that are not in the key,
 * so that they cannot end up in a shared page.
 * @param keepsSession the action may need the visitor's session to fetch its data
 */
export function hideInputs(
  ctx: Context,
  route: PageRoute,
  id: PageId,
  keepsSession: boolean,
): Hiding {
  const { req } = ctx;
  const { method } = req;
  req.method = 'GET';
  const undo = [() => void (req.method = method), hideHeaders(ctx, route, keepsSession)];
  const reveal = (): void => undo.reverse().forEach((step) => step());
  const hiding: Hiding = { reveal, missed: new Set(), readUrl: false };
  undo.push(...hideQuery(ctx, route, id, hiding));
  return hiding;
}

function hideQuery(ctx: Context, route: PageRoute, id: PageId, hiding: Hiding): Undo[] {
  const { req, request, originalUrl } = ctx;
  const { url = '' } = req;
  const { path, query } = id.routed ?? id;
  const shown = [withQuery(path, query.counted), withQuery(id.path, id.query.counted)] as const;
  const keepsRedirects = route.statusTtlMs.has(301) || route.statusTtlMs.has(308);
  if (shown[0] === url && shown[1] === originalUrl && !keepsRedirects) return [];

  const setUrls = (routed: string, original: string): void => {
    req.url = routed;
    ctx.originalUrl = (request as UrlCopies).originalUrl = original;
    (request as UrlCopies).memoizedURL = undefined;
  };
  setUrls(...shown);
  const readUrl = (): void => void (hiding.readUrl = true);
  let parsed: object | undefined;
  const parse = (): object => {
    const { readUrl: hadRead } = hiding;
    const made = parseAfresh(request);
    hiding.readUrl = hadRead;
    for (const [name, value] of id.edits ?? []) {
      if (value === undefined) delete made[name];
      else Reflect.defineProperty(made, name, { value, ...PLAIN });
    }
    noticeMisses(made, query.hidden, hiding.missed);
    // `new URLSearchParams(ctx.query)` asks for this first.
    return Object.defineProperty(made, Symbol.iterator, { get: readUrl });
  };
  const inherited = Object.getPrototypeOf(request) as object;
  return [
    () => setUrls(url, originalUrl),
    override(request, 'query', {
      get: () =>
        (req.url === shown[0]
          ? (parsed ??= parse())
          : Reflect.get(inherited, 'query', request)) as object,
      set: (value: unknown) => void Reflect.set(inherited, 'query', value, request),
    }),
    ...['url', 'querystring', 'originalUrl'].map((name) => tap(request, name, readUrl)),
    tap(ctx, 'originalUrl', readUrl),
  ];
}

function noticeMisses(parsed: object, hidden: PartedQuery['hidden'], missed: Set<string>): void {
  for (const { name } of hidden) {
    if (name in parsed) continue;
    Object.defineProperty(parsed, name, {
      configurable: true,
      get: () => void missed.add(name),
      set: (value: unknown) => Object.defineProperty(parsed, name, { value, ...PLAIN }),
    });
  }
}

function hideHeaders({ req }: Context, route: PageRoute, keepsSession: boolean): Undo {
  const { headers, rawHeaders } = req;
  const hidden = [...ANSWERED_HERE, 'cookie']
    .filter((name) => headers[name] !== undefined && !route.keyedHeaders.includes(name))
    .map((name) => [name, headers[name]] as const);
  const session = keepsSession && countedCookies(headers.cookie ?? '', route.ignoresCookie);
  for (const [name] of hidden) delete headers[name];
  if (session) headers.cookie ??= session;
  // HTTP/2 requests have no setter for this.
  const setRaw = (value: string[]): boolean => Reflect.set(req, 'rawHeaders', value);
  if (hidden.length > 0) setRaw(Object.entries(headers).flatMap(([n, v]) => [n, String(v)]));
  return () => {
    setRaw(rawHeaders);
    for (const [name, value] of hidden) headers[name] = value;
  };
}
