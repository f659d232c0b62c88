import { MemoryPageStore, Writes } from '../../src';
import { RedisPageStore } from '../../src/redis';
import { describeWith } from '../helpers/programs';
import { startProxy, startRedis } from '../helpers/redis';
import { eventually } from '../helpers/timing';
import { counting, MOUNTS, onePage, STORED, unstored } from './support/site';

const FAULTS = {
  fails: () => Promise.reject(new Error('down')),
  hangs: () => new Promise(() => undefined),
};

/** A store whose named methods can be made to misbehave. */
function faulty(fault: () => Promise<unknown>) {
  const store = new MemoryPageStore();
  const broken = new Set<string>();
  const calls: string[] = [];
  for (const name of ['get', 'mark', 'put', 'purge', 'lease', 'release', 'usage']) {
    const works = store[name].bind(store);
    store[name] = (...args) => (calls.push(name), broken.has(name) ? fault() : works(...args));
  }
  return { store, broken, calls, storeTimeout: '20ms' };
}

test('once the store is silent, no write waits for it, and every purge lands', async () => {
  class Posts {
    @Writes('post')
    async update(_id) {}
  }
  const { store, broken } = faulty(FAULTS.hangs);
  const setup = { pages: { store, storeTimeout: '20ms' }, options: { tags: ['post:3'] } };
  const { get, pages, logger } = await onePage(MOUNTS[0][1], counting(), setup);
  await get('/p/1');
  broken.add('purge');
  for (const id of [1, 2, 3]) await new Posts().update(id);
  const waits = logger.lines
    .filter(({ fields }) => fields.code === 'STILLPAGE_PURGE_PENDING')
    .map(({ fields }) => /in (\d+) ms/.exec(fields.err.cause.message)[1]);
  expect(waits).toEqual(['80', '10', '10']);

  broken.clear();
  await eventually(async () => (await pages.stats()).purges.pending === 0);
  expect((await pages.list()).pages).toEqual([]);
  broken.add('purge');
  await expect(pages.clear()).rejects.toMatchObject({
    cause: { message: expect.stringContaining('in 80 ms') },
  });
});

describeWith(['redis-server'], 'while Redis is down', () => {
  test.each(MOUNTS)('a write under %s is pending without a time-out', async (_name, mount) => {
    class Posts {
      @Writes('post')
      async update(_id) {}
    }
    const proxy = await startProxy((await startRedis()).port);
    const client = proxy.client({ maxRetriesPerRequest: null, retryStrategy: () => 100 });
    const store = new RedisPageStore({ client });
    const setup = { pages: { store }, options: { tags: ['post:1'] } };
    const { get, pages, logger } = await onePage(mount, counting(), setup);
    await eventually(async () => (await get('/p/1')).cache === 'hit');
    proxy.cut();
    await new Promise((resolve) => client.once('reconnecting', resolve));

    for (const id of [1, 2, 3]) await new Posts().update(id);
    const causes = logger.lines
      .filter(({ fields }) => fields.code === 'STILLPAGE_PURGE_PENDING')
      .map(({ fields }) => fields.err.cause.code);
    expect(causes).toEqual(Array(3).fill('STILLPAGE_STORE_UNAVAILABLE'));
    proxy.restore();
    await eventually(async () => (await pages.stats()).purges.pending === 0);
    expect((await pages.list()).pages).toEqual([]);
  });
});

describe.each(MOUNTS)('under %s', (_name, mount) => {
  describe.each(Object.entries(FAULTS))('a store that %s', (_kind, fault) => {
    test.each(['get', 'mark', 'lease', 'put'])(
      'in %s costs a render and a log line',
      async (name) => {
        const { store, broken, storeTimeout } = faulty(fault);
        const { get, logger } = await onePage(mount, () => 'page', {
          pages: { store, storeTimeout },
        });
        broken.add(name);
        const reply = await get('/p/1');
        expect(reply).toMatchObject({
          status: 200,
          text: 'page',
          cache: unstored('store-unavailable'),
        });
        expect(logger.lines).toMatchObject([{ level: 'error', fields: { operation: name } }]);
        broken.clear();
        await eventually(async () => (await get('/p/1')).cache === 'hit');
      },
    );

    test('is left alone by requests until it answers again', async () => {
      const { store, broken, calls, storeTimeout } = faulty(fault);
      const { get, pages } = await onePage(mount, () => 'page', { pages: { store, storeTimeout } });
      for (const name of ['get', 'mark', 'usage']) broken.add(name);
      for (let i = 0; i < 20; i++) expect((await get(`/p/${i}`)).status).toBe(200);
      expect(calls.filter((name) => name !== 'mark')).toEqual(['get']);
      expect(await pages.stats()).toMatchObject({ tiers: {}, storeErrors: 1 });
    });

    test('makes a purge reject, withholds its pages, and gets it later', async () => {
      const { store, broken, storeTimeout } = faulty(fault);
      const { get, pages } = await onePage(mount, counting(), {
        pages: { store, storeTimeout },
        early: true,
      });
      await get('/p/1');
      await get('/p/2');
      broken.add('purge');
      const purge = pages.purge({ urls: ['/p/1'] });
      await expect(purge).rejects.toMatchObject({ code: 'STILLPAGE_PURGE_PENDING' });
      expect((await get('/p/1')).text).toBe('<p>render 3</p>');
      expect((await get('/p/1')).text).toBe('<p>render 4</p>');
      expect((await get('/p/2')).cache).toBe('hit');

      broken.clear();
      await eventually(async () => (await pages.stats()).purges.pending === 0);
      expect((await pages.list()).pages.map((page) => page.url)).toEqual(['http://site.test/p/2']);
      expect((await get('/p/1')).cache).toBe(STORED);
    });

    test('does not fail a write or its batch, and close delivers the purge', async () => {
      class Posts {
        @Writes('post')
        async update(_id) {
          return 'saved';
        }
      }
      const { store, broken, storeTimeout } = faulty(fault);
      const setup = { pages: { store, storeTimeout }, options: { tags: ['post:1'] } };
      const { get, pages, logger } = await onePage(mount, counting(), setup);
      await get('/p/1');
      broken.add('purge');
      expect(await new Posts().update(1)).toBe('saved');
      expect(await pages.batch(() => new Posts().update(1))).toBe('saved');
      expect(logger.lines.at(-1).fields.code).toBe('STILLPAGE_PURGE_PENDING');
      const explicit = pages.batch(() => pages.purge({ tags: ['a'] }));
      await expect(explicit).rejects.toMatchObject({ code: 'STILLPAGE_PURGE_PENDING' });

      broken.clear();
      await pages.close();
      expect((await store.list({ limit: 1 })).pages).toEqual([]);
    });
  });
});
