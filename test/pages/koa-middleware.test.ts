import http from 'node:http';
import Router from '@koa/router';
import Koa from 'koa';
import { StaticPage } from '../../src';
import { configurePages, MemoryPageStore, staticPage } from '../../src/koa';
import { onCleanup } from '../helpers/cleanup';
import { listen } from '../helpers/http';
import { recordingLogger } from '../helpers/logger';
import { manualClock } from '../helpers/timing';
import { Edge } from './support/edge';
import { bypassed, STORED, unstored } from './support/site';

async function appWith(middleware: (pages) => Koa.Middleware[], options = {}) {
  const logger = recordingLogger();
  const clock = manualClock();
  const pages = configurePages({ store: new MemoryPageStore(), logger, clock, ...options });
  onCleanup(() => pages.close());
  const app = new Koa();
  app.silent = true;
  for (const each of middleware(pages)) app.use(each);
  const { request, origin } = await listen(app);
  const get = (url: string, headers = {}) =>
    request(url, { headers: { host: 'site.test', ...headers } });
  /** The status that a client at another loopback address gets. */
  const statusFrom = (localAddress: string, url: string) =>
    new Promise((resolve, reject) => {
      const how = { localAddress, agent: false, headers: { host: 'site.test' } };
      http.get(origin + url, how, (res) => resolve(res.resume().statusCode)).on('error', reject);
    });
  const warnings = () => logger.lines.filter((l) => l.level === 'warn').map((l) => l.message);
  return { app, pages, clock, request, get, statusFrom, warnings };
}

function counter() {
  let renders = 0;
  return (ctx) => void (ctx.body = `${ctx.path} ${++renders}`);
}
const nothing = (_ctx, next) => next();
const guard = (admits) => (ctx, next) =>
  !ctx.path.startsWith('/admin') || admits(ctx) ? next() : ctx.throw(403);
const fromHere = (ctx) => ctx.ip === '127.0.0.1';

