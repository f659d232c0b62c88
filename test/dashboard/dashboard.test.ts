import Koa from 'koa';
import { configurePages, MemoryPageStore, readBody, useMvcServer } from '../../src';
import { dashboard } from '../../src/dashboard';
import { onCleanup } from '../helpers/cleanup';
import { listen } from '../helpers/http';
import { eventually, latch } from '../helpers/timing';
import { Edge } from '../pages/support/edge';
import { counting, MOUNTS, STORED } from '../pages/support/site';
import { withDashboard } from './support';

const FORMS = ['/purge/page', '/purge/tag', '/purge/all', '/warm'];
const FIELDS = { url: '/p/1', tag: 'news:1' };
const tagged = { options: { tags: (ctx) => [`news:${ctx.params.id}`, 'news'] } };
const page = () => '<p>A page</p>';

describe('the way in', () => {
  function memoryPages() {
    const pages = configurePages({ store: new MemoryPageStore() });
    onCleanup(() => pages.close());
    return pages;
  }

  test.each([
    [{ authorize: undefined }, '"authorize" must be a function of ctx'],
    [{ authorize: true }, '"authorize" must be a function of ctx'],
    [{ pages: {} }, '"pages" must be the PageCache'],
    [{ path: 'admin' }, '"path" must be a plain path'],
    [{ path: '/admin/:id' }, '"path" must be a plain path'],
    [{ links: [{ text: 'Site' }] }, '"links" must be a list'],
  ])('it does not start with %j', (wrong, message) => {
    const options: any = { pages: memoryPages(), authorize: () => true, ...wrong };
    expect(() => dashboard(options)).toThrow(message);
  });

  test.each([
    ['false', () => false, 403],
    ['a promise of false', async () => false, 403],
    ['nothing', () => undefined, 403],
    ['a role', () => 'guest', 500],
    ['an error', (ctx) => ctx.throw(401), 401],
    ['a redirect', (ctx) => ctx.redirect('/sign-in'), 302],
  ])('when authorize gives %s, nothing is shown or done', async (_name, authorize: any, status) => {
    const warm = jest.fn(() => ['/p/2']);
    const setup = { ...tagged, board: { authorize, warm, fields: () => ({ _csrf: 'secret' }) } };
    const { get, post } = await withDashboard(useMvcServer, page, setup);
    await get('/p/1');
    const replies = [await get('/stillpage'), await get('/StillPage/?lookup=/p/1')];
    for (const url of FORMS) replies.push(await post(url, FIELDS));
    expect(replies.map((reply) => reply.status)).toEqual(Array(6).fill(status));
    expect(replies.map((reply) => reply.text).join()).not.toMatch(/\/p\/1|secret/);
    expect((await get('/p/1')).cache).toBe('hit');
    expect(warm).not.toHaveBeenCalled();
  });

  test('an action takes only a POST from its own origin', async () => {
    const setup = { ...tagged, board: { warm: () => [] } };
    const { get, post } = await withDashboard(useMvcServer, page, setup);
    await get('/p/1');
    for (const url of FORMS) {
      for (const headers of [
        { 'sec-fetch-site': 'cross-site' },
        { 'sec-fetch-site': 'same-site', origin: 'http://blog.site.test' },
        { origin: 'http://site.test:8080' },
        { origin: 'null' },
      ]) {
        expect([url, (await post(url, FIELDS, headers)).status]).toEqual([url, 403]);
      }
      expect((await get(`/stillpage${url}?url=/p/1&tag=news`)).status).toBe(405);
    }
    expect((await get('/p/1')).cache).toBe('hit');
    for (const headers of [{ 'sec-fetch-site': 'same-origin' }, { origin: 'http://site.test' }]) {
      expect((await post('/purge/all', {}, headers)).status).toBe(303);
      expect((await get('/p/1')).cache).toBe(STORED);
    }
  });

  test.each([[[]], [[readBody()]]])('forms are read with the parsers %j', async (outer) => {
    const { get, post } = await withDashboard(useMvcServer, page, { ...tagged, outer });
    for (const url of ['/purge/page', '/purge/tag']) {
      await get('/p/1');
      expect((await post(url, { url: 'p/1', tag: ' ' })).status).toBe(422);
      expect((await post(url, { 'url[a]': '/p/1', 'tag[a]': 'news' })).status).toBe(422);
      expect((await get('/p/1')).cache).toBe('hit');
      expect((await post(url, FIELDS)).headers.location).toBe('/stillpage');
      expect((await get('/p/1')).cache).toBe(STORED);
    }
  });

  test('under a prefix that middleware takes off, its links keep the prefix', async () => {
    const app = new Koa()
      .use((ctx, next) => ((ctx.path = ctx.path.slice('/ops'.length) || '/'), next()))
      .use(dashboard({ pages: memoryPages(), path: '/', authorize: () => true }))
      .use((ctx) => (ctx.body = 'the app'));
    const { request } = await listen(app);
    const { text, headers } = await request('/ops');
    expect(text).toContain('action="/ops/purge/all"');
    expect(headers['cache-control']).toBe('no-store');
    expect((await request('/ops/purge/all', { method: 'POST' })).headers.location).toBe('/ops');
    for (const url of ['/ops/warm', '/ops/news']) expect((await request(url)).text).toBe('the app');
  });
});

