import fs from 'node:fs';
import path from 'node:path';
import { Readable } from 'node:stream';
import { Controller, Get, JsonController, Param, Put, UseBefore } from 'routing-controllers';
import { Area, DiskPageStore, StaticPage } from '../../src';
import { tempDir } from '../helpers/cleanup';
import { bypassed, counting, MOUNTS, onePage, site, STORED, unstored } from './support/site';

describe.each(MOUNTS)('StaticPage under %s', (_name, mount) => {
  test('renders once, keeps a plain file, and serves it', async () => {
    const { get, render, files, directory } = await onePage(mount, () => '<h1>Grüße</h1>');
    const [first, second] = [await get('/p/7'), await get('/p/7')];
    expect([first.cache, second.cache]).toEqual([STORED, 'hit']);
    expect(second.text).toBe('<h1>Grüße</h1>');
    expect(second.headers).toMatchObject({
      'content-type': 'text/html; charset=utf-8',
      'cache-control': 'public, max-age=0, must-revalidate',
      etag: first.headers.etag,
    });
    expect(render).toHaveBeenCalledTimes(1);
    expect(files()).toEqual(['page-show-7.html']);
    expect(fs.readFileSync(path.join(directory, files()[0]), 'utf8')).toBe('<h1>Grüße</h1>');
  });

  test('pages survive a restart, but not a new version', async () => {
    const directory = tempDir();
    const statuses = [];
    for (const version of ['1', '1', '2']) {
      const { get, pages } = await onePage(mount, counting(), { directory, pages: { version } });
      statuses.push((await get('/p/1')).cache);
      await pages.close();
    }
    expect(statuses).toEqual([STORED, 'hit', STORED]);
  });

  test('a page lasts two minutes by default', async () => {
    const { get, clock } = await onePage(mount, counting());
    await get('/p/1');
    clock.advance(119_999);
    expect((await get('/p/1')).headers).toMatchObject({ age: '119' });
    clock.advance(1);
    expect((await get('/p/1')).text).toBe('<p>render 2</p>');
  });

  test('ttl counts from the render, also when memory has dropped the page', async () => {
    const store = new DiskPageStore({ directory: tempDir(), memoryBytes: 4000 });
    const { get, clock } = await onePage(mount, counting(), { pages: { store, ttl: '10s' } });
    await get('/p/1');
    await get('/p/2');
    expect((await store.usage()).memory.pages).toBe(1);
    clock.advance(8000);
    expect((await get('/p/1')).cache).toBe('hit');
    clock.advance(3000);
    expect((await get('/p/1')).cache).toBe(STORED);
  });

  test("ttl 'never' keeps a page for years", async () => {
    const { get, clock } = await onePage(mount, counting(), { options: { ttl: 'never' } });
    await get('/p/1');
    clock.advance(50 * 365 * 864e5);
    expect((await get('/p/1')).cache).toBe('hit');
  });

  test("a method's options override its controller's, and the cache runs once", async () => {
    @Area('shop')
    @Controller()
    @UseBefore(StaticPage.with({ ttl: '1h', tags: ['shop'] }))
    class ProductsController {
      @Get('/short')
      @UseBefore(StaticPage.with({ ttl: '1s' }))
      short() {
        return '<p>short</p>';
      }
      @Get('/long')
      long() {
        return '<p>long</p>';
      }
      @Get('/live')
      @UseBefore(StaticPage.with({ enabled: false }))
      live() {
        return '<p>live</p>';
      }
    }
    const { get, clock, pages, files } = await site(mount, [ProductsController]);
    for (const url of ['/short', '/long']) await get(url);
    expect((await get('/live')).cache).toBe(bypassed('disabled'));
    expect(files()).toEqual(['shop/products-long.html', 'shop/products-short.html']);
    expect((await pages.list()).pages[0].tags).toEqual(['shop', 'area:shop']);
    expect((await pages.stats()).routes['ProductsController.short'].misses).toBe(1);
    clock.advance(1000);
    expect([(await get('/short')).cache, (await get('/long')).cache]).toEqual([STORED, 'hit']);
  });

  test('a cold HEAD stores the whole page, and a PUT still runs', async () => {
    const update = jest.fn(() => ({ saved: true }));
    @JsonController('/items')
    @UseBefore(StaticPage)
    class ItemsController {
      @Get('/:id')
      show(@Param('id') id: string) {
        return { id };
      }
      @Put('/:id')
      update() {
        return update();
      }
    }
    const { get, request, files } = await site(mount, [ItemsController]);
    const head = await request('/items/1', { method: 'HEAD' });
    expect(head).toMatchObject({ cache: STORED, text: '', headers: { 'content-length': '10' } });
    expect(await get('/items/1')).toMatchObject({ cache: 'hit', json: { id: '1' } });
    expect(files()).toEqual(['items-show-1.json']);
    const put = await request('/items/1', { method: 'PUT' });
    expect(put).toMatchObject({ cache: bypassed('method'), json: { saved: true } });
    expect(files()).toEqual([]);
  });

  test('of two routes that match, one action runs and one page is stored', async () => {
    const ran = [];
    @Controller('/posts')
    @UseBefore(StaticPage)
    class PostsController {
      @Get('/top')
      top() {
        ran.push('top');
        return '<p>top</p>';
      }
      @Get('/:id')
      detail() {
        ran.push('detail');
        return '<p>one</p>';
      }
    }
    const { get, files } = await site(mount, [PostsController], { server: { routePrefix: '/v1' } });
    expect((await get('/v1/posts/top')).cache).toBe(STORED);
    expect(await get('/v1/posts/top')).toMatchObject({ cache: 'hit', text: '<p>top</p>' });
    expect(ran).toEqual(['top']);
    expect(files()).toEqual(['posts-top.html']);
  });

  const bytes = Buffer.from([0, 255, 1, 254]);
  const sent = (body: () => unknown) => (ctx) => ((ctx.body = body()), ctx);
  test.each([
    ['a buffer', () => bytes],
    ['a stream', () => Readable.from([bytes.subarray(0, 1), bytes.subarray(1)])],
    ['a web stream', sent(() => new Blob([bytes]).stream())],
    ['a blob', sent(() => new Blob([bytes]))],
  ])('%s is a page', async (_kind, action) => {
    const { get } = await onePage(mount, action, { server: { classTransformer: false } });
    expect(await get('/p/1')).toMatchObject({ cache: STORED, raw: bytes });
    expect(await get('/p/1')).toMatchObject({ cache: 'hit', raw: bytes });
  });

  const long = Array.from({ length: 50 }, (_, i) => `line ${i} `.repeat(10));
  test.each([
    ['a string', () => long.join('')],
    ['a stream', sent(() => Readable.from(long))],
    ['a web stream', sent(() => new Blob(long).stream())],
  ])('%s past the limit passes through whole', async (_kind, action) => {
    const { get, files } = await onePage(mount, action, { pages: { maxPageBytes: 1000 } });
    expect(await get('/p/1')).toMatchObject({ cache: unstored('too-large'), text: long.join('') });
    expect(files()).toEqual([]);
  });

  test('an event stream passes through', async () => {
    const { get } = await onePage(mount, (ctx) => {
      ctx.type = 'text/event-stream';
      return sent(() => Readable.from(['data: 1\n\n']))(ctx);
    });
    expect(await get('/p/1')).toMatchObject({
      cache: unstored('event-stream'),
      text: 'data: 1\n\n',
    });
  });

  test('a stream that outlasts maxWait starts to flow, and loses nothing', async () => {
    const stream = new Readable({ read: () => undefined });
    stream.push('first ');
    const finish = async (_ctx, next) => {
      await next();
      stream.push('last');
      stream.push(null);
    };
    const setup = { pages: { maxWait: '10ms' }, outer: [finish] };
    const { get } = await onePage(
      mount,
      sent(() => stream),
      setup,
    );
    expect(await get('/p/1')).toMatchObject({ cache: unstored('slow-stream'), text: 'first last' });
  });

  test('a stream that breaks is an error, not a short page', async () => {
    async function* broken() {
      yield 'half';
      throw new Error('disk gone');
    }
    const { get, files } = await onePage(
      mount,
      sent(() => Readable.from(broken())),
    );
    expect((await get('/p/1')).status).toBe(500);
    expect(files()).toEqual([]);
  });

  test.each([true, false])('an error says so in Cache-Status (default handler: %s)', async (on) => {
    const fail = () => Promise.reject(new Error('no'));
    const { get } = await onePage(mount, fail, { server: { defaultErrorHandler: on } });
    const reply = await get('/p/1');
    expect(reply.status).toBe(500);
    expect(reply.cache).toMatch(/^fwd=uri-miss; detail=(status|error)$/);
    expect((await get('/p/1', { cookie: 'a=1' })).cache).toBe(bypassed('cookie'));
  });
});

test.each([
  [{ ttl: 120 }, /"ttl" must be a duration with its unit.*Got 120/],
  [{ ttl: '120' }, /"ttl" must be a duration/],
  [{ ttl: '0s' }, /"ttl" must be a duration/],
  [{ tll: '2m' }, /no option "tll". Use one of: ttl/],
  [{ store: {} }, /no option "store"/],
  [{ tags: 'news' }, /"tags" must be a list/],
  [{ varyByHeaders: ['*'] }, /"varyByHeaders" must be a list of header names/],
  [{ cacheControl: 'a\r\nb: c' }, /"cacheControl" must be/],
])('StaticPage.with(%j) throws at once', (options, message) => {
  expect(() => StaticPage.with(options as any)).toThrow(message);
});