describe.each([
  ['the first middleware', []],
  ['behind other middleware', [nothing]],
])('staticPage() as %s', (_place, outer) => {
  test.each([
    ['a header', (ctx) => ctx.get('x-key') === 'k', { 'x-key': 'k' }],
    [
      'a header, from a copy of all',
      (ctx) => ({ ...ctx.headers })['x-key'] === 'k',
      { 'x-key': 'k' },
    ],
    ['User-Agent', (ctx) => ctx.get('user-agent') === 'ours', { 'user-agent': 'ours' }],
    ['a cookie', (ctx) => ctx.cookies.get('key') === 'k', { cookie: 'key=k' }],
    ['Authorization', (ctx) => ctx.get('authorization') === 'k', { authorization: 'k' }],
  ])('keeps strangers from a page that a guard behind it gives by %s', async (_by, admits, key) => {
    const { get } = await appWith(() => [...outer, staticPage(), guard(admits), counter()]);
    for (let round = 0; round < 3; round++) {
      expect((await get('/admin', key)).status).toBe(200);
      expect((await get('/admin')).status).toBe(403);
      expect((await get('/open')).cache).toBe(round === 0 ? STORED : 'hit');
    }
  });

  test.each([
    ['ctx.ip', fromHere],
    ['the socket', (ctx) => ctx.req.socket.remoteAddress === '127.0.0.1'],
  ])("so it does if the guard goes by the client's address, from %s", async (_from, admits) => {
    const { get, statusFrom } = await appWith(() => [
      ...outer,
      staticPage(),
      guard(admits),
      counter(),
    ]);
    for (let round = 0; round < 3; round++) {
      expect(await get('/admin')).toMatchObject({ status: 200, cache: unstored('client-address') });
      expect(await statusFrom('127.0.0.2', '/admin')).toBe(403);
      expect((await get('/open')).cache).toBe(round === 0 ? STORED : 'hit');
    }
  });

  test('answers every hit alike, and ends them at a purge and at the ttl', async () => {
    const page = (ctx) => void (ctx.body = `<p>${'page '.repeat(100)}${++renders}`);
    let renders = 0;
    const { get, request, pages, clock } = await appWith(() => [
      ...outer,
      staticPage({ ttl: '1m' }),
      page,
    ]);
    for (const encoding of ['identity', 'br', 'gzip']) {
      await get('/p', { 'accept-encoding': encoding });
      const replies = [];
      for (let i = 0; i < 3; i++) {
        const { raw, headers } = await get('/p', { 'accept-encoding': encoding });
        replies.push([raw, { ...headers, date: undefined }]);
      }
      expect(replies.slice(1)).toEqual([replies[0], replies[0]]);
      expect(replies[0][1]['content-encoding'] ?? 'identity').toBe(encoding);
    }
    const { etag } = (await get('/p')).headers;
    expect((await get('/p', { 'if-none-match': etag })).status).toBe(304);
    expect((await request('/p', { method: 'HEAD', headers: { host: 'site.test' } })).cache).toBe(
      'hit',
    );
    expect((await get('/p', { cookie: 'session=1' })).cache).toBe(bypassed('cookie'));
    await pages.purge({ urls: ['/p'] });
    expect((await get('/p')).cache).toBe(STORED);
    for (let i = 0; i < 2; i++) await get('/p');
    clock.advance(60_000);
    expect((await get('/p')).cache).not.toBe('hit');
    expect(renders).toBe(4);
  });

  test('keeps a page for each language that is read behind it', async () => {
    const greet = (ctx) => void (ctx.body = ctx.acceptsLanguages('en', 'de'));
    const { get } = await appWith(() => [...outer, staticPage(), greet]);
    for (const cache of [STORED, 'hit', 'hit', 'hit']) {
      for (const text of ['de', 'en']) {
        expect(await get('/p', { 'accept-language': text })).toMatchObject({ cache, text });
      }
    }
  });

  test('leaves alone what match does not take, and does not count what that reads', async () => {
    const match = (ctx) => ctx.path.startsWith('/api') && !ctx.get('x-preview');
    const { get } = await appWith(() => [...outer, staticPage({ match }), counter()]);
    for (const cache of [STORED, 'hit', 'hit', 'hit']) {
      expect(await get('/api/a')).toMatchObject({ cache, headers: { vary: 'Accept-Encoding' } });
      expect((await get('/api/a', { 'x-preview': '1' })).cache).toBeUndefined();
      expect((await get('/other')).cache).toBeUndefined();
    }
  });

  test('names each route in the statistics, and one path does not uncache another', async () => {
    const router = new Router();
    router.get('/news/:id', (ctx) => {
      ctx.body = ctx.params.id === 'mine' ? ctx.get('x-user') : 'news';
    });
    const { get, pages } = await appWith(() => [...outer, staticPage(), router.routes()]);
    await get('/news/mine', { 'x-user': 'a' });
    for (const cache of [STORED, 'hit', 'hit']) {
      expect((await get('/news/1', { 'x-user': 'b' })).cache).toBe(cache);
    }
    const { routes } = await pages.stats();
    expect(routes).toEqual({ 'router./news/:id': expect.objectContaining({ hits: 2, misses: 2 }) });
  });

  test.each([
    ['staticPage()', () => staticPage({ ttl: '1s' })],
    ['StaticPage', () => StaticPage.with({ ttl: '1s' })],
  ])('leaves a route that has its own %s to that', async (_name, inner) => {
    const router = new Router();
    router.get('/p', inner(), (ctx) => void (ctx.body = `${ctx.state.tenant} ${clock.now()}`));
    const tenant = (ctx, next) => ((ctx.state.tenant = ctx.get('x-tenant')), next());
    const { get, clock } = await appWith(() => [
      ...outer,
      staticPage({ ttl: '1h' }),
      tenant,
      router.routes(),
    ]);
    for (const cache of [STORED, 'hit', 'hit']) {
      for (const name of ['a', 'b']) {
        const text = `${name} ${clock.now()}`;
        expect(await get('/p', { 'x-tenant': name })).toMatchObject({ cache, text });
      }
    }
    clock.advance(1000);
    expect((await get('/p', { 'x-tenant': 'a' })).text).toBe(`a ${clock.now()}`);
  });

  test('stores no shared page whose only guard is behind it, and says so', async () => {
    const signedIn = guard((ctx) => ctx.cookies.get('user'));
    const { get, warnings } = await appWith(() => [
      ...outer,
      staticPage({ shared: true }),
      signedIn,
      counter(),
    ]);
    for (let round = 0; round < 2; round++) {
      expect((await get('/admin', { cookie: 'user=a' })).cache).toMatch(/^fwd=uri-miss; detail=/);
      expect((await get('/admin')).status).toBe(403);
    }
    expect((await get('/open', { cookie: 'user=a' })).cache).toBe(unstored('unguarded'));
    expect(warnings()).toContainEqual(expect.stringContaining('Mount the guard in front'));
  });

  test('stores no page whose holes were filled behind it, and says so', async () => {
    let tokens = 0;
    const holes = { token: { text: () => ++tokens, always: true } };
    const form = (ctx) => void (ctx.body = `<p>${ctx.state.hole('token')}`);
    const { get, warnings } = await appWith((pages) => [
      ...outer,
      staticPage(),
      pages.holes(holes),
      form,
    ]);
    for (const text of ['<p>1', '<p>2']) {
      expect(await get('/p')).toMatchObject({ text, cache: unstored('holes-behind') });
    }
    expect(warnings()).toEqual([expect.stringContaining('Mount it in front')]);
  });
});

