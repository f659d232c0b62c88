import type { Context } from 'koa';
import { attachedTo, holderOf, SOURCES } from '../../../internals/koa/attachments';
import type { PageInfo } from '../../stores/page';
import {
  ALL_HEADERS,
  ATTACHED_NAMES,
  SESSION,
  isAboutPage,
  sourceAndName,
  STATE_NAMES,
  type Conditions,
} from '../rules/inputs';
import { meetsConditions } from '../rules/serve';
import { cookiesIn, countedCookies, sessionOf } from './cookies';
import type { Exchange } from './exchange';
import { handedCondition } from './handed-values';
import { partQuery } from './query';
import { valueDigest } from './value-digest';

/** A request, which may not have reached its route yet. */
export type InputSource =
  Exchange | (Pick<Exchange, 'ctx' | 'route'> & { headerWatch?: undefined });

/** The digest that this request has for an input. See `rules/inputs.ts`. */
export function inputDigest(source: InputSource, input: string): string | null {
  if (input.startsWith('handed') && 'id' in source) return handedCondition(source, input);
  return valueDigest(valueOf(source, input));
}

function valueOf({ ctx, route, headerWatch }: InputSource, input: string): unknown {
  if (input === STATE_NAMES) return Object.keys(ctx.state).filter((n) => !route.ignoresState(n));
  if (input === ALL_HEADERS) return { ...ctx.req.headers };
  const [source, name] = sourceAndName(input);
  switch (source) {
    case 'header':
    case 'varyBy':
      if (name === 'cookie') return countedCookies(ctx.get(name), route.ignoresCookie) || undefined;
      return ctx.req.headers[name];
    // These two are never absent. Release 2 does not know them, and would take that for a match.
    case 'sent':
      return [headerWatch ? headerWatch.sent(name) : ctx.req.headers[name]];
    case 'cookie':
      return cookiesIn(ctx.get('cookie')).filter((cookie) => cookie.name === name);
    case 'response':
      return ctx.res.getHeader(name);
    case 'url':
      return partQuery(ctx.querystring, route.queryCounts).hidden.length > 0 || undefined;
    case 'app':
      return route.fingerprint;
    case 'client':
      return ctx.ip;
    case 'page':
      return undefined;
    default:
      return valueOnRequest(ctx, input);
  }
}

/** The same for an input that is on the request's objects, which needs no route. */
export function digestOnRequest(ctx: Context, input: string): string | null {
  return valueDigest(valueOnRequest(ctx, input));
}

function valueOnRequest(ctx: Context, input: string): unknown {
  if (input === SESSION) return sessionOf(ctx);
  if (input === ATTACHED_NAMES) {
    const namesOn = (source: string): string[] => [
      ...attachedTo(holderOf(ctx, source) as object, source).keys(),
    ];
    return SOURCES.map(namesOn).join(' ').trim() || undefined;
  }
  const [source, name] = sourceAndName(input);
  return Reflect.get(holderOf(ctx, source) ?? {}, name);
}

/** The conditions that a page which depends on these inputs must have to suit this request. */
export function conditionsFor(exchange: Exchange, inputs: readonly string[]): Conditions {
  const conditions: Record<string, string | null> = {};
  for (const input of inputs) conditions[input] = inputDigest(exchange, input);
  return conditions;
}

/** Whether the page's conditions hold for the request, and cover all that was read in front. */
export function meets(exchange: Exchange, { conditions = {} }: PageInfo): boolean {
  return meetsConditions(conditions, exchange.frontInputs, (it) => inputDigest(exchange, it));
}

/** A page's conditions are part of its key, so only a request that meets them can find it. */
export function variantKey(plainKey: string, conditions: Conditions): string {
  return plainKey + JSON.stringify(conditions);
}

/** The key at which a page that depends on these inputs would be, if it were for this request. */
export function keyFor(exchange: Exchange, shape: readonly string[]): string {
  const { frontInputs, id } = exchange;
  if (frontInputs.length + shape.length === 0) return id.key;
  let inputs = shape.length === 0 ? frontInputs : shape;
  if (shape.length > 0 && frontInputs.length > 0) {
    inputs = [...new Set([...shape, ...frontInputs])].sort();
  }
  return variantKey(id.key, conditionsFor(exchange, inputs));
}

/** The same for requests that, as far as is known of their route, would get the same page. */
export function flightNameOf(exchange: Exchange): string {
  const { lessons, fingerprint } = exchange.route;
  const inputs = [...new Set(lessons.shapes.flat())].filter((input) => !isAboutPage(input));
  return keyFor(exchange, inputs.sort()) + (lessons.hasRival ? fingerprint : '');
}

export function plainKeyOf({ key, conditions }: PageInfo): string {
  return conditions ? key.slice(0, -JSON.stringify(conditions).length) : key;
}

/**
 * The names under which a request tries to share a render, until its name stays the same. A page
 * that does not suit it shows what else to tell requests apart by, and so changes the name.
 */
export function* flightNamesOf(exchange: Exchange): Generator<string> {
  let last: string | undefined;
  for (let name = flightNameOf(exchange); name !== last; name = flightNameOf(exchange)) {
    yield name;
    last = name;
  }
}
