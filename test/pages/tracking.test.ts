import fs from 'node:fs';
import path from 'node:path';
import { Exclude } from 'class-transformer';
import Database from 'libsql';
import { Get, JsonController, Put, UseBefore, useKoaServer } from 'routing-controllers';
import { buildRelease } from '../../scripts/releases';
import { MemoryPageStore, ReadsMany, ReadsOne, StaticPage, UseFilter, Writes } from '../../src';
import { useMvcServer } from '../../src';
import { onCleanup } from '../helpers/cleanup';
import { exampleFromDocs } from '../helpers/doc-example';
import { describeWithRelease } from '../helpers/programs';
import { eventually, latch } from '../helpers/timing';
import { MOUNTS, site } from './support/site';
import { marked, trackedSite } from './support/tracked-site';

const UUIDS = ['0e3f1c52-7a41-4d0b-9c55-1b2a3c4d5e6f', '9b8a7c6d-5e4f-4a3b-8c2d-1e0f9a8b7c6d'];
const objectId = (hex: string) => ({ toHexString: () => hex.repeat(24) });
const editor = { id: 1 };

/** Two articles, read by `keys`. */
function articles(idName: string, ids: unknown[], keys: unknown[], Reads = ReadsOne) {
  const rows = ids.map((id, at) => ({ [idName]: id, slug: ['fog', 'rain'][at], title: 'old' }));
  const find = marked(Reads('news'), async (key) => rows[keys.map(String).indexOf(key)]);
  return { rows, find };
}