describe('staticPage() behind a guard', () => {
  test('shares a page among those whom it admits, with shared', async () => {
    const signedIn = guard((ctx) => ctx.cookies.get('user'));
    const { get } = await appWith(() => [signedIn, staticPage({ shared: true }), counter()]);
    expect((await get('/admin', { cookie: 'user=a' })).cache).toBe(STORED);
    const reply = await get('/admin', { cookie: 'user=b' });
    expect(reply).toMatchObject({ cache: 'hit', text: '/admin 1' });
    expect(reply.headers['cache-control']).toMatch(/^private/);
    expect((await get('/admin')).status).toBe(403);
  });

  test('lets a CDN keep only the pages that a stranger can reach', async () => {
    const middleware = () => [guard(fromHere), staticPage(), counter()];
    const { get } = await appWith(middleware, { publishers: [new Edge()] });
    for (const cache of [STORED, 'hit']) {
      const told = async (url: string) => {
        const reply = await get(url);
        return [reply.cache, reply.headers['cdn-cache-control']];
      };
      expect(await told('/admin')).toEqual([cache, 'no-store']);
      expect(await told('/open')).toEqual([cache, expect.stringMatching(/^max-age=1\d\d$/)]);
    }
  });
});

test('two mounts that answer one URL keep their own pages', async () => {
  const branch = (text: string) => {
    const cache = staticPage();
    return (ctx) => cache(ctx, async () => void (ctx.body = text));
  };
  const [inside, outside] = [branch('inside'), branch('outside')];
  const { get } = await appWith(() => [(ctx) => (ctx.get('user-agent') ? inside : outside)(ctx)]);
  for (const cache of [STORED, 'hit']) {
    expect(await get('/p', { 'user-agent': 'a' })).toMatchObject({ cache, text: 'inside' });
    expect(await get('/p')).toMatchObject({ cache, text: 'outside' });
  }
});

test('mistakes in mounting it get a clear error', async () => {
  expect(() => staticPage({ match: '/news' as any })).toThrow(/match/);
  expect(() => (staticPage as any)({}, () => undefined)).toThrow(/app\.use\(staticPage\(\)\)/);
  const { app, get } = await appWith(() => [staticPage({ match: (async () => false) as any })]);
  const errors = [];
  app.on('error', (error) => errors.push(error.message));
  expect((await get('/p')).status).toBe(500);
  expect(errors).toEqual([expect.stringContaining('"match" must return true or false')]);
});

