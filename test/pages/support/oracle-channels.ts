// Parts for oracle.test.ts in which middleware in front takes a value from a source, and hands it to
// the render through a channel. There is one for each source and each channel.
import { AsyncLocalStorage } from 'node:async_hooks';
import type { StaticPageOptions } from '../../../src';
import type { Part } from './oracle-parts';

/** The database of both apps. A visit may write to it, and then purges the tag `menu`. */
export const data = { menu: 0 };

interface Source extends Pick<Part, 'headers' | 'personal'> {
  take: (ctx: any) => unknown;
  /** The guarantee does not cover this source, so through an unwatched channel it takes these options. */
  remedy?: StaticPageOptions;
}

const SOURCES: Record<string, Source> = {
  'a header': {
    take: (ctx) => ctx.get('x-tenant'),
    headers: { 'x-tenant': ['north', 'south', ''] },
    personal: true,
  },
  'a header that negotiates': {
    take: (ctx) => ctx.acceptsLanguages('en', 'de'),
    headers: { 'accept-language': ['de', 'en'] },
  },
  'a copy of all headers': {
    take: (ctx) => ({ ...ctx.headers })['x-api-key'],
    headers: { 'x-api-key': ['first', 'second'] },
    personal: true,
  },
  'the query': { take: (ctx) => ctx.query.page },
  'an operational header': {
    take: (ctx) => ctx.get('user-agent') === 'Phone',
    headers: { 'user-agent': ['Phone', 'Desktop'] },
    personal: true,
    remedy: { varyByHeaders: ['User-Agent'] },
  },
  data: { take: () => `menu ${data.menu}`, remedy: { tags: ['menu'] } },
};

/** `name` keeps the values of several parts apart. */
interface Channel {
  put: (ctx: any, name: string, value: unknown, next: () => Promise<unknown>) => Promise<unknown>;
  get: (ctx: any, name: string) => unknown;
  /** The cache sees the value itself, wherever it came from. */
  isWatched?: boolean;
}

const on = (holder: (ctx: any) => object, isWatched = false): Channel => ({
  put: (ctx, name, value, next) => ((holder(ctx)[name] = value), next()),
  get: (ctx, name) => holder(ctx)[name],
  isWatched,
});

const scope = new AsyncLocalStorage<Record<string, unknown>>();
const aside = new WeakMap<object, object>();

/** As koa-views does, it hands its template a copy of the state. */
export function views(ctx: any, next: () => Promise<unknown>) {
  ctx.render = async (template: (locals: object) => unknown) => template({ ...ctx.state });
  return next();
}

const CHANNELS: Record<string, Channel> = {
  'ctx.state': on((ctx) => ctx.state, true),
  'a view': {
    ...on((ctx) => ctx.state, true),
    get: (ctx, name) => ctx.render((locals) => locals[name]),
  },
  ctx: on((ctx) => ctx, true),
  'ctx.request': on((ctx) => ctx.request, true),
  'ctx.req': on((ctx) => ctx.req, true),
  'ctx.response': on((ctx) => ctx.response),
  'ctx.res.locals': on((ctx) => (ctx.res.locals ??= {})),
  'a closure': {
    put: (ctx, name, value, next) => ((ctx.state[name] = () => value), next()),
    get: (ctx, name) => ctx.render((locals) => locals[name]()),
  },
  'an AsyncLocalStorage': {
    put: (_ctx, name, value, next) => scope.run({ ...scope.getStore(), [name]: value }, next),
    get: (_ctx, name) => scope.getStore()[name],
  },
  // No library could know of this one.
  'a WeakMap': on((ctx) => aside.get(ctx.res) ?? aside.set(ctx.res, {}).get(ctx.res)),
};

function partsOf(withRemedy: boolean): [string, Part & { isCovered: boolean }][] {
  return Object.entries(SOURCES).flatMap(([from, { take, remedy, ...traits }]) =>
    Object.entries(CHANNELS).map(([through, { put, get, isWatched }]) => {
      const name = `${from} through ${through}`;
      const isCovered = !remedy || !!isWatched;
      const part = {
        ...traits,
        isCovered,
        front: () => (ctx, next) => put(ctx, name, take(ctx), next),
        read: (ctx) => get(ctx, name),
        options: withRemedy && !isCovered ? remedy : undefined,
      };
      return [withRemedy ? name : `${name}, undeclared`, part];
    }),
  );
}

/** With no options where the guarantee or the net covers the pair, and else with its source's remedy. */
export const HANDOVERS: Record<string, Part> = Object.fromEntries(partsOf(true));

/**
 * What the cache cannot see: data or an operational header, read in front, through a channel that is
 * not watched. Nothing in the request tells such pages apart. These parts lack the remedy.
 */
export const UNSEEN: Record<string, Part> = Object.fromEntries(
  partsOf(false).filter(([, part]) => !part.isCovered),
);
