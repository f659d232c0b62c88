import { once } from 'node:events';
import { Readable } from 'node:stream';
import { Controller, Get, HttpError, Param, Put, UseBefore } from 'routing-controllers';
import { MemoryPageStore, StaticPage } from '../../src';
import { eventually } from '../helpers/timing';
import { Edge } from './support/edge';
import { counting, MOUNTS, onePage, site, STORED, unstored } from './support/site';

const withCdn = (more = {}) => ({
  store: new MemoryPageStore(),
  publishers: [new Edge()],
  ...more,
});
const setting = (headers) => (ctx) => (ctx.set(headers), '<p>page</p>');

describe.each(MOUNTS)("the action's own HTTP, under %s", (_name, mount) => {
  test('a streamed download keeps the umlauts of its name', async () => {
    const download = (ctx) => (ctx.attachment('Grüße.txt'), Readable.from(['Hallo']));
    const { get } = await onePage(mount, download);
    for (const cache of [STORED, 'hit']) {
      const reply = await get('/p/1');
      expect(reply).toMatchObject({ cache, text: 'Hallo' });
      expect(reply.headers['content-disposition']).toBe(
        `attachment; filename="Gr__e.txt"; filename*=UTF-8''Gr%C3%BC%C3%9Fe.txt`,
      );
    }
  });

  test('s-maxage caps the ttl, and is not renewed on the way', async () => {
    const action = setting({ 'Cache-Control': 'max-age=600, s-maxage=5' });
    const { get, clock } = await onePage(mount, action, { pages: withCdn() });
    await get('/p/1');
    clock.advance(3000);
    expect((await get('/p/1')).headers).toMatchObject({
      age: '0',
      'cache-control': 'max-age=600, s-maxage=2',
      'cdn-cache-control': 'max-age=1',
    });
    clock.advance(2000);
    expect((await get('/p/1')).cache).toBe(STORED);
  });

  test('s-maxage=0 is not stored', async () => {
    const { get } = await onePage(mount, setting({ 'Cache-Control': 's-maxage=0' }));
    expect((await get('/p/1')).cache).toBe(unstored('expired'));
  });

  test('Expires is for browsers, and no max-age outranks it', async () => {
    const expires = new Date(Date.UTC(2031, 0)).toUTCString();
    const { get } = await onePage(mount, setting({ Expires: expires }));
    await get('/p/1');
    expect((await get('/p/1')).headers).toMatchObject({ expires, 'cache-control': 'public' });
  });

  test.each([false, true])('max-age is whole when the page is old (early: %s)', async (early) => {
    const options = { ttl: '1h', cacheControl: 'public, max-age=60' };
    const { get, clock } = await onePage(mount, counting(), { options, early, pages: withCdn() });
    await get('/p/1');
    clock.advance(600_000);
    for (let i = 0; i < 2; i++) {
      expect((await get('/p/1')).headers).toMatchObject({
        age: '0',
        'cache-control': 'public, max-age=60',
        'cdn-cache-control': 'max-age=2999',
      });
    }
  });

  test('the earliest expireAt ends the page, in browsers and at the CDN too', async () => {
    const action = () => {
      for (const seconds of [90, 30, 5000]) pages.expireAt(new Date(clock.now() + 1000 * seconds));
      return 'a';
    };
    const options = { cacheControl: 'public, max-age=60' };
    const { get, clock, pages } = await onePage(mount, action, { options, pages: withCdn() });
    expect((await get('/p/1')).headers).toMatchObject({
      'cache-control': 'public, max-age=30',
      'cdn-cache-control': 'max-age=29',
    });
    clock.advance(29_999);
    expect((await get('/p/1')).cache).toBe('hit');
    clock.advance(1);
    expect((await get('/p/1')).cache).toBe(STORED);
    expect(() => pages.expireAt(new Date('noon'))).toThrow(/valid Date/);
  });

  test.each([
    [{ 'Surrogate-Control': 'max-age=0' }, 'no-store'],
    [{ 'CDN-Cache-Control': 'max-age=5' }, 'max-age=5'],
    [{ 'CDN-Cache-Control': 'max-age=9999' }, 'max-age=119'],
  ])('of %j and our own lifetime the stricter stands', async (own, sent) => {
    const { get } = await onePage(mount, setting(own), { pages: withCdn() });
    for (const cache of [STORED, 'hit']) {
      expect(await get('/p/1')).toMatchObject({ cache, headers: { 'cdn-cache-control': sent } });
    }
  });

  test.each([
    [{ 'CDN-Cache-Control': 'no-store' }, 'no-store'],
    [{ 'CDN-Cache-Control': 'private, max-age=600' }, 'private'],
    [{ 'Surrogate-Control': 'no-store' }, 'no-store'],
  ])('%j is meant for every shared cache, so the page is not stored', async (own, reason) => {
    const { get } = await onePage(mount, setting(own), { pages: withCdn() });
    const expected = { cache: unstored(reason), headers: { 'cdn-cache-control': 'no-store' } };
    for (let i = 0; i < 2; i++) expect(await get('/p/1')).toMatchObject(expected);
  });

  test('an Age from upstream shortens the life that s-maxage gives, and is passed on', async () => {
    const action = setting({ 'Cache-Control': 'public, max-age=0, s-maxage=60', Age: '50' });
    const { get, clock } = await onePage(mount, action);
    expect(await get('/p/1')).toMatchObject({ cache: STORED, headers: { age: '50' } });
    clock.advance(9000);
    expect(await get('/p/1')).toMatchObject({ cache: 'hit', headers: { age: '59' } });
    clock.advance(1000);
    expect((await get('/p/1')).cache).not.toBe('hit');
  });

  test('a CDN that revalidates gets no 304 for the same body with other tags', async () => {
    let tag = 'news:1';
    const setup = { pages: withCdn(), options: { tags: () => [tag] } };
    const { get, pages } = await onePage(mount, () => 'same', setup);
    const known = { 'if-none-match': (await get('/p/1')).headers.etag };
    await pages.clear();
    expect((await get('/p/1', known)).status).toBe(304);
    tag = 'news:2';
    await pages.clear();
    expect((await get('/p/1', known)).status).toBe(200);
  });

  test.each(['gzip', 'br'])(
    'a body that %s would not make smaller is sent as it is',
    async (name) => {
      const { get } = await onePage(mount, () => 'tiny');
      for (const cache of [STORED, 'hit']) {
        const reply = await get('/p/1', { 'accept-encoding': name });
        expect([reply.cache, reply.raw.toString(), reply.headers.vary]).toEqual([
          cache,
          'tiny',
          'Accept-Encoding',
        ]);
      }
    },
  );

  test("its tags for the CDN stand beside the cache's", async () => {
    const { get } = await onePage(mount, setting({ 'Cache-Tag': 'mine' }), { pages: withCdn() });
    await get('/p/1');
    expect((await get('/p/1')).headers['cache-tag']).toMatch(/^mine(,[\da-f]{12})+$/);
  });

  test('its validators are kept, and answered', async () => {
    const date = new Date(5000).toUTCString();
    const { get, stored } = await onePage(mount, setting({ ETag: '"v3"', 'Last-Modified': date }));
    for (const headers of [{}, { 'accept-encoding': 'gzip' }]) {
      expect((await get('/p/1', headers)).headers).toMatchObject({
        etag: '"v3"',
        'last-modified': date,
      });
    }
    expect((await get('/p/1', { 'if-none-match': 'W/"v3"' })).status).toBe(304);
    expect((await get('/p/1', { 'if-none-match': '"v33"' })).status).toBe(200);
    expect((await get('/p/1', { 'if-modified-since': date })).status).toBe(304);
    expect(await stored()).toMatchObject([{ reach: 'cdn' }]);
  });

  test('a response that is not stored gets the 304 that its action would give', async () => {
    const action = (ctx) => {
      ctx.status = 200;
      ctx.set({ 'Cache-Control': 'no-cache', ETag: '"v3"' });
      if (ctx.fresh) ctx.status = 304;
      else ctx.body = 'page';
      return ctx;
    };
    const { get } = await onePage(mount, action);
    expect((await get('/p/1', { 'if-none-match': '"v3"' })).status).toBe(304);
    expect((await get('/p/1', { 'if-none-match': '"v2"' })).text).toBe('page');
  });

  test('a successful write to a URL makes its page new, and a refused one does not', async () => {
    let title = 'old';
    @Controller()
    @UseBefore(StaticPage)
    class PostsController {
      @Get('/posts/:id')
      show() {
        return title;
      }
      @Put('/posts/:id')
      update(@Param('id') id: string) {
        if (id === '2') throw new HttpError(403);
        return (title = 'new');
      }
    }
    const { get, request } = await site(mount, [PostsController]);
    const urls = ['/posts/1', '/posts/1?a=1', '/posts/2'];
    for (const url of urls) await get(url);
    for (const id of [1, 2]) await request(`/posts/${id}`, { method: 'PUT' });
    const texts = await Promise.all(urls.map(async (url) => (await get(url)).text));
    expect(texts).toEqual(['new', 'new', 'old']);
  });

  test.each([
    [(ctx) => `/new${ctx.search}`, '?utm_source=mail', '/new?utm_source=mail'],
    [(ctx) => `/new?${ctx.querystring}#top`, '?a=1&gclid=2', '/new?a=1&gclid=2#top'],
    [(ctx) => `/in?to=${encodeURIComponent(ctx.url)}`, '?gclid=2', '/in?to=%2Fp%2F1%3Fgclid%3D2'],
    [(ctx) => `/new${ctx.URL.search}`, '?gclid=2', '/new?gclid=2'],
    [(ctx) => `/new?${new URLSearchParams(ctx.query)}`, '?a=1&gclid=2', '/new?a=1&gclid=2'],
    [(ctx) => `/new/${ctx.query.a}`, '?a=1&utm_source=mail', '/new/1'],
  ])('a redirect to %s keeps what it would keep of %s', async (target, search, location) => {
    const { get } = await onePage(mount, (ctx) => (ctx.redirect(target(ctx)), ctx));
    expect((await get(`/p/1${search}`)).headers.location).toBe(location);
  });

  test('Date and the headers that Connection names are of one message', async () => {
    const action = setting({
      Date: new Date(0).toUTCString(),
      Connection: 'close, X-Hop',
      'X-Hop': '1',
    });
    const { get } = await onePage(mount, action);
    expect((await get('/p/1')).headers.date).toBeDefined();
    const { headers } = await get('/p/1');
    expect(Date.parse(headers.date)).toBeGreaterThan(0);
    expect(headers).not.toHaveProperty('x-hop');
  });

  test('a page that is served stale is not for CDNs, even if the clock goes back', async () => {
    const options = { ttl: '7d', staleWhileRevalidate: '1m' };
    const { get, pages, clock } = await onePage(mount, counting(), { options, pages: withCdn() });
    await get('/p/1');
    clock.advance(60_000);
    await pages.purge({ urls: ['/p/1'], soft: true });
    clock.advance(-5000);
    const refreshed = once(pages, 'miss');
    const stale = await get('/p/1');
    expect(stale.cache).toContain('detail=stale');
    expect(stale.headers['cdn-cache-control']).toBe('no-store');
    await refreshed;
    expect((await get('/p/1')).text).toBe('<p>render 2</p>');
  });

  test('a background request has a User-Agent, and one that is turned away is logged', async () => {
    const outer = [
      (ctx, next) => {
        const welcome = ctx.get('user-agent') && (ctx.path !== '/p/closed' || ctx.get('x-key'));
        return welcome ? next() : void (ctx.status = 403);
      },
    ];
    const { get, pages, app, warnings } = await onePage(mount, counting(), {
      outer,
      options: { regenerate: true, ignoreHeaders: ['x-key'] },
    });
    const results = await pages.warm(['/p/1', '/p/closed'], { app, origin: 'http://site.test' });
    expect(results.map(({ outcome }) => outcome)).toEqual(['stored', 'failed']);
    await get('/p/closed', { 'user-agent': 'a', 'x-key': '1' });
    await pages.purge({ urls: ['/p/closed'] });
    await eventually(() => warnings().length === 2);
    expect(warnings()).toEqual([
      expect.stringContaining('warm did not store 1 of 2 pages'),
      expect.stringContaining('answered 403 before StaticPage'),
    ]);
  });
});