describe.each(MOUNTS)('the ids of tracked calls under %s', (_name, mount) => {
  const inMemory = () => ({ pages: { store: new MemoryPageStore() } });

  test.each([
    ['_id', [7, 8], 'hit'],
    ['_id', [objectId('a'), objectId('b')], 'hit'],
    ['id', UUIDS, 'hit'],
    ['id', ['1234567', '1234568'], 'hit'],
    ['newsId', [7, 8], 'hit'],
    ['news_id', [7, 8], 'hit'],
    ['articleNumber', [7, 8], 'old'],
  ])('read by slug, and written by its %s %j', async (idName, ids, other) => {
    const { rows, find } = articles(idName, ids, ['fog', 'rain']);
    const { read } = await trackedSite(mount, find, inMemory());
    await read('fog', 'rain');
    await marked(Writes('news'), async (_id, title) => void (rows[0].title = title))(ids[0], 'new');
    expect(await read('fog', 'rain')).toEqual(['new', other]);
  });

  test.each<[string, unknown[], unknown, string]>([
    ['update', [7, 'A title'], undefined, 'hit'],
    ['update', [7, { title: 'x', authorId: 8 }], { affected: 1 }, 'hit'],
    ['save', [{ id: 7 }], undefined, 'hit'],
    ['update', [1, 7, {}], 1, 'hit'],
    ['update', [1, 'fog', {}], 1, 'hit'],
    ['update', [1, { where: { id: 7 } }], undefined, 'hit'],
    ['update', [1, [7, 9]], undefined, 'hit'],
    ['update', [editor, {}], { id: 7 }, 'hit'],
    ['attach', [{ id: 55, newsId: 7 }], undefined, 'hit'],
    ['attach', [{ text: 'x' }], { id: 55, news_id: 7 }, 'hit'],
    ['create', [3, 'A title'], { insertId: 7 }, 'old'],
    ['update', ['fog'], { slug: 'fog' }, 'old'],
    ['update', [editor, 7, {}], { affected: 1 }, 'old'],
    ['update', [editor, { article: 7 }], undefined, 'old'],
    ['update', ['alice', 7], undefined, 'old'],
    ['update', ['fog'], undefined, 'old'],
    ['hide', [3], { count: 2 }, 'old'],
    ['hide', [3], [2], 'old'],
    ['hideByAuthor', [3], undefined, 'old'],
    ['publishAll', [editor], undefined, 'old'],
  ])('%s(%j) returning %j reaches article 7', async (name, args, result, other) => {
    const { rows, find } = articles('id', [7, 8, 7], [7, 8, 'fog']);
    rows[2] = rows[0];
    const { read } = await trackedSite(mount, find, inMemory());
    await read(7, 8, 'fog');
    const write = async (..._args) => ((rows[0].title = 'new'), result);
    expect(await marked(Writes('news'), write, name)(...args)).toBe(result);
    expect(await read(7, 'fog', 8)).toEqual(['new', 'new', other]);
  });

  test('a read that picks by something else is renewed by the write of another entity', async () => {
    let newest = { id: 7, title: 'old' };
    const { read } = await trackedSite(
      mount,
      marked(ReadsOne('news'), (_author) => newest),
      inMemory(),
    );
    await read(3);
    await marked(Writes('news'), async () => (newest = { id: 9, title: 'new' }))();
    expect(await read(3)).toEqual(['new']);
  });

  test.each([
    ['findByAuthor', 'new'],
    ['latest', 'new'],
    ['findNewestIn', 'new'],
    ['findByIdOrFail', 'hit'],
    ['findByNewsId', 'hit'],
    ['findByPk', 'hit'],
  ])('%s(1) that returns article 1 is %s after a write of article 9', async (name, expected) => {
    let newest = { id: 1, title: 'old' };
    const find = marked(ReadsOne('news'), (_key) => newest, name);
    const { read } = await trackedSite(mount, find, inMemory());
    await read(1);
    await marked(Writes('news'), async () => (newest = { id: 9, title: 'new' }))();
    expect(await read(1)).toEqual([expected]);
  });

  test('a store that cannot list still takes a write by a string', async () => {
    const { find } = articles('id', [7], [7]);
    const { read, store, pages: cache } = await trackedSite(mount, find, inMemory());
    await read(7);
    jest.spyOn(store, 'list').mockRejectedValue(new Error('not implemented'));
    await marked(Writes('news'), async (_slug) => undefined)('fog');
    expect([await read(7), (await cache.stats()).purges.pending]).toEqual([['old'], 0]);
  });

  test.each(['theme', '482913'])('a page read by %j can be purged by that name', async (key) => {
    const find = marked(ReadsOne('setting'), (_key) => ({ title: 'dark' }));
    const { read, pages: cache } = await trackedSite(mount, find, inMemory());
    await read(key, 'font');
    await cache.purge({ tags: [`setting:${key}`] });
    expect(await read(key, 'font')).toEqual(['dark', 'hit']);
  });

  test('a write by a string reaches a page that depends on it by hand', async () => {
    const served = await trackedSite(mount, (key) => served.pages.dependsOn(`shop:item:${key}`));
    await served.read('lamp');
    await marked(Writes('shop:item'), async (_name) => undefined)('lamp');
    expect(await served.read('lamp')).toEqual(['none']);
  });

  test('no secret or long argument is stored, by a read or a write', async () => {
    const secrets = ['hunter2-secret', '48291375', UUIDS[0], 'lorem-ipsum '.repeat(1300)];
    const find = marked(ReadsOne('user'), (secret) => (secret ? { id: 1, secret } : undefined));
    const missing = marked(ReadsOne('user'), (_secret) => undefined);
    const served = await trackedSite(mount, () => secrets.map((s) => (missing(s), find(s))));
    const purge = jest.spyOn(served.store, 'purge');
    const put = jest.spyOn(served.store, 'put');
    await served.read(1);
    for (const result of [undefined, { id: 1 }]) {
      const write = marked(Writes('user'), async (..._args) => result);
      for (const s of secrets) await Promise.all([write(s), write(1, s), write({ id: s }, 1)]);
    }
    expect([put.mock.calls.length, purge.mock.calls.length]).toEqual([1, 24]);
    const stored =
      JSON.stringify([put.mock.calls, purge.mock.calls, served.logger.lines]) +
      fs.readFileSync(path.join(served.directory, '.stillpage/index.mdb'), 'latin1');
    expect(secrets.filter((secret) => stored.includes(secret.slice(0, 8)))).toEqual([]);
  });

  test('a synchronous write returns and throws as it did, and the next request is new', async () => {
    const { rows, find } = articles('id', [7, 8], [7, 8]);
    const { read, store } = await trackedSite(mount, find, inMemory());
    const write = marked(Writes('news'), (_id, title: string) => {
      rows[0].title = title;
      if (title === 'thrown') throw new Error('late');
      return true;
    });
    await read(7, 8);
    const gate = latch();
    const purge = store.purge.bind(store);
    jest.spyOn(store, 'purge').mockImplementation((p) => gate.pass().then(() => purge(p)));
    expect(write(7, 'new')).toBe(true);
    expect(await read(7, 8)).toEqual(['new', 'hit']);
    gate.open();
    await eventually(async () => (await read(7))[0] === 'hit');
    expect(() => write(7, 'thrown')).toThrow('late');
    expect(await read(7, 8)).toEqual(['thrown', 'hit']);
  });

  test('a read whose query is run unseen depends on the whole kind', async () => {
    const query = { then: jest.fn(), run: () => ({ title: 'old' }) };
    const find = marked(ReadsOne('news'), (_id) => query);
    const { read } = await trackedSite(mount, (id) => find(id).run(), inMemory());
    await read(7);
    await marked(Writes('news'), async (_id) => undefined)(8);
    expect(await read(7)).toEqual(['old']);
  });

  test('an unfinished read of one entity does not take away the tag of a list', async () => {
    const one = marked(ReadsOne('news'), async (id) => ({ id, title: 'old' }));
    const many = marked(ReadsMany('news'), () => []);
    const { read } = await trackedSite(mount, (id) => Promise.all([one(id), many()]), inMemory());
    await read(7);
    await marked(Writes('news'), async (_id) => undefined)(8);
    expect(await read(7)).toEqual(['old']);
  });

  test('a batch that outlives the one around it purges at its own end', async () => {
    const { rows, find } = articles('id', [7, 8], [7, 8]);
    const { read, pages: cache } = await trackedSite(mount, find, inMemory());
    const update = marked(Writes('news'), async (_id) => undefined);
    await read(7, 8);
    const commit = latch();
    let saved;
    const save = async () => {
      await update(7);
      await commit.pass();
      rows[0].title = 'new';
    };
    const failing = () => commit.reached.then(() => Promise.reject(new Error('failed')));
    const outer = cache.batch(() => Promise.all([(saved = cache.batch(save)), failing()]));
    await expect(outer).rejects.toThrow('failed');
    expect(await read(7)).toEqual(['hit']);
    commit.open();
    await saved;
    expect(await read(7, 8)).toEqual(['new', 'hit']);
  });

  test('a write that outlives its batch is held by the one around that', async () => {
    const { read, pages: cache } = await trackedSite(
      mount,
      articles('id', [7], [7]).find,
      inMemory(),
    );
    await read(7);
    await cache.batch(async () => {
      const gate = latch();
      let late;
      await cache.batch(() => void (late = marked(Writes('news'), (_id) => gate.pass())(7)));
      gate.open();
      await late;
      expect(await read(7)).toEqual(['hit']);
    });
    expect(await read(7)).toEqual(['old']);
  });

  test('the repository of the manual leaves other articles as hits', async () => {
    const news = new (exampleFromDocs('purging.md', 'class NewsRepository').NewsRepository)();
    const { read } = await trackedSite(mount, (id) => news.findById(id), inMemory());
    await Promise.all([news.update(7, 'a'), news.update(8, 'b')]);
    await read(7, 8);
    await news.update(7, 'c');
    expect(await read(7, 8)).toEqual(['c', 'hit']);
  });
});

