/** Gathers and compares the values that a view is handed. The decisions are in `rules/handed.ts`. */
import { isPlainObject } from '../../../common/plain-object';
import { holderOf, isTool } from '../../../internals/koa/attachments';
import { looksLikeToken, matchFor, type Match } from '../rules/handed';
import { sourceAndName, standsForObject } from '../rules/inputs';
import type { Exchange } from './exchange';
import { valueDigest, type Normalise } from './value-digest';

/** In place of a digest: any token, the one long-lived object of that name, and no value. */
export const ANY_TOKEN = 'token';
const SERVICE = 'service';
const ABSENT = 'absent';

/** The objects of which a view gets a copy. */
const BAGS = ['state', 'locals'];

/** The values that are there now, by input. */
export function valuesToHand({ ctx }: Exchange): Map<string, unknown> {
  const values = new Map<string, unknown>();
  for (const source of BAGS) {
    for (const [name, value] of Object.entries(holderOf(ctx, source) ?? {})) {
      if (value !== undefined) values.set(`${source}:${name}`, value);
    }
  }
  return values;
}

export function matchOf(
  { route, hasOwnEntity }: Exchange,
  input: string,
  value: unknown,
  isPrinted: boolean,
): Match {
  const isOwnEntity = hasOwnEntity && input === 'state:entity';
  const isToken = looksLikeToken(value);
  return matchFor({ route, input, isTool: isTool(value), isOwnEntity, isToken, isPrinted });
}

/** For an object that is not plain data, this stands for that very object in this process. */
export function exactDigest(exchange: Exchange, value: unknown): string {
  return valueDigest(value, normaliserFor(exchange)) ?? ABSENT;
}

/** What a page records. Each process has its own object for a service, and they should share pages. */
export function recordedDigest({ route }: Exchange, input: string, exact: string): string {
  return standsForObject(exact) && route.handedHistory.isFirstObject(input, exact)
    ? SERVICE
    : exact;
}

/** The digest of `handed:state:menu`, or of `handed-token:state:csrf`, for which any token will do. */
export function handedCondition(exchange: Exchange, condition: string): string {
  const [kind, input] = sourceAndName(condition);
  const [source, name] = sourceAndName(input);
  const value: unknown = Reflect.get(holderOf(exchange.ctx, source) ?? {}, name);
  if (kind === 'handed-token' && looksLikeToken(value)) return ANY_TOKEN;
  return exactDigest(exchange, value);
}

/** The inputs for which this request has another value than the page's view was handed. */
export function differingFrom(
  exchange: Exchange,
  handed: Readonly<Record<string, string>>,
): string[] {
  const values = valuesToHand(exchange);
  // A value that the app has since put in ignoreState may be recorded, and no longer counts.
  const differing = Object.keys(handed).filter(
    (input) => !values.has(input) && matchOf(exchange, input, undefined, true) !== 'anything',
  );
  for (const [input, value] of values) {
    const recorded = handed[input];
    const wasExact = recorded !== undefined && recorded !== ANY_TOKEN;
    const match = matchOf(exchange, input, value, wasExact);
    if (match === 'anything') continue;
    const digest =
      match === 'any-token'
        ? ANY_TOKEN
        : recordedDigest(exchange, input, exactDigest(exchange, value));
    if (digest !== recorded) differing.push(input);
  }
  return differing;
}

/**
 * A function inside a value is as much a tool as one beside it. And a copy of the URL or the query
 * counts without what is hidden from the render, as the page's key does.
 */
function normaliserFor({ id, ctx }: Exchange): Normalise {
  const { hidden, counted } = id.query;
  if (hidden.length === 0) return (value) => (isTool(value) ? 'tool' : value);
  const search = ctx.originalUrl.slice(id.path.length);
  return (value) => {
    if (isTool(value)) return 'tool';
    if (typeof value === 'string' && value.endsWith(search)) {
      return value.slice(0, -search.length) + (counted && `?${counted}`);
    }
    if (value === search.slice(1)) return counted;
    if (typeof value !== 'object' || value === null || !isPlainObject(value)) return value;
    const isQuery = hidden.every(({ name }) => Object.hasOwn(value, name));
    if (!isQuery) return value;
    const shown = Object.entries(value).filter(([name]) => !hidden.some((h) => h.name === name));
    return Object.fromEntries(shown);
  };
}
