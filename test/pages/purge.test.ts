import {
  Controller,
  Get,
  HttpCode,
  OnUndefined,
  Param,
  Put,
  UseAfter,
  UseBefore,
} from 'routing-controllers';
import { MemoryPageStore, PurgePages, StaticPage } from '../../src';
import { latch } from '../helpers/timing';
import { counting, MOUNTS, onePage, site, STORED } from './support/site';

describe.each(MOUNTS)('purging under %s', (_name, mount) => {
  test('one purge of a URL renews every encoding and language', async () => {
    let text = 'old';
    const options = { varyByHeaders: ['Accept-Language'] };
    const { get, pages } = await onePage(mount, (ctx) => `${text} ${ctx.get('accept-language')}`, {
      options,
    });
    const fetchAll = async () => {
      for (const language of ['en', 'de']) {
        for (const encoding of ['identity', 'gzip', 'br']) {
          const reply = await get('/p/1', {
            'accept-language': language,
            'accept-encoding': encoding,
          });
          expect(reply.text).toBe(`${text} ${language}`);
        }
      }
    };
    await fetchAll();
    text = 'new';
    expect(await pages.purge({ urls: ['/p/1'] })).toMatchObject({ count: 2 });
    await fetchAll();
  });

  const STOCK = ['/p/a', '/P/a/', '/p/%61', '/p/a?x=1&y=2', '/p/a?x=2', '/p/b', '/p/%D1%8F'];
  test.each([
    ['/p/a', STOCK.slice(0, 5)],
    ['https://SITE.test:443/p/a/#top', STOCK.slice(0, 5)],
    ['/p/a?utm_source=mail', STOCK.slice(0, 5)],
    ['/p/a?y=2&x=1', ['/p/a?x=1&y=2']],
    ['/p/я', ['/p/%D1%8F']],
    ['http://other.test/p/a', []],
  ])('a purge of %s removes %j', async (url, expected) => {
    const { get, pages } = await onePage(mount, counting());
    for (const stocked of STOCK) await get(stocked);
    await pages.purge({ urls: [url] });
    const renewed = [];
    for (const stocked of STOCK) if ((await get(stocked)).cache === STORED) renewed.push(stocked);
    expect(renewed).toEqual(expected);
  });

  test('a URL with parameters that a keyed route ignores still reaches its page', async () => {
    const { get, pages } = await onePage(mount, counting(), { options: { key: 'page' } });
    await get('/p/1?page=2');
    await pages.purge({ urls: ['/p/1?page=2&from=mail'] });
    expect((await get('/p/1?page=2')).cache).toBe(STORED);
  });

  test('tags, the area and clear remove pages and their files', async () => {
    const options = { area: 'shop', tags: (ctx) => [`item:${ctx.params.id}`] };
    const { get, pages, files } = await onePage(mount, counting(), { options });
    const fill = () => Promise.all([get('/p/1'), get('/p/2')]);
    await fill();
    expect(await pages.purge({ tags: ['item:1', 'none'] })).toEqual({
      tags: ['item:1', 'none'],
      urls: [],
      all: false,
      soft: false,
      count: 1,
      pages: ['http://site.test/p/1'],
    });
    expect(files()).toEqual(['shop/page-show-2.html']);
    for (const purge of [() => pages.purge({ tags: ['area:shop'] }), () => pages.clear()]) {
      await fill();
      await purge();
      expect(files()).toEqual([]);
      expect((await get('/p/2')).cache).toBe(STORED);
    }
  });

  test('a batch holds its purges until it ends, also by an error, and nobody else’s', async () => {
    const { get, pages } = await onePage(mount, counting());
    await Promise.all([get('/p/1'), get('/p/2')]);
    const gate = latch();
    const batch = pages.batch(async () => {
      await pages.batch(() => pages.purge({ urls: ['/p/1'] }));
      await gate.pass();
      throw new Error('rolled back');
    });
    await gate.reached;
    await pages.purge({ urls: ['/p/2'] });
    expect([(await get('/p/1')).cache, (await get('/p/2')).cache]).toEqual(['hit', STORED]);
    gate.open();
    await expect(batch).rejects.toThrow('rolled back');
    expect((await get('/p/1')).cache).toBe(STORED);
  });

  test('a purge that outlives its batch is not lost', async () => {
    const { get, pages } = await onePage(mount, counting());
    await get('/p/1');
    const gate = latch();
    let late;
    const result = await pages.batch(() => {
      late = gate.pass().then(() => pages.purge({ urls: ['/p/1'] }));
      return 'done';
    });
    gate.open();
    await late;
    expect([result, (await get('/p/1')).cache]).toEqual(['done', STORED]);
  });

  test('a batch of thousands of tags lands whole', async () => {
    const { get, pages } = await onePage(mount, counting(), { options: { tags: ['t2999'] } });
    await get('/p/1');
    await pages.batch(async () => {
      for (let i = 0; i < 3000; i++) await pages.purge({ tags: [`t${i}`] });
    });
    expect((await get('/p/1')).cache).toBe(STORED);
  });

  test('wrong arguments are refused, by name', async () => {
    const { pages } = await onePage(mount, counting());
    await expect(pages.purge({})).rejects.toThrow(/call clear/);
    await expect(pages.purge({ tags: 'a' as any })).rejects.toThrow(/"tags" must be a list/);
    await expect(pages.purge({ urls: ['p/1'] })).rejects.toThrow(/"p\/1" is neither/);
    expect(() => pages.dependsOn(7 as any)).toThrow(/a tag is a string/);
  });

  test.each([UseAfter, UseBefore])(
    'PurgePages in %p purges after a write that succeeds',
    async (Use) => {
      const purge = PurgePages.with({ tags: ['list'], urls: (ctx) => [`/p/${ctx.params.id}`] });
      @Controller()
      @Use(purge)
      class PostsController {
        @Get('/p/:id')
        @UseBefore(StaticPage.with({ tags: (ctx) => (ctx.params.id === 'all' ? ['list'] : []) }))
        show() {
          return 'post';
        }
        @Put('/p/:id')
        @OnUndefined(204)
        update(@Param('id') id: string) {
          if (id === 'broken') throw new Error('no');
        }
        @Put('/refused/:id')
        @HttpCode(409)
        refuse() {
          return 'conflict';
        }
        @Put('/:id/:other')
        later() {
          return 'never reached';
        }
      }
      const { get, request } = await site(mount, [PostsController]);
      const statuses = async () =>
        (await Promise.all([get('/p/1'), get('/p/2'), get('/p/all')])).map((reply) => reply.cache);
      await statuses();
      await request('/p/broken', { method: 'PUT' });
      await request('/refused/1', { method: 'PUT' });
      expect(await statuses()).toEqual(['hit', 'hit', 'hit']);
      expect((await request('/p/1', { method: 'PUT' })).status).toBe(204);
      expect(await statuses()).toEqual([STORED, 'hit', STORED]);
    },
  );
});

test('PurgePages refuses options that name nothing', () => {
  expect(() => PurgePages.with({})).toThrow(/say what to purge/);
  expect(() => PurgePages.with({ urls: ['news'] })).toThrow(/neither a path nor a URL/);
});

test('a purge counts its pages, also if a sweep gets to them first', async () => {
  const store = new MemoryPageStore();
  const { get, pages } = await onePage(MOUNTS[0][1], () => 'page', { pages: { store } });
  await get('/p/1');
  const gate = latch();
  const purge = store.purge.bind(store);
  jest.spyOn(store, 'purge').mockImplementationOnce((what) => purge(what).then(gate.pass));
  const purging = pages.purge({ urls: ['/p/1'] });
  await gate.reached;
  await pages.components.purger.reapLeftovers();
  gate.open();
  expect(await purging).toMatchObject({ count: 1, pages: [expect.stringMatching(/\/p\/1$/)] });
});
