// What the apps of oracle.test.ts are made of. Every part is a function of the request alone.
import { Readable } from 'node:stream';
import zlib from 'node:zlib';
import type Koa from 'koa';
import session from 'koa-session';
import type { PageCache, StaticPageOptions } from '../../../src';
import { HANDOVERS, UNSEEN } from './oracle-channels';

/** One habit of an app. It is the same in the app with the cache and in the one without. */
export interface Part {
  /** Makes its middleware in front of the router. The app without the cache has no `pages`. */
  front?: (app: Koa, pages: PageCache | undefined) => Koa.Middleware;
  /** Runs in the action. What it gives becomes part of the page. */
  read?: (ctx: any) => unknown;
  /** What it adds to the options of `StaticPage`. */
  options?: StaticPageOptions;
  /** Request headers that make a difference to it, with values to try. */
  headers?: Record<string, string[]>;
  /** It must stand before `earlyHits`, since it goes by more than the request's headers. */
  outermost?: boolean;
  /** It gives no reason to render a page twice. */
  harmless?: boolean;
  /** It stands outside the other parts, which could not read what it has packed. */
  compresses?: boolean;
  /** What it reads is the visitor's own, so on a page for everyone it belongs in a hole. */
  personal?: boolean;
  /** The hole that it adds to a page that is not JSON. */
  hole?: string;
}

const before = (step: (ctx: any) => unknown) => () => (ctx, next) => (step(ctx), next());
const after = (step: (ctx: any) => unknown) => () => async (ctx, next) => {
  await next();
  await step(ctx);
};

const isEncoded = (ctx) => ctx.res.hasHeader('content-encoding');
const isData = (body) => body?.constructor?.name === 'Object';

async function bytesOf(body: any): Promise<Buffer> {
  if (body instanceof Readable) return Buffer.concat(await body.toArray());
  return Buffer.from(isData(body) ? JSON.stringify(body) : body);
}

/** Changes a body of any kind, and leaves it of that kind. */
function stamp(ctx: any, mark: string) {
  const { body } = ctx;
  if (!body) return;
  if (typeof body === 'string') ctx.body = body + mark;
  else if (Buffer.isBuffer(body)) ctx.body = Buffer.concat([body, Buffer.from(mark)]);
  else if (body instanceof Readable) ctx.body = body.map((c) => Buffer.from(`${c}${mark}`));
  else body.stamps = [body.stamps, mark];
}

const compressor = (encoding: string, pack: (bytes: Buffer) => unknown): Part => ({
  harmless: true,
  compresses: true,
  front: after(async (ctx) => {
    if (!ctx.body || isEncoded(ctx) || !ctx.get('accept-encoding')) return;
    if (!ctx.response.is('text/*', 'json')) return;
    if (ctx.acceptsEncodings(encoding, 'identity') !== encoding) return;
    ctx.body = pack(await bytesOf(ctx.body));
    ctx.set('Content-Encoding', encoding);
  }),
});

const LANGUAGE = { 'accept-language': ['de', 'en', 'de-CH, en;q=0.5'] };
const TENANT = { 'x-tenant': ['north', 'south', ''] };
const KEY = { 'x-api-key': ['first', 'second'] };
const AGENT = { 'user-agent': ['Phone', 'Desktop'] };
const PROXIED = { 'x-forwarded-for': ['192.0.2.1', '192.0.2.2'] };