describe.each(MOUNTS)('the dashboard under %s', (_name, mount) => {
  test('warming leaves the hit rate alone, and hits stay early and raise no event', async () => {
    const warm = () => Array.from({ length: 15 }, (_, id) => `/p/${id}`);
    const { get, post, panel, isEarly, pages } = await withDashboard(mount, page, {
      board: { warm },
    });
    await get('/p/1', { 'user-agent': 'First' });
    expect(await isEarly('/p/1', { 'user-agent': 'Second' })).toBe(true);
    await post('/warm');
    await eventually(async () => /Warmed 15 of 15: .*14 stored/.test(await panel('controls')));
    for (const url of ['/p/2', '/p/99']) await get(url, { 'user-agent': 'stillpage' });
    for (const url of ['/p/2', '/p/3']) await get(url);
    expect(await panel('figures')).toMatch(
      /Hit rate 75% Of 4 requests, without 17 to warm or refresh Hits 3 .* Misses 1 /,
    );
    expect(pages.listenerCount('hit')).toBe(0);
  });

  test('each reason comes with its name, an example and the fix, and with no value', async () => {
    const actions = {
      cookie: (ctx) => ctx.cookies.set('visit', 'secret'),
      header: (ctx) => ctx.get('x-tenant'),
      language: (ctx) => ctx.get('accept-language'),
      broken: (ctx) => ctx.throw(500),
      gone: (ctx) => ((ctx.status = 410), (ctx.body = 'Gone')),
    };
    const { get, panel } = await withDashboard(
      mount,
      (ctx) => (actions[ctx.params.id]?.(ctx), ctx.status === 410 ? ctx : page()),
      { server: { defaultErrorHandler: false } },
    );
    await get('/p/1?token=secret', { cookie: '_ga=1; theme=secret' });
    await get('/p/2', { authorization: 'Bearer secret' });
    for (const id of [...Object.keys(actions), 'header']) {
      await get(`/p/${id}`, { 'x-tenant': 'secret', 'accept-language': 'de' });
    }
    const words = await panel('reasons');
    for (const expected of [
      /cookie theme 1 1 bypassed The request has a cookie.*?ignoreCookies.*?example \/p\/1 at PageController.show/,
      /authorization 1 bypassed .*?everyone: true.*?example \/p\/2 /,
      /set-cookie visit 1 not stored The response sets the cookie visit.*?example \/p\/cookie /,
      /^ Why not cached\? header x-tenant 2 not stored It reads .*?ignoreHeaders.*?\/p\/header /,
      /status 410 1 not stored .*?statuses: \{ 410: .*?\/p\/gone /,
      /error 1 not stored The action.*?\/p\/broken /,
      /worth a look varies-by-header accept-language .*?not published.*?\/p\/language /,
    ]) {
      expect(words).toMatch(expected);
    }
    expect(words).not.toMatch(/secret|_ga/);
  });

  test("a URL's variants, tags, conditions, holes and time left", async () => {
    const action = (ctx) => `${ctx.get('accept-language')} ${ctx.state.hole('name')}`;
    const options = { ...tagged.options, ttl: '90s', key: ['id', 'page'] };
    const { get, panel, clock } = await withDashboard(mount, action, { options });
    await get('/p/7', { 'accept-language': 'de' });
    for (const url of ['/p/7', '/p/7?page=2', '/p/8']) await get(url);
    clock.advance(30_000);

    const words = await panel('lookup', '/P/7/?utm_source=mail');
    expect(words).toMatch(/2 variants stored .* With another query: \/p\/7\?page=2 $/);
    for (const is of ['“de”', 'absent']) {
      expect(words).toContain(
        `news:7 news Conditions The header accept-language is ${is} Holes name`,
      );
    }
    expect(words).toContain('Time left 60 s · rendered 30 s ago');
    expect(await panel('lookup', 'http://site.test/p/7?page=2')).toContain('1 variant stored');
    expect(await panel('lookup', 'http://other.test/p/7')).toContain('Not stored');
    expect(await panel('lookup', '/p/7?page=3')).toContain('Not stored');
    expect(await panel('lookup', 'p/7')).toContain('Give a path');
  });

  test('the purge that last removed a URL, however many it removed', async () => {
    const store = new MemoryPageStore();
    const setup = { options: { ...tagged.options, staleIfError: '1h' }, pages: { store } };
    const { get, panel, pages, clock, app } = await withDashboard(mount, page, setup);
    const urls = Array.from({ length: 110 }, (_, id) => `http://site.test/p/${id}`);
    await pages.warm(urls, { app });
    expect(await panel('lookup', '/p/1')).toContain('remembers no purge');
    const named = (await pages.purge({ tags: ['news'] })).pages;
    clock.advance(5000);
    const unnamed = urls.find((url) => !named.includes(url));
    expect(await panel('lookup', unnamed)).toMatch(/Not stored .* removed 5 s ago by tag news $/);
    expect(await panel('purges')).toMatch(/110 pages by tag news 5 s ago .* and 98 more/);

    await get('/p/1');
    await pages.purge({ urls: ['/p/1'], soft: true });
    await pages.purge({ tags: ['news:2'] });
    expect(await panel('lookup', '/p/1')).toMatch(/made stale 0 s ago by URL \/p\/1 .* Stale, and/);
  });

  test('mismatches from verify', async () => {
    const { get, panel } = await withDashboard(mount, counting(), { options: { verify: 1 } });
    await get('/p/1');
    await get('/p/1');
    expect(await panel('health')).toContain('Verify 1 mismatch in 1');
    expect(await panel('reasons')).toMatch(/were wrong mismatch .*rendered differently.* \/p\/1/);
    expect(await panel('lookup', '/p/1')).toContain('by the cache itself');
  });
});

test("a failing publisher's backlog, and the lag that the PostgreSQL follower reports", async () => {
  const edge = new Edge();
  jest.spyOn(edge, 'purgeKeys').mockRejectedValue(new Error('<b>Over quota'));
  const { panel, pages } = await withDashboard(useMvcServer, page, {
    pages: { publishers: [edge] },
  });
  await pages.purge({ tags: ['news'] });
  await eventually(async () => /[1-9] tasks? waiting .*<b>Over quota/.test(await panel('health')));

  const stats = await pages.stats();
  const postgres = { lagMs: 12_500, lastError: 'Connection refused' };
  jest.spyOn(pages, 'stats').mockResolvedValue({ ...stats, postgres });
  expect(await panel('health')).toContain('PostgreSQL 12 s behind Connection refused');
});

test('closing the cache ends the warming, without a warning', async () => {
  const gate = latch();
  const warm = () => Array.from({ length: 50 }, (_, id) => `/p/${id}`);
  const { post, pages, render, warnings } = await withDashboard(
    useMvcServer,
    () => gate.pass().then(page),
    { board: { warm } },
  );
  await post('/warm');
  await gate.reached;
  const closed = pages.close();
  gate.open();
  await closed;
  expect(render.mock.calls.length).toBeLessThanOrEqual(4);
  expect(warnings()).toEqual([]);
});