describe('a marked method', () => {
  test.each([ReadsOne, ReadsMany, Writes])('under %p starts no query', async (Mark) => {
    await trackedSite(useKoaServer, () => undefined);
    const then = jest.fn((resolve) => resolve('rows'));
    const query = { then };
    const method = marked(Mark('news'), (_id) => query);
    expect(method(7)).toBe(query);
    await new Promise(setImmediate);
    expect(then).not.toHaveBeenCalled();
    expect([await query, then.mock.calls.length, method.length]).toEqual(['rows', 1, 1]);
  });

  test('runs a query that is derived from its own, not the first', async () => {
    const query = {
      limit: 0,
      then(resolve) {
        resolve(this.limit);
      },
    };
    const derived = Object.create(marked(ReadsOne('news'), (_id) => query)(7));
    expect(await Object.assign(derived, { limit: 5 })).toBe(5);
  });

  test('notices a transaction on its SQLite connection, and runs no getter to find one', async () => {
    const { warnings } = await trackedSite(useKoaServer, () => undefined);
    const db = new Database(':memory:');
    onCleanup(() => db.close());
    const get = jest.fn();
    const payment = Object.defineProperty({ id: 7 }, 'transaction', { get });
    const repository = { db, save: marked(Writes('payment'), async (_payment) => undefined) };
    await repository.save(payment);
    expect(warnings()).toEqual([]);
    db.exec('begin');
    await repository.save(payment);
    expect([warnings(), get.mock.calls]).toEqual([[expect.stringContaining('pages.batch()')], []]);
  });

  test('keeps what was added to its promise, and survives arguments that throw', async () => {
    const { read } = await trackedSite(useKoaServer, articles('id', [7], [7]).find);
    await read(7);
    const cancel = () => undefined;
    const write = marked(Writes('news'), (_any) => Object.assign(Promise.resolve(1), { cancel }));
    const written = write({
      get id() {
        throw new Error('not loaded');
      },
    });
    expect([written.cancel, await written, await read(7)]).toEqual([cancel, 1, ['old']]);
  });
});

