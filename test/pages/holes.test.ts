import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { Readable } from 'node:stream';
import session from 'koa-session';
import views from 'koa-views';
import { CONSENT_COOKIES, configurePages, MemoryPageStore, PageCache } from '../../src';
import { Container } from 'typedi';
import { tempDir } from '../helpers/cleanup';
import { latch } from '../helpers/timing';
import { Edge } from './support/edge';
import { arrivals, bypassed, MOUNTS, OnePage, onePage, STORED } from './support/site';

const as = (name: string, more = {}) => ({ cookie: `user=${encodeURIComponent(name)}`, ...more });
const signIn = (ctx, next) => {
  const name = ctx.cookies.get('user');
  if (name) ctx.state.user = { name: decodeURIComponent(name) };
  return next();
};
const NAME = { name: { text: (ctx) => ctx.state.user?.name ?? 'Sign in' } };
const greeting = (ctx) => `<p>Grüße 🙂 ${ctx.state.hole('name')} 日本</p>`;
const page = (name: string) => `<p>Grüße 🙂 ${name} 日本</p>`;

describe.each(MOUNTS)('holes under %s', (_name, mount) => {
  function withHoles(holes, action, setup: OnePage = {}) {
    let middleware;
    const late = (ctx, next) => (middleware ??= Container.get(PageCache).holes(holes))(ctx, next);
    return onePage(mount, action, {
      ...setup,
      options: { everyone: true, ...setup.options },
      inner: [signIn, ...(setup.inner ?? []), late],
    });
  }

  test('200 signed-in visitors on a cold page share one anonymous render', async () => {
    const gate = latch();
    const inside = arrivals();
    const rest = '<li>More</li>'.repeat(30);
    const action = (ctx) =>
      gate.pass().then(() => `${greeting(ctx)} ${ctx.state.user?.name}${rest}`);
    const setup = { outer: [inside.middleware], pages: { maxWait: '1m' } };
    const { get, render, files, directory, stored } = await withHoles(NAME, action, setup);
    const names = Array.from({ length: 200 }, (_, i) => `Visitor é🙂${i}`);
    const encodings = ['identity', 'gzip', 'gzip, br'];
    const asked = names.map((n, i) => get('/p/1', as(n, { 'accept-encoding': encodings[i % 3] })));
    await inside.reach(201);
    gate.open();
    for (const [i, { text, headers }] of (await Promise.all(asked)).entries()) {
      expect(text).toBe(`${page(names[i])} undefined${rest}`);
      expect(headers['content-encoding']).toBe(i % 3 ? 'gzip' : undefined);
      expect(headers['cache-control']).toBe('private, no-cache');
    }
    expect(render).toHaveBeenCalledTimes(1);
    expect(fs.readFileSync(path.join(directory, files()[0]), 'utf8')).toBe(
      `${page('Sign in')} undefined${rest}`,
    );
    expect(JSON.stringify(await stored())).not.toContain('Visitor');
  });

  test('a page that middleware changes for a known visitor is private, whatever the action says', async () => {
    const sign = async (ctx, next) => {
      await next();
      if (ctx.state.user) ctx.body += ctx.state.user.name;
    };
    const action = (ctx) => (ctx.set('Cache-Control', 'public, max-age=60'), 'Hello ');
    const { get } = await withHoles(NAME, action, { inner: [sign] });
    for (const name of ['Ann', 'Bob', 'Ann']) {
      const { text, headers } = await get('/p/1', as(name));
      expect(text).toBe(`Hello ${name}`);
      expect(headers['cache-control']).toMatch(/^private(?!.*public)/);
    }
    expect((await get('/p/1')).text).toBe('Hello ');
  });

  test('an anonymous visitor gets the page early, public and published; a known one never gets its 304', async () => {
    const setup = { early: true, pages: { publishers: [new Edge()] } };
    const { get, isEarly, stored, logger } = await withHoles(NAME, greeting, setup);
    const anonymous = await get('/p/1');
    expect(anonymous).toMatchObject({ cache: STORED, text: page('Sign in') });
    expect(await isEarly('/p/1')).toBe(true);
    expect(await stored()).toMatchObject([{ reach: 'file' }]);
    const { etag, 'last-modified': date } = anonymous.headers;
    for (const validators of [
      { 'if-none-match': etag },
      { 'if-modified-since': date },
      { 'if-none-match': '*' },
    ]) {
      const reply = await get('/p/1', as('<b a="1">', validators));
      expect(reply).toMatchObject({
        status: 200,
        cache: 'hit',
        text: page('&#60;b a=&#34;1&#34;&#62;'),
      });
      expect(reply.headers['cdn-cache-control']).toBe('no-store');
      expect(reply.headers).not.toHaveProperty('etag');
    }
    expect(logger.lines).toEqual([]);
  });

  test.each([
    ['text', greeting],
    ['bytes', (ctx) => Buffer.from(greeting(ctx))],
    ['a stream', (ctx) => ((ctx.body = Readable.from([greeting(ctx)])), ctx)],
  ])('%s with holes works cached, bypassed and uncached', async (_kind, action) => {
    for (const options of [{}, { everyone: false }, { enabled: false }]) {
      const { get } = await withHoles(NAME, action, {
        options,
        pages: { store: new MemoryPageStore() },
      });
      for (const name of ['a', undefined, 'b', undefined]) {
        expect((await get('/p/1', name ? as(name) : {})).text).toBe(page(name ?? 'Sign in'));
      }
    }
  });

  test('views, html, empty, long, repeated and nested holes are filled side by side', async () => {
    const folder = tempDir();
    fs.writeFileSync(path.join(folder, 'basket.ejs'), "[<%= count %> for <%- hole('name') %>]");
    const [first, second] = [latch(), latch()];
    const long = (ctx) => (ctx.state.user ? 'é'.repeat(70_000) : '');
    const holes = {
      ...NAME,
      basket: {
        view: 'basket',
        locals: async () => (second.open(), await first.pass(), { count: 2 }),
      },
      raw: { html: async () => (first.open(), await second.pass(), '<hr>') },
      none: { text: () => undefined },
      long: { text: long },
    };
    const action = ({ state: { hole } }) =>
      ['basket', 'raw', 'none', 'long', 'raw'].map(hole).join('');
    const inner = [views(folder, { extension: 'ejs' })];
    const { get } = await withHoles(holes, action, { inner });
    expect((await get('/p/1')).text).toBe('[2 for Sign in]<hr><hr>');
    for (const encoding of ['gzip', 'identity']) {
      expect(await get('/p/1', as('a', { 'accept-encoding': encoding }))).toMatchObject({
        cache: 'hit',
        text: `[2 for a]<hr>${'é'.repeat(70_000)}<hr>`,
      });
    }
  });

  test("a hole's bytes are not compressed, so the length tells nothing of them", async () => {
    const { get } = await withHoles(NAME, (ctx) => `<p>secret-word ${greeting(ctx)}`);
    const sizes = [];
    for (const name of ['secret-word', 'qzjxkvbwypf']) {
      sizes.push((await get('/p/1', as(name, { 'accept-encoding': 'gzip' }))).raw.length);
    }
    expect(sizes[0]).toBe(sizes[1]);
  });

  test('a visitor whom only a header tells apart gets their own holes, and is not stored', async () => {
    const inner = [
      (ctx, next) => (ctx.get('x-id') && (ctx.state.account = ctx.get('x-id')), next()),
    ];
    const holes = { name: { text: (ctx) => ctx.state.account ?? 'Sign in' } };
    const { get, stored, isEarly } = await withHoles(holes, greeting, { inner, early: true });
    expect(await get('/p/1', { 'x-id': 'a' })).toMatchObject({
      cache: 'fwd=uri-miss; collapsed',
      text: page('a'),
    });
    for (const id of ['b', '', '', 'c']) {
      expect((await get('/p/1', id ? { 'x-id': id } : {})).text).toBe(page(id || 'Sign in'));
    }
    expect(await isEarly('/p/1')).toBe(true);
    expect(await stored()).toMatchObject([
      { reach: 'file', size: Buffer.byteLength(page('Sign in')) },
    ]);
  });

  test('an always hole is fresh for everyone, with a nonce in the header and a session', async () => {
    const prepare = (app) => ((app.keys = ['test']), app.use(session(app)));
    const protect = (ctx, next) => {
      ctx.session.secret ??= randomUUID();
      ctx.state.nonce = randomUUID();
      ctx.set('Content-Security-Policy', `script-src 'nonce-${ctx.state.nonce}'`);
      return next();
    };
    const holes = { nonce: { text: (ctx) => ctx.state.nonce, always: true } };
    const action = (ctx) =>
      ctx.params.id === 'careless' ? ctx.state.nonce : ctx.state.hole('nonce');
    const { get, stored, render } = await withHoles(holes, action, {
      prepare,
      inner: [protect],
      early: true,
    });
    const replies = [await get('/p/1'), await get('/p/1'), await get('/p/1')];
    expect(render).toHaveBeenCalledTimes(1);
    replies.push(await get('/p/careless'), await get('/p/careless'));
    for (const { text, headers } of replies) {
      expect(headers['content-security-policy']).toBe(`script-src 'nonce-${text}'`);
      expect(headers['set-cookie']).toBeDefined();
    }
    expect(await stored()).toMatchObject([{ reach: 'origin', size: 0 }]);
  });

  test('an action that starts a session is not stored, and is not tried for each visit', async () => {
    const prepare = (app) => ((app.keys = ['test']), app.use(session(app)));
    const action = (ctx) => (ctx.session.token = randomUUID());
    const { get, stored, render, clock, warnings } = await withHoles(NAME, action, { prepare });
    for (const name of ['a', 'b', 'c']) {
      expect((await get('/p/1', as(name))).cache).toBe(bypassed('no-anonymous-page'));
    }
    expect([render.mock.calls.length, await stored()]).toEqual([4, []]);
    expect(warnings()).toEqual([expect.stringContaining('changes ctx.session')]);
    clock.advance(60_000);
    await get('/p/1', as('a'));
    expect(render).toHaveBeenCalledTimes(6);
  });

  test("a cookie that a hole sets is that visitor's, and a hole that throws is their error", async () => {
    const text = ({ state: { user }, cookies }) => {
      if (user?.name === 'broken') throw new Error('no');
      if (user) cookies.set('seen', user.name);
      return user?.name;
    };
    const { get } = await withHoles({ name: { text } }, greeting);
    expect((await get('/p/1', as('a'))).headers['set-cookie']).toEqual([
      expect.stringContaining('seen=a'),
    ]);
    expect((await get('/p/1', as('broken'))).status).toBe(500);
    expect(await get('/p/1')).toMatchObject({ cache: 'hit', text: page('') });
    expect((await get('/p/1')).headers).not.toHaveProperty('set-cookie');
  });

  let kept: string;
  test.each([
    ['escaped', (hole) => hole('name').replace('&', '&amp;')],
    ['in JSON', (hole) => ({ name: hole('name') })],
    ['in a header', (hole, ctx) => (ctx.set('X-Name', hole('name')), 'a')],
    ['from another request', (hole) => (kept ??= hole('name'))],
  ])('a marker that is %s is an error that names the hole', async (_how, action) => {
    for (const options of [{}, { enabled: false }]) {
      const server = { defaultErrorHandler: false };
      const { get, app } = await withHoles(NAME, (ctx) => action(ctx.state.hole, ctx), {
        options,
        server,
      });
      await get('/p/0');
      const failure = once(app, 'error').catch((error) => [error]);
      const reply = await get('/p/1');
      expect(reply.status).toBe(500);
      expect(JSON.stringify([reply.text, reply.headers])).not.toMatch(/\d{14}/);
      expect((await failure)[0]).toMatchObject({
        code: 'STILLPAGE_BAD_HOLE',
        message: expect.stringContaining('"name"'),
      });
    }
  });

  test('a view that an error handler in front renders has its holes filled', async () => {
    const outer = [
      async (ctx, next) => void (await next(), ctx.status === 404 && (ctx.body = greeting(ctx))),
    ];
    const { get } = await withHoles(NAME, greeting, { outer });
    for (const name of ['a', 'b']) expect((await get('/nowhere', as(name))).text).toBe(page(name));
  });

  test('middleware in front sees the joined page', async () => {
    const outer = [async (ctx, next) => void (await next(), (ctx.body = ctx.body.toUpperCase()))];
    const { get } = await withHoles(NAME, greeting, { outer });
    for (const name of ['a', 'b']) {
      const reply = await get('/p/1', as(name, { 'accept-encoding': 'gzip' }));
      expect(reply.text).toBe(page(name).toUpperCase());
    }
  });

  test('a signed-in visitor gets the variant in their language', async () => {
    const action = (ctx) => `${ctx.acceptsLanguages('en', 'de')} ${ctx.state.hole('name')}`;
    const { get, render } = await withHoles(NAME, action);
    for (const [name, language] of [
      ['a', 'de'],
      ['b', 'en'],
      ['c', 'de'],
    ]) {
      expect((await get('/p/1', as(name, { 'accept-language': language }))).text).toBe(
        `${language} ${name}`,
      );
    }
    expect(render).toHaveBeenCalledTimes(2);
  });

  test.each(['staleWhileRevalidate', 'staleIfError'])(
    'a page served by %s is filled',
    async (option) => {
      let fail = false;
      const action = (ctx) => (fail ? Promise.reject(new Error('no')) : greeting(ctx));
      const { get, clock } = await withHoles(NAME, action, {
        options: { ttl: '1s', [option]: '1h' },
      });
      await get('/p/1');
      clock.advance(2000);
      fail = true;
      for (const name of ['a', 'b']) {
        expect(await get('/p/1', as(name))).toMatchObject({
          status: 200,
          text: page(name),
          cache: expect.stringContaining('detail=stale'),
        });
      }
    },
  );

  test('verify compares what is outside the holes', async () => {
    const action = (ctx) =>
      greeting(ctx) + (ctx.params.id === 'careless' ? ctx.state.user?.name : '');
    const { get } = await withHoles(NAME, action, { options: { verify: 1 } });
    for (const url of ['/p/1', '/p/careless']) await get(url);
    const same = 'fwd=request; detail=verified';
    expect(await get('/p/1', as('a'))).toMatchObject({ cache: same, text: page('a') });
    expect(await get('/p/1')).toMatchObject({ cache: same, text: page('Sign in') });
    expect(await get('/p/careless', as('a'))).toMatchObject({
      cache: 'fwd=request; detail=mismatch',
      text: `${page('a')}a`,
    });
  });

  test('the cookies behind bypasses are counted by name, and a consent cookie gets a hint', async () => {
    const { get, pages, warnings } = await onePage(mount, () => 'a', {
      pages: { store: new MemoryPageStore() },
    });
    for (let i = 0; i < 12; i++) {
      const junk = Array.from({ length: 15 }, (_, j) => `junk${i}-${j}=1`).join('; ');
      await get('/p/1', { cookie: `OptanonConsent=SECRET; _ga=1; SECRET; ${junk}` });
    }
    const { bypassCookies } = await pages.stats();
    expect(bypassCookies).toHaveLength(10);
    expect(bypassCookies.slice(0, 2).map(({ name }) => name)).toEqual([
      'OptanonConsent',
      '(no name)',
    ]);
    expect(warnings()).toEqual([expect.stringMatching(/OptanonConsent.*CONSENT_COOKIES/)]);

    const ignoring = await onePage(mount, () => 'a', { pages: { ignoreCookies: CONSENT_COOKIES } });
    expect((await ignoring.get('/p/1', { cookie: 'OptanonConsent=1; AWSALB=2' })).cache).toBe(
      STORED,
    );
  });
});

test.each([
  [{ a: {} }, /"a": give exactly one of/],
  [{ a: { text: 'x' } }, /"text" must be a function/],
  [{ a: { text: String, html: String } }, /exactly one/],
  [{ a: { text: String, locals: {} } }, /"locals" needs "view"/],
  [[], /give holes by name/],
])('holes(%j) throws at once', async (holes: any, message) => {
  const pages = configurePages({ store: new MemoryPageStore() });
  expect(() => pages.holes(holes)).toThrow(message);
  await pages.close();
});