test('a GET that names a Content-Type has pages of its own, and costs the others nothing', async () => {
  const answer = (ctx) => void (ctx.body = `as ${ctx.get('content-type')}`);
  const { get, warnings } = await appWith(() => [staticPage(), answer]);
  expect((await get('/p')).headers.vary).toBe('Accept-Encoding');
  expect(warnings()).toEqual([]);
  for (const cache of [STORED, 'hit', 'hit']) {
    expect(await get('/p')).toMatchObject({ cache: 'hit', text: 'as ' });
    expect(await get('/p', { 'content-type': 'a/b' })).toMatchObject({ cache, text: 'as a/b' });
  }
});

test('one mount on two routers keeps their pages apart', async () => {
  const cache = staticPage();
  const routes = (text: string) =>
    new Router().get('/p', cache, (ctx) => void (ctx.body = text)).routes();
  const [inside, outside] = [routes('inside'), routes('outside')];
  const { get } = await appWith(() => [
    (ctx: any, next) => (ctx.get('user-agent') ? inside : outside)(ctx, next),
  ]);
  for (const cache of [STORED, 'hit']) {
    expect(await get('/p', { 'user-agent': 'a' })).toMatchObject({ cache, text: 'inside' });
    expect(await get('/p')).toMatchObject({ cache, text: 'outside' });
  }
});

test('a guard behind a shared page may go by the session', async () => {
  const session = (ctx, next) => ((ctx.session = { name: ctx.cookies.get('user') }), next());
  const [signedIn, onlyAnn] = [
    guard((ctx) => ctx.session.name),
    guard((ctx) => ctx.session.name === 'ann'),
  ];
  const { get } = await appWith(() => [
    session,
    signedIn,
    staticPage({ shared: true }),
    onlyAnn,
    counter(),
  ]);
  for (const cache of [STORED, 'hit']) {
    expect((await get('/admin', { cookie: 'user=ann' })).cache).toBe(cache);
    expect((await get('/admin', { cookie: 'user=bob' })).status).toBe(403);
  }
});

test('a sign-in behind it works, though isPersonal was asked before that', async () => {
  const signIn = (ctx, next) => ((ctx.state.user = ctx.cookies.get('user')), next());
  const greet = (ctx) => void (ctx.body = `Hello ${ctx.state.user ?? 'guest'}`);
  const isPersonal = (ctx) => Boolean(ctx.state.user);
  const { get } = await appWith(() => [staticPage(), signIn, greet], { isPersonal });
  for (const cache of [STORED, 'hit', 'hit']) {
    expect((await get('/p', { cookie: 'user=ann' })).text).toBe('Hello ann');
    expect(await get('/p', { cookie: '_ga=1' })).toMatchObject({ cache, text: 'Hello guest' });
  }
});

test('a getter that middleware has defined on the request counts, as that of request-ip', async () => {
  const agent = (ctx, next) => {
    const value = ctx.get('user-agent');
    Object.defineProperty(ctx.req, 'agent', { get: () => value, configurable: true });
    return next();
  };
  const { get } = await appWith(() => [
    agent,
    staticPage(),
    (ctx: any) => void (ctx.body = ctx.req.agent),
  ]);
  for (const cache of [STORED, 'hit']) {
    for (const text of ['a', 'b'])
      expect(await get('/p', { 'user-agent': text })).toMatchObject({ cache, text });
  }
});

test('a purge of a URL covers an alias that middleware in front rewrites to it', async () => {
  const alias = (ctx, next) => ((ctx.path = ctx.path.replace('/old/', '/news/')), next());
  const { get, pages } = await appWith(() => [alias, staticPage(), counter()]);
  for (const cache of [STORED, 'hit']) expect((await get('/old/1')).cache).toBe(cache);
  await pages.purge({ urls: ['/news/1'] });
  expect((await get('/old/1')).cache).toBe(STORED);
});
