import fs from 'node:fs';
import path from 'node:path';
import { Readable } from 'node:stream';
import views from 'koa-views';
import { Controller, Get, HeaderParam, State, UseBefore } from 'routing-controllers';
import { MemoryPageStore, StaticPage } from '../../src';
import { tempDir } from '../helpers/cleanup';
import { latch } from '../helpers/timing';
import { arrivals, MOUNTS, onePage, site, STORED, unstored } from './support/site';

const inMemory = (more = {}) => ({ store: new MemoryPageStore(), ...more });
const language = (ctx) => `in ${ctx.acceptsLanguages('en', 'de')}`;
const [DE, EN] = [{ 'accept-language': 'de' }, { 'accept-language': 'en' }];
const before = (step) => (ctx, next) => (step(ctx), next());

describe.each(MOUNTS)('what a render reads, under %s', (_name, mount) => {
  test('a negotiated header makes variants, which are early hits and say so in Vary', async () => {
    const { get, isEarly, stored } = await onePage(mount, language, { early: true });
    for (const cache of [STORED, 'hit']) {
      for (const [headers, text] of [[DE, 'in de'] as const, [EN, 'in en'] as const]) {
        const reply = await get('/p/1', headers);
        expect(reply).toMatchObject({ cache, text });
        expect(reply.headers.vary).toBe('Accept-Language, Accept-Encoding');
      }
    }
    expect(await isEarly('/p/1', DE)).toBe(true);
    expect((await stored()).map(({ reach }) => reach)).toEqual(['cdn', 'cdn']);
  });

  test('negotiation counts although middleware in front has negotiated already', async () => {
    const action = (ctx) => String(ctx.accepts('html', 'json'));
    const outer = [before((ctx) => ctx.accepts('html'))];
    const { get } = await onePage(mount, action, { outer, pages: inMemory() });
    await get('/p/1');
    expect((await get('/p/1', { accept: 'application/json' })).text).toBe('json');
  });

  async function* streamed(ctx) {
    yield `key ${ctx.get('x-key')}`;
  }
  test.each([
    ['ctx.get', (ctx) => `key ${ctx.get('X-Key')}`],
    ['ctx.headers', (ctx) => `key ${ctx.headers['x-key'] ?? ''}`],
    ['ctx.req', ({ req: { headers } }) => `key ${headers['x-key'] ?? ''}`],
    ['in', (ctx) => `key ${'x-key' in ctx.request.header ? 'SECRET' : ''}`],
    ['hasOwn', (ctx) => `key ${Object.hasOwn(ctx.headers, 'x-key') ? 'SECRET' : ''}`],
    ['a stream', (ctx) => ((ctx.body = Readable.from(streamed(ctx))), ctx)],
  ])('another header, read by %s, is stored only for those who lack it', async (_how, action) => {
    const { get, stored, logger } = await onePage(mount, action, { pages: inMemory() });
    const own = { cache: unstored('header'), text: 'key SECRET' };
    expect(await get('/p/1', { 'x-key': 'SECRET' })).toMatchObject(own);
    expect(await get('/p/1')).toMatchObject({ cache: STORED, text: 'key ' });
    expect(await get('/p/1')).toMatchObject({ cache: 'hit', text: 'key ' });
    expect(await get('/p/1', { 'x-key': 'SECRET' })).toMatchObject(own);
    expect(JSON.stringify([await stored(), logger.lines])).not.toContain('SECRET');
    expect(logger.lines.filter(({ fields }) => fields.reason === 'header')).toMatchObject([
      { message: expect.stringMatching(/PageController.show.*x-key.*ignoreHeaders/) },
    ]);
  });

  test.each([
    ['all-headers', (ctx) => ({ ...ctx.headers })],
    ['all-headers', (ctx) => Object.keys(ctx.headers)],
    ['all-headers', (ctx) => ctx.req.rawHeaders],
    ['all-headers', (ctx) => ({ ...ctx.req.headersDistinct })],
    ['client-address', (ctx) => ctx.ip],
    ['client-address', (ctx) => ctx.req.socket.remoteAddress],
    ['client-address', (ctx) => `${ctx.socket.remotePort}`],
  ])('%s is not stored', async (reason, action) => {
    const outer = [before((ctx) => ctx.ip)];
    const { get, warnings } = await onePage(mount, action, { outer, pages: inMemory() });
    for (let i = 0; i < 2; i++) expect((await get('/p/1')).cache).toBe(unstored(reason));
    expect(warnings()).toEqual([expect.stringContaining('ignoreHeaders')]);
  });

  test('parameter decorators are reads too', async () => {
    @Controller()
    @UseBefore(StaticPage)
    class AccountController {
      @Get('/key')
      key(@HeaderParam('x-api-key', { required: true }) key: string) {
        return `account ${key}`;
      }
      @Get('/state')
      state(@State('who') who: any) {
        return `hello ${who.name}`;
      }
    }
    const signIn = (ctx) => ctx.get('x-who') && (ctx.state.who = { name: ctx.get('x-who') });
    const { get } = await site(mount, [AccountController], { outer: [before(signIn)] });
    await get('/key', { 'x-api-key': 'a' });
    expect((await get('/key')).status).toBe(400);
    await get('/state', { 'x-who': 'a' });
    expect((await get('/state')).status).toBe(400);
    expect((await get('/state', { 'x-who': 'b' })).text).toBe('hello b');
  });

  test("a header in the action's own Vary makes variants, and its value is not stored", async () => {
    const action = (ctx) => (ctx.vary('X-Plan'), `length ${ctx.get('x-plan').length}`);
    const { get, stored } = await onePage(mount, action, { pages: inMemory() });
    await get('/p/1', { 'x-plan': 'SECRET' });
    expect((await get('/p/1', { 'x-plan': 'a' })).text).toBe('length 1');
    expect(await get('/p/1', { 'x-plan': 'SECRET' })).toMatchObject({
      cache: 'hit',
      headers: { vary: 'X-Plan, Accept-Encoding' },
    });
    expect(JSON.stringify(await stored())).not.toContain('SECRET');
  });

  test('varyBy vouches for what it reads, and the action may say Vary', async () => {
    class Locale {
      constructor(readonly code: string) {}
    }
    const outer = [before((ctx) => (ctx.state.locale = new Locale(language(ctx))))];
    const action = (ctx) => (ctx.vary('Accept-Language'), ctx.state.locale.code);
    const options = { varyBy: (ctx) => ctx.state.locale.code };
    const { get } = await onePage(mount, action, { outer, options, pages: inMemory() });
    for (const cache of [STORED, 'hit']) {
      expect(await get('/p/1', EN)).toMatchObject({ cache, text: 'in en' });
      const reply = await get('/p/1', DE);
      expect(reply).toMatchObject({ cache, text: 'in de' });
      expect(reply.headers.vary).toContain('Accept-Language');
    }
  });

  describe.each([
    ['ctx.state.tenant', (ctx) => ctx.state],
    ['ctx.query.tenant', (ctx) => ctx.query],
    ['ctx.tenant', (ctx) => ctx],
    ['ctx.request.tenant', (ctx) => ctx.request],
  ])('%s from middleware in front', (name, holder) => {
    const tenant = before((ctx) => ctx.get('x-t') && (holder(ctx).tenant = ctx.get('x-t')));
    const action = (ctx) => `for ${holder(ctx).tenant}`;

    test('makes variants that only the app serves', async () => {
      const setup = { inner: [tenant], early: true, pages: inMemory() };
      const { get, isEarly, stored, warnings } = await onePage(mount, action, setup);
      for (const cache of [STORED, 'hit']) {
        for (const t of ['SECRET', 'b', '']) {
          const reply = await get('/p/1?utm_source=x', t ? { 'x-t': t } : {});
          expect(reply).toMatchObject({ cache, text: `for ${t || undefined}` });
        }
      }
      expect(await isEarly('/p/1', { 'x-t': 'b' })).toBe(false);
      const pages = await stored();
      expect(pages.slice(0, 2).map(({ reach }) => reach)).toEqual(['origin', 'origin']);
      expect(JSON.stringify(pages)).not.toContain('SECRET');
      expect(warnings()).toContainEqual(expect.stringContaining(`varies by ${name},`));
    });
  });

  test.each(['state', 'query'])('ctx.%s.tenant counts when it is first left out', async (on) => {
    const tenant = before((ctx) => ctx.get('x-t') && (ctx[on].tenant = ctx.get('x-t')));
    const setup = { inner: [tenant], early: true, pages: inMemory() };
    const { get } = await onePage(mount, (ctx) => `for ${ctx[on].tenant}`, setup);
    await get('/p/1');
    await get('/p/1');
    expect((await get('/p/1', { 'x-t': 'a' })).text).toBe('for a');
  });

  test('all of ctx.state, outside a view, counts name by name', async () => {
    const outer = [before((ctx) => ctx.get('x-t') && (ctx.state.t = ctx.get('x-t')))];
    const { get } = await onePage(mount, (ctx) => ({ ...ctx.state }), { outer });
    for (const t of ['', 'a', 'b', '']) {
      expect((await get('/p/1', { 'x-t': t })).json).toEqual(t ? { t } : {});
    }
  });

  test('an object is stored only if it is the same for every request', async () => {
    class Thing {
      constructor(readonly name: string) {}
    }
    const service = new Thing('service');
    const fill = (ctx) => Object.assign(ctx.state, { service, own: new Thing(ctx.get('x-t')) });
    const action = (ctx) => ctx.state[ctx.params.id].name;
    const { get } = await onePage(mount, action, { outer: [before(fill)], pages: inMemory() });
    for (const t of ['a', 'b', 'a']) {
      expect(await get('/p/own', { 'x-t': t })).toMatchObject({
        cache: unstored('state'),
        text: t,
      });
    }
    for (const cache of [unstored('state'), STORED, 'hit']) {
      expect((await get('/p/service')).cache).toBe(cache);
    }
  });

  test('an ordinary page stays an early hit and a file, and nothing is logged', async () => {
    const folder = tempDir();
    fs.writeFileSync(path.join(folder, 'page.ejs'), '<p><%= title %> <%= href %></p>');
    let requests = 0;
    const identify = before((ctx) => {
      Object.assign(ctx, { id: ++requests, log: { info() {}, error() {} } });
      Object.assign(ctx.state, { requestId: requests, helper: () => requests });
    });
    const action = async (ctx) => {
      ctx.state.title = `${ctx.query.page} ${ctx.state.user} ${ctx.cookies.get('a')}`;
      ctx.log.info(ctx.state.title, ctx.get('host'), ctx.hostname, ctx.secure, ctx.is('json'));
      await ctx.render('page', { ...{ href: ctx.href } });
      return ctx;
    };
    const inner = [identify, views(folder, { extension: 'ejs' })];
    const { get, isEarly, stored, app, logger } = await onePage(mount, action, {
      inner,
      early: true,
    });
    app.proxy = true;
    await get('/p/1', { 'user-agent': 'a', 'x-forwarded-proto': 'http' });
    expect(await isEarly('/p/1', { 'user-agent': 'b' })).toBe(true);
    expect(await stored()).toMatchObject([{ reach: 'file' }]);
    expect(logger.lines).toEqual([]);
  });

  test('ignoreHeaders and ignoreState name reads that do not shape the page', async () => {
    let requests = 0;
    const outer = [before((ctx) => (ctx.state.traceId = ++requests))];
    const action = (ctx) =>
      `${[ctx.get('user-agent'), ctx.get('x-b3-id'), ctx.ip, ctx.state.traceId].length} reads`;
    const pages = inMemory({ ignoreHeaders: ['User-Agent', 'x-forwarded-for'] });
    const options = { ignoreHeaders: [/^X-B3/], ignoreState: ['trace*'] };
    const { get, isEarly } = await onePage(mount, action, { outer, pages, options, early: true });
    await get('/p/1', { 'user-agent': 'a', 'x-b3-id': '1' });
    expect(await isEarly('/p/1', { 'user-agent': 'b', 'x-b3-id': '2' })).toBe(true);
  });

  test('the variants of a URL are bounded, also when they come at once', async () => {
    const { get, stored, warnings } = await onePage(mount, (ctx) => ctx.get('accept-language'));
    const values = Array.from({ length: 90 }, (_, i) => `x-${i}`);
    const replies = await Promise.all(values.map((v) => get('/p/1', { 'accept-language': v })));
    expect(replies.map(({ text }) => text)).toEqual(values);
    expect(await stored()).toHaveLength(64);
    expect(warnings().filter((line) => /too many.*accept-language/.test(line))).toHaveLength(1);
    expect((await get('/p/2', DE)).cache).toBe(STORED);
  });

  test('those who wait for a render get it only if they meet its conditions', async () => {
    const gate = latch();
    const inside = arrivals();
    const action = (ctx) => gate.pass().then(() => `${language(ctx)} ${ctx.get('x-key')}`);
    const { get, render } = await onePage(mount, action, { outer: [inside.middleware] });
    const first = get('/p/1', DE);
    await gate.reached;
    const others = [DE, EN, EN, DE, EN, { ...DE, 'x-key': 'k' }].map((h) => get('/p/1', h));
    await inside.reach(7);
    gate.open();
    expect((await Promise.all([first, ...others])).map(({ text }) => text)).toEqual(
      ['de ', 'de ', 'en ', 'en ', 'de ', 'en ', 'de k'].map((text) => `in ${text}`),
    );
    expect(render).toHaveBeenCalledTimes(3);
  });

  test('another process finds the variants, and a purge reaches them all', async () => {
    const directory = tempDir();
    const one = await onePage(mount, language, { directory });
    await one.get('/p/1', DE);
    await one.get('/p/1', EN);
    await one.pages.close();
    const two = await onePage(mount, language, { directory });
    expect(await two.get('/p/1', EN)).toMatchObject({ cache: 'hit', text: 'in en' });
    expect(await two.pages.purge({ urls: ['/p/1'] })).toMatchObject({ count: 2 });
  });

  test('a second question mark is part of the query', async () => {
    const action = (ctx) => `page ${ctx.query.page ?? 1}`;
    const { get, stored } = await onePage(mount, action, { options: { key: ['id', 'page'] } });
    expect((await get('/p/1??page=2')).text).toBe('page 2');
    expect((await get('/p/1?x=1&?page=2')).text).toBe('page 1');
    expect((await stored()).map(({ reach }) => reach)).toEqual(['cdn', 'cdn']);
    expect((await get('/p/1')).text).toBe('page 1');
  });

  test('a read of a parameter that key leaves out is logged', async () => {
    const action = (ctx) => `by ${ctx.query.sort}`;
    const { get, warnings } = await onePage(mount, action, { options: { key: 'id' } });
    await get('/p/1?sort=price&junk=1');
    expect(warnings()).toEqual([expect.stringMatching(/query parameter sort,.*key/)]);
  });

  test('a page behind a rewritten URL is for the app alone to serve', async () => {
    const trade = before((ctx) => ctx.get('x-partner') && (ctx.path += '-trade'));
    const setup = { inner: [trade], early: true, pages: inMemory() };
    const { get, stored, isEarly } = await onePage(mount, (ctx) => ctx.params.id, setup);
    await get('/p/1');
    expect((await get('/p/1', { 'x-partner': '1' })).text).toBe('1-trade');
    expect(await isEarly('/p/1')).toBe(true);
    expect((await stored()).map(({ reach }) => reach)).toEqual(['cdn', 'origin']);
  });

  test('an early hit does not skip a guard that goes by a header', async () => {
    const guard = (ctx, next) => (ctx.get('x-key') === 'k' ? next() : void (ctx.status = 401));
    const setup = { inner: [guard], early: true, pages: inMemory() };
    const { get, isEarly } = await onePage(mount, () => 'inside', setup);
    await get('/p/1', { 'x-key': 'k' });
    expect(await isEarly('/p/1', { 'x-key': 'k' })).toBe(true);
    expect((await get('/p/1')).status).toBe(401);
  });

  test('a cookie that middleware always sets is logged once, by name', async () => {
    const outer = [before((ctx) => ctx.cookies.set('visitor', 'SECRET'))];
    const { get, warnings } = await onePage(mount, () => 'a', { outer, pages: inMemory() });
    await get('/p/1');
    await get('/p/2');
    expect(warnings()).toEqual([expect.stringMatching(/show is not cached.*cookie visitor\. /)]);
  });
});