const READERS: Record<string, Part> = {
  'logs the request and the length': {
    harmless: true,
    headers: AGENT,
    front: after((ctx) => [ctx.get('user-agent'), { ...ctx.headers }, ctx.length, ctx.body]),
  },
  'parses the query': { harmless: true, front: before((ctx) => [ctx.query, ctx.URL]) },
  negotiates: { headers: LANGUAGE, front: before((ctx) => ctx.acceptsLanguages('en', 'de')) },
  'state from a header': {
    headers: TENANT,
    front: before((ctx) => (ctx.state.tenant = { name: ctx.get('x-tenant') })),
    read: (ctx) => ctx.state.tenant.name,
  },
  'state for some': {
    headers: KEY,
    front: before((ctx) => ctx.get('x-api-key') && (ctx.state.account = ctx.get('x-api-key'))),
    read: (ctx) => ('account' in ctx.state ? ctx.state.account : 'guest'),
  },
  'state that is not data': {
    headers: LANGUAGE,
    front: before((ctx) => (ctx.state.words = new Map([['hi', ctx.get('accept-language')]]))),
    read: (ctx) => ctx.state.words.get('hi'),
  },
  'all of the state': {
    headers: AGENT,
    front: before((ctx) => ctx.get('user-agent') === 'Phone' && (ctx.state.small = true)),
    read: (ctx) => ({ ...ctx.state }).small,
  },
  'state from an ignored cookie': {
    outermost: true,
    front: before((ctx) => (ctx.state.group = ctx.cookies.get('_ga', { signed: false }))),
    read: (ctx) => ctx.state.group,
  },
  'a value on ctx': {
    headers: LANGUAGE,
    front: before((ctx) => (ctx.locale = ctx.acceptsLanguages('en', 'de'))),
    read: (ctx) => ctx.locale,
  },
  'a value on ctx for some': {
    headers: KEY,
    front: before((ctx) => ctx.get('x-api-key') && (ctx.partner = ctx.get('x-api-key'))),
    read: (ctx) => ctx.partner,
  },
  'a value in the query': {
    headers: TENANT,
    front: before((ctx) => ctx.get('x-tenant') && (ctx.query.tenant = ctx.get('x-tenant'))),
    read: (ctx) => ctx.query.tenant,
  },
  'a value taken out of the query': {
    headers: KEY,
    front: before((ctx) => ctx.get('x-api-key') || delete ctx.query.page),
    read: (ctx) => ctx.query.page,
  },
  'a header made of another': {
    headers: AGENT,
    front: before((ctx) => ctx.get('user-agent') === 'Phone' && (ctx.headers.dpr = '2')),
    read: (ctx) => ctx.get('dpr'),
  },
  'another path for some': {
    headers: KEY,
    front: before((ctx) => ctx.get('x-api-key') && (ctx.path = `/trade${ctx.path}`)),
    read: (ctx) => ctx.path,
  },
  'a guard': {
    headers: KEY,
    front: before((ctx) => ctx.assert(ctx.get('x-api-key') !== 'second', 403)),
  },
};

const REWRITERS: Record<string, Part> = {
  'an envelope': {
    front: after((ctx) => isData(ctx.body) && (ctx.body = { data: ctx.body })),
  },
  'a field removed': { front: after((ctx) => isData(ctx.body) && delete ctx.body.secret) },
  'a date formatted': {
    front: after((ctx) => ctx.body?.since && (ctx.body.year = ctx.body.since.getUTCFullYear())),
  },
  'a footer': { front: after((ctx) => stamp(ctx, ' footer')) },
  'a banner for some': {
    headers: TENANT,
    front: after((ctx) => ctx.get('x-tenant') && stamp(ctx, ctx.get('x-tenant'))),
  },
  'a banner by the query': { front: after((ctx) => ctx.query.page && stamp(ctx, ' paged')) },
  'another status for some': {
    headers: AGENT,
    front: after((ctx) => ctx.get('user-agent') === 'Phone' && ctx.body && (ctx.status = 203)),
  },
  'a layout that the action names': {
    front: after((ctx) => stamp(ctx, ctx.state.layout ?? 'usual')),
    read: (ctx) => (ctx.state.layout = `layout ${ctx.params.id}`),
  },
};

const COMPRESSORS: Record<string, Part> = {
  'gzip as a stream': compressor('gzip', (bytes) => zlib.createGzip().end(bytes)),
  'brotli at once': compressor('br', (bytes) => zlib.brotliCompressSync(bytes)),
};

const SESSIONS: Record<string, Part> = {
  'a session': {
    personal: true,
    front: (app) => session({ signed: false }, app),
    read: (ctx) => ctx.session.name,
  },
  'a user by token': {
    personal: true,
    headers: { ...KEY, authorization: ['Bearer first', 'Bearer second'] },
    front: before((ctx) => (ctx.state.user = ctx.get('authorization') || ctx.get('x-api-key'))),
    read: (ctx) => ctx.state.user,
  },
};

const FALLBACKS: Record<string, Part> = {
  'a page for no body': {
    harmless: true,
    front: after((ctx) => ctx.body || Object.assign(ctx, { body: 'Nothing here', status: 404 })),
  },
  'a page for errors': {
    harmless: true,
    front: () => (ctx, next) =>
      next().catch((error) => Object.assign(ctx, { body: 'Sorry', status: error.status ?? 500 })),
  },
};