describe('the filters of the manual', () => {
  test('inTransaction purges after its commit', async () => {
    let [title, draft] = ['old', ''];
    const gate = latch();
    const begin = async () => ({ commit: () => gate.pass().then(() => (title = draft)) });
    const pages = { batch: (work) => served.pages.batch(work) };
    const { inTransaction } = exampleFromDocs('filters.md', 'inTransaction', { pages, begin });
    @JsonController()
    class NewsController {
      @Get('/')
      @UseBefore(StaticPage)
      show() {
        return marked(ReadsOne('news'), (_id) => title)(7);
      }
      @Put('/')
      @UseFilter(inTransaction)
      save() {
        return marked(Writes('news'), async (_id) => (draft = 'new'))(7);
      }
    }
    const served = await site(useMvcServer, [NewsController]);
    const saved = served.request('/', { method: 'PUT' });
    await gate.reached;
    expect((await served.get('/')).text).toContain('old');
    gate.open();
    await saved;
    expect((await served.get('/')).text).toContain('new');
  });

  test('envelope keeps @Exclude, and the 404 of an action that found nothing', async () => {
    class User {
      name = 'a';
      @Exclude() passwordHash = 'secret';
    }
    @JsonController()
    @UseFilter(exampleFromDocs('filters.md', 'envelope').envelope)
    class UserController {
      @Get('/')
      show() {
        return new User();
      }
      @Get('/none')
      none() {}
    }
    const { get } = await site(useMvcServer, [UserController]);
    expect((await get('/')).text).toBe('{"data":{"name":"a"}}');
    expect((await get('/none')).status).toBe(404);
  });
});

describeWithRelease(1, 'beside release 1, on one store', () => {
  const CALLS: [string, string, unknown[], unknown[], unknown[], unknown][] = [
    ['a number', 'id', [7], [7], [7], undefined],
    ['a UUID', 'id', UUIDS, UUIDS, [UUIDS[0]], undefined],
    ['a slug', 'id', [7], ['fog'], ['fog'], undefined],
    ['a slug and an id', 'id', [7], ['fog'], [7], undefined],
    ['a slug with no id', 'number', [7], ['fog'], ['fog'], { id: 7 }],
    ['a token', 'id', [7], ['t0ken'], ['t0ken'], undefined],
    ['a token that finds nothing', 'id', [], ['t0ken'], ['t0ken'], { id: 7 }],
    ['no id', 'id', [7], [7], [], undefined],
  ];

  test.each(['alone', 'in a batch'])(
    'a write by a slug, %s, finds a hand-written tag',
    async (how) => {
      const old = jest.requireActual(buildRelease(1));
      const directory = (await trackedSite(useKoaServer, () => undefined)).directory;
      const oldPages = old.configurePages({ store: new old.DiskPageStore({ directory }) });
      onCleanup(() => oldPages.close());
      @JsonController()
      class NewsController {
        @Get('/:slug')
        @UseBefore(old.StaticPage.with({ tags: (ctx) => [`news:${ctx.params.slug}`] }))
        show() {
          return {};
        }
      }
      const served = await site(useKoaServer, [NewsController], {
        directory,
        pages: { clock: Date },
      });
      const hits = async () =>
        [await served.get('/fog'), await served.get('/rain')].map((r) => r.cache === 'hit');
      await hits();
      const write = () => marked(Writes('news'), async (_slug) => undefined)('fog');
      await (how === 'alone' ? write() : served.pages.batch(write));
      expect(await hits()).toEqual([false, true]);
    },
  );

  describe.each(['reads', 'writes'])('where release 1 %s', (role) => {
    test.each(CALLS)('by %s', async (_title, idName, ids, keys, args, result) => {
      const old = jest.requireActual(buildRelease(1));
      const [reader, writer] = role === 'reads' ? [old, { Writes }] : [{ ReadsOne }, old];
      const { find } = articles(idName, ids, keys, reader.ReadsOne);
      const directory = (await trackedSite(useKoaServer, () => undefined)).directory;
      const oldPages = old.configurePages({ store: new old.DiskPageStore({ directory }) });
      onCleanup(() => oldPages.close());
      @JsonController()
      class NewsController {
        @Get('/news')
        @UseBefore(role === 'reads' ? old.StaticPage : StaticPage)
        async show() {
          return (await find(String(keys[0]))) ?? {};
        }
      }
      const pages = { clock: Date };
      const { get } = await site(useKoaServer, [NewsController], { directory, pages });
      await get('/news');
      expect((await get('/news')).cache).toBe('hit');
      await marked(writer.Writes('news'), async (..._args) => result)(...args);
      expect((await get('/news')).cache).not.toBe('hit');
    });
  });
});
