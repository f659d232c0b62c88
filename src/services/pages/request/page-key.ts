import type { Context } from 'koa';
import { badOption } from '../../../common/options';
import { digestOf } from '../../stores/page';
import type { PageRoute } from '../settings/page-route';
import { mayBeSecret } from '../rules/headers';
import { partQuery, queryEditsOf, splitUrl, type PartedQuery, type QueryEdits } from './query';

/** Which page a request asks for. */
export interface PageId {
  /** The key of the plain page. A page with conditions adds them to it. */
  readonly key: string;
  /** The part of the key that the origin and path settle. */
  readonly stem: string;
  readonly origin: string;
  /** As the visitor spelled it: a render can read that, so two spellings are two pages. */
  readonly path: string;
  readonly query: PartedQuery;
  /** The URL that the router got, if middleware in front has changed it. */
  readonly routed?: { readonly path: string; readonly query: PartedQuery };
  readonly edits?: QueryEdits;
}

interface Routed {
  readonly params?: Record<string, string>;
  readonly captures?: readonly string[];
}

/** A key is a series of JSON arrays, so no two different lists of values give the same one. */
export function identifyPage(ctx: Context, route: PageRoute, host: string): PageId {
  const { originalUrl, req } = ctx;
  const origin = originOf(ctx, host);
  const [path, search] = splitUrl(originalUrl);
  const query = partQuery(search, route.queryCounts);
  const { params, captures } = ctx as Routed;
  const place: unknown[] = [origin, path, params, captures];
  const routed =
    req.url === originalUrl
      ? undefined
      : { path: ctx.path, query: partQuery(ctx.querystring, route.queryCounts) };
  if (routed) place.push(routed.path, routed.query.counted);
  const edits = editsThatShow(ctx, (routed?.query ?? query).hidden);
  if (edits) place.push([...edits.keys()].sort());
  const stem = route.keyPrefix + JSON.stringify(place);
  const key = completeKey(stem, query.counted, ctx, route);
  return { key, stem, origin, path, query, routed, edits };
}

/** Deleting a parameter that the render is not shown changes nothing. */
function editsThatShow(ctx: Context, hidden: PartedQuery['hidden']): QueryEdits | undefined {
  const all = queryEditsOf(ctx);
  if (!all) return undefined;
  const edits = [...all].filter(
    ([name, value]) => value !== undefined || !hidden.some((pair) => pair.name === name),
  );
  return edits.length > 0 ? new Map(edits) : undefined;
}

export function completeKey(stem: string, query: string, ctx: Context, route: PageRoute): string {
  const { keyedHeaders, varyBy, formatOf } = route;
  if (query === '' && keyedHeaders.length === 0 && !varyBy && !formatOf) return stem;
  const custom: unknown = varyBy?.(ctx) ?? '';
  // A promise or an object would give every visitor the same key.
  if (typeof custom !== 'string') {
    throw badOption('StaticPage', `"varyBy" of ${route.name} must return a string, at once.`);
  }
  const headers = keyedHeaders.map((name) => {
    const value = ctx.req.headers[name];
    return [name, value !== undefined && mayBeSecret(name) ? digestOf(String(value)) : value];
  });
  return stem + JSON.stringify([query, headers, custom, formatOf?.(ctx)]);
}

/** Whether middleware led the request elsewhere. koa-mount only takes off a prefix, for everyone. */
export function isRerouted(ctx: Context, { path, query, routed }: PageId): boolean {
  if (!routed) return false;
  const { mountPath } = ctx as { mountPath?: string };
  const bare = (text: string): string => text.replace(/\/$/, '');
  const mounted =
    mountPath !== undefined && bare(path).endsWith(bare(bare(mountPath) + routed.path));
  return query.counted !== routed.query.counted || !(mounted || path === routed.path);
}

/** Past an action, the router goes through every later route that matches and adds its values. */
export function keepParams(ctx: Context): () => void {
  const { params } = ctx as Routed;
  if (!params) return () => undefined; // The router is still to come.
  const kept = { ...params };
  return () => void (ctx.params = kept);
}

export function originOf({ request }: Context, host = request.host): string {
  return `${request.protocol}://${host}`;
}

/** The values of the route's `key`, for the file name. */
export function keyValues(ctx: Context, route: PageRoute, { query }: PageId): string[] {
  const { params } = ctx as Routed;
  const pairs = new URLSearchParams(query.counted);
  return (route.keyNames ?? ['id']).flatMap((name) =>
    params && Object.hasOwn(params, name) ? (params[name] ?? []) : pairs.getAll(name),
  );
}