const ACTIONS: Record<string, Part> = {
  'reads the query': { harmless: true, read: (ctx) => counted(Object.entries(ctx.query)) },
  'reads ctx.URL': { harmless: true, read: (ctx) => counted([...ctx.URL.searchParams]) },
  'reads the path': { harmless: true, read: (ctx) => [ctx.path, ctx.originalUrl.split('?')[0]] },
  'reads the origin': {
    headers: { host: ['other.test', 'SITE.test'], 'x-forwarded-proto': ['https'] },
    read: (ctx) => [ctx.protocol, ctx.host],
  },
  'negotiates a language': { headers: LANGUAGE, read: (ctx) => ctx.acceptsLanguages('en', 'de') },
  'negotiates a type': {
    headers: { accept: ['text/html', 'application/json'] },
    read: (ctx) => ctx.accepts('html', 'json'),
  },
  'declares a language': {
    headers: LANGUAGE,
    options: { varyByHeaders: ['Accept-Language'] },
    read: (ctx) => ctx.get('accept-language'),
  },
  'names a header in Vary': {
    headers: TENANT,
    read: (ctx) => (ctx.vary('X-Tenant'), ctx.headers['x-tenant']),
  },
  'reads a key, later': {
    headers: KEY,
    read: (ctx) => new Promise(setImmediate).then(() => ctx.req.headers['x-api-key']),
  },
  'reads one header because of another': {
    headers: { 'hx-request': ['true'], 'hx-target': ['list', 'row'] },
    read: (ctx) => ctx.get('HX-Request') && ctx.get('HX-Target'),
  },
  'reads all headers': { headers: AGENT, read: (ctx) => ({ ...ctx.headers })['user-agent'] },
  'reads the raw headers': { headers: KEY, read: (ctx) => ctx.req.rawHeaders.includes('first') },
  'reads the address': { headers: PROXIED, read: (ctx) => ctx.ip },
  'reads a cookie': { personal: true, read: (ctx) => ctx.cookies.get('theme', { signed: false }) },
  'refuses some': {
    headers: KEY,
    read: (ctx) => ctx.assert(ctx.get('x-api-key') !== 'first', 400),
  },
};

/** A render is not shown tracking parameters. */
const counted = (pairs: [string, unknown][]) => pairs.filter(([name]) => name !== 'utm_source');

function hole(
  name: string,
  html: (ctx: any) => unknown,
  more: Part & { always?: true } = {},
): Part {
  const printed = (ctx) => `«${html(ctx)}»`;
  const inline = before((ctx) => {
    const outer = ctx.state.hole;
    ctx.state.hole = (asked) => (asked === name ? printed(ctx) : outer(asked));
  });
  const defined = { [name]: { html: async (ctx) => printed(ctx), always: more.always } };
  return { ...more, hole: name, front: (_app, pages) => pages?.holes(defined) ?? inline() };
}

const everyone = { options: { everyone: true } };
const visitor = (ctx) => [
  ctx.state.user,
  ctx.session?.name,
  ctx.cookies.get('theme', { signed: false }),
];

export const HOLES: Record<string, Part> = {
  'a greeting in a hole': hole('name', visitor),
  'a greeting on a page for everyone': hole('greeting', visitor, everyone),
  'a hole by a header': hole('key', (ctx) => ctx.get('x-api-key'), { ...everyone, headers: KEY }),
  'a hole by state': hole('account', (ctx) => ctx.state.account, { ...everyone, headers: KEY }),
  'a hole in a language': hole('word', (ctx) => ctx.acceptsLanguages('en', 'de'), {
    headers: LANGUAGE,
  }),
  'a hole that is always filled': hole('token', (ctx) => ctx.ip, {
    ...everyone,
    always: true,
    headers: PROXIED,
  }),
};

/** A new kind of habit is one more table here. */
export const HABITS: Record<string, Part> = {
  ...READERS,
  ...REWRITERS,
  ...COMPRESSORS,
  ...SESSIONS,
  ...FALLBACKS,
  ...ACTIONS,
  ...HOLES,
};

export const PARTS: Record<string, Part> = { ...HABITS, ...HANDOVERS, ...UNSEEN };

const FILLER = 'Grüße '.repeat(200);
const textOf = (seen: unknown, _ctx: unknown, holes: () => string) =>
  `<p>${JSON.stringify(seen)}${holes()}</p>${FILLER}`;

/** The ways in which an action gives what it has seen. */
export const BODIES: Record<string, (seen: unknown, ctx: any, holes: () => string) => unknown> = {
  text: textOf,
  json: (seen) => ({ seen, secret: 'hash', since: new Date(0), filler: FILLER }),
  bytes: (...given) => Buffer.from(textOf(...given)),
  stream(seen, ctx, holes) {
    ctx.type = 'html';
    ctx.body = Readable.from([Buffer.from(textOf(seen, ctx, holes))], { objectMode: false });
    return ctx;
  },
};
