import cors from '@koa/cors';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import http2 from 'node:http2';
import session from 'koa-session';
import onHeaders from 'on-headers';
import { onCleanup } from '../helpers/cleanup';
import { latch } from '../helpers/timing';
import { arrivals, bypassed, counting, MOUNTS, onePage, STORED, unstored } from './support/site';

const withSessions = (app) => ((app.keys = ['test']), app.use(session(app)));

describe.each(MOUNTS)('what is shared, under %s', (_name, mount) => {
  const signIn = (ctx, next) => ((ctx.state.user = ctx.get('x-user') || undefined), next());

  test.each([
    ['authorization', { authorization: 'Bearer a' }],
    ['cookie', { cookie: 'session=a' }],
    ['cookie', { cookie: '_ga=1; session=a' }],
    ['cookie', { cookie: 'nameless' }],
    ['user', { 'x-user': 'a' }],
  ])('a request with a %s neither reads nor stores', async (reason, headers) => {
    const { get } = await onePage(mount, counting(), { outer: [signIn] });
    expect((await get('/p/1', headers)).cache).toBe(bypassed(reason));
    expect(await get('/p/1')).toMatchObject({ cache: STORED, text: '<p>render 2</p>' });
    expect((await get('/p/1', headers)).text).toBe('<p>render 3</p>');
  });

  test('a GET with a body bypasses', async () => {
    const { request } = await onePage(mount, counting());
    expect((await request('/p/1', { json: { a: 1 } })).cache).toBe(bypassed('body'));
  });

  test('isPersonal replaces the tests, and cookies that pass it are hidden', async () => {
    const pages = { isPersonal: (ctx) => Boolean(ctx.cookies.get('session')) };
    const { get } = await onePage(mount, (ctx) => `[${ctx.get('cookie')}]`, { pages });
    expect(await get('/p/1', { cookie: 'theme=dark' })).toMatchObject({
      cache: STORED,
      text: '[]',
    });
    expect((await get('/p/1', { authorization: 'Basic a' })).cache).toBe('hit');
    expect((await get('/p/1', { cookie: 'session=a' })).cache).toBe(bypassed('personal'));
  });

  test("a visitor's no-cache forces no render", async () => {
    const { get } = await onePage(mount, counting());
    await get('/p/1');
    expect((await get('/p/1', { 'cache-control': 'no-cache', pragma: 'no-cache' })).cache).toBe(
      'hit',
    );
  });

  const faults: [string, (ctx) => unknown][] = [
    ['set-cookie', (ctx) => ctx.cookies.set('a', 'b')],
    ['private', (ctx) => ctx.set('Cache-Control', 'max-age=5, Private')],
    ['no-store', (ctx) => ctx.set('Cache-Control', 'no-store')],
    ['no-cache', (ctx) => ctx.set('Cache-Control', 'no-cache')],
    ['csp-nonce', (ctx) => ctx.set('Content-Security-Policy', "script-src 'nonce-a'")],
    ['csp-nonce', (ctx) => ctx.set('Content-Security-Policy-Report-Only', "style-src 'nonce-a'")],
    ['vary', (ctx) => ctx.vary('*')],
    ['user', (ctx) => (ctx.state.user = 'a')],
    ['status', (ctx) => (ctx.status = 202)],
  ];

  test.each(faults)('%s from the action is not stored', async (reason, fault) => {
    const { get, files } = await onePage(mount, (ctx) => (fault(ctx), '<p>own</p>'));
    expect(await get('/p/1')).toMatchObject({ cache: unstored(reason), text: '<p>own</p>' });
    expect(files()).toEqual([]);
  });

  test.each([
    ...faults,
    ['vary', (ctx) => ctx.vary('Accept-Language')],
    ['vary', (ctx) => ctx.vary('Origin')],
  ])('%s added on the way out is not stored', async (reason, fault) => {
    const late = async (ctx, next) => (await next(), fault(ctx));
    const { get, files } = await onePage(mount, () => '<p>own</p>', { outer: [late] });
    const reply = await get('/p/1', { 'accept-encoding': 'gzip' });
    expect(reply).toMatchObject({ cache: unstored(reason), text: '<p>own</p>' });
    expect(reply.headers['cache-control']).not.toContain('public');
    expect(files()).toEqual([]);
  });

  test('a cookie added as the headers are written is seen', async () => {
    const hook = (ctx, next) => {
      onHeaders(ctx.res, () => ctx.params.id === '1' && ctx.res.setHeader('Set-Cookie', 'a=b'));
      return next();
    };
    const { get } = await onePage(mount, counting(), { outer: [hook] });
    const reply = await get('/p/1');
    expect(reply).toMatchObject({
      cache: unstored('set-cookie'),
      headers: { 'set-cookie': ['a=b'] },
    });
    expect(await get('/p/2')).toMatchObject({ cache: STORED, text: '<p>render 2</p>' });
  });

  test('a page that starts a session reaches nobody else, later or at the same time', async () => {
    const gate = latch();
    const inside = arrivals();
    const action = async (ctx) => {
      await gate.pass();
      return (ctx.session.token = randomUUID());
    };
    const { get } = await onePage(mount, action, {
      outer: [inside.middleware],
      prepare: withSessions,
    });
    const together = [get('/p/1'), get('/p/1'), get('/p/1')];
    await inside.reach(3);
    gate.open();
    const replies = [...(await Promise.all(together)), await get('/p/1')];
    expect(new Set(replies.map((reply) => reply.text)).size).toBe(4);
    for (const { headers, text } of replies) {
      const cookie = /koa\.sess=([^;]+)/.exec(String(headers['set-cookie']))[1];
      expect(Buffer.from(cookie, 'base64').toString()).toContain(text);
    }
  });

  test.each([
    ['looks at the session', (ctx) => Boolean(ctx.session.userId)],
    ['does not', () => false],
  ])('when isPersonal %s, a cart is neither shared nor lost', async (_how, isPersonal) => {
    const action = (ctx) => {
      if (ctx.params.id === 'add') ctx.session.cart = 'lamp';
      return `cart: ${ctx.session.cart}`;
    };
    const { get } = await onePage(mount, action, { pages: { isPersonal }, prepare: withSessions });
    const cookie = (await get('/p/add')).headers['set-cookie']
      .map((c) => c.split(';')[0])
      .join('; ');
    expect(await get('/p/1', { cookie })).toMatchObject({
      cache: bypassed('session'),
      text: 'cart: lamp',
    });
    expect(await get('/p/1', { cookie: 'consent=1' })).toMatchObject({
      cache: STORED,
      text: 'cart: undefined',
    });
    expect((await get('/p/1', { cookie })).cache).toBe('hit');
  });

  test.each([
    ['before', (ctx, next) => (ctx.cookies.set('a', 'b'), next())],
    ['after', (ctx, next) => next().then(() => ctx.cookies.set('a', 'b'))],
    [
      'last',
      (ctx, next) => (onHeaders(ctx.res, () => ctx.res.setHeader('Set-Cookie', 'a=b')), next()),
    ],
  ])('a hit that gets a cookie (%s) is private', async (_when, setCookie) => {
    const outer = [(ctx, next) => (ctx.get('x-new') ? setCookie(ctx, next) : next())];
    const options = { ignoreHeaders: ['x-new'] };
    const { get } = await onePage(mount, counting(), { outer, options });
    await get('/p/1');
    expect(await get('/p/1', { 'x-new': '1' })).toMatchObject({
      cache: 'hit',
      headers: { 'cache-control': 'private, no-cache', 'set-cookie': [expect.any(String)] },
    });
  });

  test('an error page in place of a compressed page can be read, and is not kept', async () => {
    const failLate = async (ctx, next) => {
      await next();
      if (ctx.get('x-fail')) Object.assign(ctx, { status: 500, body: 'Sorry' });
    };
    const { get } = await onePage(mount, counting(), { outer: [failLate] });
    for (const cache of [unstored('status'), 'hit']) {
      const reply = await get('/p/1', { 'x-fail': '1', 'accept-encoding': 'gzip' });
      expect(reply).toMatchObject({
        cache,
        text: 'Sorry',
        headers: { 'cache-control': 'private, no-cache' },
      });
      expect(reply.headers).not.toHaveProperty('etag');
      await get('/p/1');
    }
  });

  test('over HTTP/2 too, the verdict comes before the headers leave', async () => {
    const hook = (ctx, next) => {
      onHeaders(ctx.res, () => ctx.path === '/p/own' && ctx.res.setHeader('Set-Cookie', 'a=b'));
      return next();
    };
    const { app } = await onePage(mount, counting(), { outer: [hook] });
    const server = http2.createServer(app.callback()).listen(0, '127.0.0.1');
    await once(server, 'listening');
    const client = http2.connect(`http://127.0.0.1:${(server.address() as any).port}`);
    onCleanup(() => (client.destroy(), server.close()));
    const ask = async (path: string) => {
      const stream = client.request({ ':path': path, cookie: '_ga=1' });
      const [headers] = await once(stream, 'response');
      return [headers['cache-status'], (await stream.toArray()).join('')];
    };
    expect([await ask('/p/own'), await ask('/p/1'), await ask('/p/1')]).toEqual([
      [`stillpage; ${unstored('set-cookie')}`, '<p>render 1</p>'],
      [`stillpage; ${STORED}`, '<p>render 2</p>'],
      ['stillpage; hit', '<p>render 2</p>'],
    ]);
  });

  test('each response has its own nonce, the one in its header', async () => {
    const csp = (ctx, next) => {
      ctx.state.nonce = randomUUID();
      ctx.set('Content-Security-Policy', `script-src 'nonce-${ctx.state.nonce}'`);
      return next();
    };
    const { get } = await onePage(mount, (ctx) => ctx.state.nonce, { outer: [csp] });
    const replies = [await get('/p/1'), await get('/p/1')];
    expect(replies[0].text).not.toBe(replies[1].text);
    for (const { headers, text } of replies)
      expect(headers['content-security-policy']).toContain(text);
  });

  test('a nonce in a meta element counts, and one in the text does not', async () => {
    const bodies = {
      1: `<meta content="script-src 'nonce-a'" http-equiv="Content-Security-Policy">`,
      2: `<meta name="description" content="On 'nonce-…' in CSP"><p>'nonce-a'</p>`,
    };
    const { get } = await onePage(mount, (ctx) => bodies[ctx.params.id]);
    expect((await get('/p/1')).cache).toBe(unstored('csp-nonce'));
    expect((await get('/p/2')).cache).toBe(STORED);
  });

  test('headers from inside are replayed, and those from outside are set afresh', async () => {
    let requests = 0;
    const identify = (ctx, next) => {
      ctx.set({ 'X-Request-Id': String(++requests), Link: `</${requests}>`, 'X-Gone': '1' });
      return next();
    };
    const action = (ctx) => {
      ctx.set({ 'X-Section': 'news', 'Cache-Control': 'public, max-age=60' });
      ctx.append('Link', '</style.css>');
      ctx.remove('X-Gone');
      return '<p>a</p>';
    };
    const outer = [identify, cors({ origin: (ctx) => ctx.get('origin') })];
    const { get } = await onePage(mount, action, { outer });
    for (const [n, cache] of [
      [1, STORED],
      [2, 'hit'],
    ]) {
      const reply = await get('/p/1', { origin: `http://${n}.test` });
      expect(reply.cache).toBe(cache);
      expect(reply.headers).not.toHaveProperty('x-gone');
      expect(reply.headers).toMatchObject({
        'x-request-id': String(n),
        'access-control-allow-origin': `http://${n}.test`,
        link: `</${n}>, </style.css>`,
        'x-section': 'news',
        'cache-control': 'public, max-age=60',
        vary: 'Origin, Accept-Encoding',
      });
    }
  });

  test('a Vary from middleware in front must be covered by the key', async () => {
    const outer = [(ctx, next) => (ctx.vary('Accept-Language'), next())];
    const bare = await onePage(mount, counting(), { outer });
    expect((await bare.get('/p/1')).cache).toBe(unstored('vary'));
    const options = { varyByHeaders: ['accept-language'] };
    const covered = await onePage(mount, counting(), { outer, options });
    expect((await covered.get('/p/1')).cache).toBe(STORED);
  });

  test('no-store from middleware in front stands on a hit', async () => {
    const preview = (ctx, next) => (
      ctx.get('x-preview') && ctx.set('Cache-Control', 'no-store'),
      next()
    );
    const { get } = await onePage(mount, counting(), { outer: [preview] });
    await get('/p/1');
    expect((await get('/p/1', { 'x-preview': '1' })).headers['cache-control']).toBe('no-store');
  });
});
