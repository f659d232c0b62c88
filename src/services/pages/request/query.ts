import { unescape } from 'node:querystring';
import { isDeepStrictEqual } from 'node:util';
import type { Context } from 'koa';
import { hasParsedQuery, parseAfresh } from '../../../internals/koa/url-caches';

/** A query string, parted into what is in the key and what the render is not shown. */
export interface PartedQuery {
  /** The pairs as they were sent, in that order: a sort or a signature may depend on it. */
  readonly counted: string;
  readonly hidden: readonly Pair[];
}

interface Pair {
  readonly name: string;
  readonly text: string;
}

/** What middleware in front did to `ctx.query`, by name. `undefined` stands for a deletion. */
export type QueryEdits = ReadonlyMap<string, unknown>;

const EMPTY: PartedQuery = { counted: '', hidden: [] };

export function splitUrl(url: string): [path: string, search: string] {
  const mark = url.indexOf('?');
  return mark < 0 ? [url, ''] : [url.slice(0, mark), url.slice(mark + 1)];
}

export function withQuery(path: string, query: string): string {
  return query === '' ? path : `${path}?${query}`;
}

export function partQuery(search: string, counts: (name: string) => boolean): PartedQuery {
  if (search === '') return EMPTY;
  // Parsers drop a `?` from the first name only, so such pairs cannot be left out.
  if (search.startsWith('?') || search.includes('&?')) return { counted: search, hidden: [] };
  const counted: Pair[] = [];
  const hidden: Pair[] = [];
  for (const text of search.split('&')) {
    const end = text.indexOf('=');
    const raw = end < 0 ? text : text.slice(0, end);
    const name = /[%+]/.test(raw) ? unescape(raw.replaceAll('+', ' ')) : raw;
    if (text !== '') (counts(name) ? counted : hidden).push({ name, text });
  }
  return { counted: counted.map(({ text }) => text).join('&'), hidden };
}

/** How `ctx.query` differs from what the URL says. Costs nothing where nobody has parsed it. */
export function queryEditsOf({ request }: Context): QueryEdits | undefined {
  if (!hasParsedQuery(request)) return undefined;
  const now: Record<string, unknown> = request.query;
  const sent = parseAfresh(request);
  const own = (query: object, name: string): unknown =>
    Object.hasOwn(query, name) ? Reflect.get(query, name) : undefined;
  const edits = Object.keys({ ...sent, ...now })
    .filter((name) => !isDeepStrictEqual(own(now, name), own(sent, name)))
    .map((name) => [name, own(now, name)] as const);
  return edits.length > 0 ? new Map(edits) : undefined;
}
