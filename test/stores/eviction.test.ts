import { useKoaServer } from 'routing-controllers';
import { buildRelease } from '../../scripts/releases';
import { DiskPageStore, MemoryPageStore, PageStore } from '../../src';
import { RedisPageStore } from '../../src/redis';
import { MemoryTier } from '../../src/services/stores/memory-tier';
import {
  listed,
  pageOf,
  purge,
  reaped,
  save,
  START,
} from '../../src/testing/store-contract/fixture';
import { onCleanup, tempDir } from '../helpers/cleanup';
import { recordingLogger } from '../helpers/logger';
import { describeWith, describeWithRelease } from '../helpers/programs';
import { startRedis } from '../helpers/redis';
import { eventually } from '../helpers/timing';
import { onePage } from '../pages/support/site';

const BODY = 'x'.repeat(16_000);
/** No store holds more than this many pages, and each holds nearly as many. */
const ROOM = 20;
const BYTES = ROOM * 18_000;

const current = { DiskPageStore, RedisPageStore };
type Sizes = { maxBytes: number; memoryBytes?: number };
type Open = (sizes: Sizes, library?: typeof current) => PageStore;

const names = (prefix: string, count: number) =>
  Array.from({ length: count }, (_, n) => `${prefix}${n}`);
const REGULAR = names('regular', ROOM / 2);

function overHttp(newStore: () => Promise<PageStore>) {
  async function start() {
    const store = await newStore();
    const site = await onePage(
      useKoaServer,
      (ctx) => {
        if (ctx.params.id.startsWith('dead')) ctx.status = 404;
        return BODY;
      },
      { pages: { store }, options: { ttl: '1h', statuses: { 404: '1h' } } },
    );
    /** Gives the number of hits. */
    const visit = async (ids: string[]) => {
      let hits = 0;
      for (const id of ids) if ((await site.get(`/p/${id}`)).cache === 'hit') hits++;
      return hits;
    };
    return { ...site, visit };
  }

  test('a scan of ten times the store spares pages that are read during it, or were before', async () => {
    const { visit } = await start();
    const [before, during] = [names('before', 6), names('during', 6)];
    await visit([...before, ...before, ...before, ...during]);
    let hits = 0;
    for (let round = 0; round < 20; round++) {
      hits += await visit(during);
      expect(await visit(names(`junk${round}-`, ROOM / 2))).toBe(0);
    }
    expect(hits).toBe(20 * during.length);
    expect(await visit(before)).toBe(before.length);
    expect(await visit(['junk0-0'])).toBe(0);
  });

  test('kept 404s go first, however often they are read', async () => {
    const { visit } = await start();
    await visit(REGULAR);
    for (const id of names('dead', ROOM)) expect(await visit([id, id, id])).toBe(2);
    expect(await visit(REGULAR)).toBe(REGULAR.length);
  });

  test('a new regular set replaces an old one', async () => {
    const { visit } = await start();
    const [old, next] = [names('old', 13), names('new', 13)];
    await visit([...old, ...old, ...old]);
    await visit([...next, ...next, ...next, ...next]);
    expect(await visit(next)).toBe(next.length);
  });
}

function attached(store: PageStore) {
  store.attach({ clock: { now: () => START }, logger: recordingLogger() });
  onCleanup(() => store.close());
  return store;
}

/** As a request does it. */
const read = async (store: PageStore, key: string) => store.peek(key) ?? (await store.get(key));

async function visit(store: PageStore, keys: string[]) {
  for (const key of keys) {
    if (await read(store, key)) continue;
    await store.get(key);
    await save(store, key, { body: BODY, tags: [key] });
    await store.get(key); // A publisher.
  }
}

const regularIn = async (store: PageStore) =>
  (await listed(store)).filter((key) => key.startsWith('regular'));

function directly(newStore: () => Promise<PageStore>) {
  test("neither a miss nor a publisher's get is a read", async () => {
    const store = attached(await newStore());
    await visit(store, [...REGULAR, ...REGULAR, ...names('junk', 3 * ROOM)]);
    expect(await regularIn(store)).toEqual(REGULAR);
  });

  test('a regular page is still one after a purge and a new render', async () => {
    const store = attached(await newStore());
    await visit(store, [...REGULAR, ...REGULAR, 'junk']);
    await purge(store, 'regular0');
    await reaped(store, ['regular0']);
    await visit(store, ['regular0', ...names('junk', 2 * ROOM)]);
    expect(await regularIn(store)).toEqual(REGULAR);
  });
}

function shared(place: () => Promise<Open>, told: (reader: PageStore) => Promise<unknown>) {
  const alone = async () => (await place())({ maxBytes: BYTES, memoryBytes: 1 });
  describe('without a memory tier', () => {
    overHttp(alone);
    directly(alone);
  });

  test('the memory tier keeps its regular pages through a scan', async () => {
    const store = attached((await place())({ maxBytes: 100 * BYTES, memoryBytes: BYTES }));
    await visit(store, [...REGULAR, ...REGULAR, ...names('junk', 10 * ROOM)]);
    await eventually(async () => {
      await store.mark();
      expect(REGULAR.filter((key) => store.peek(key))).toEqual(REGULAR);
    });
    expect(store.peek('junk0')).toBeUndefined();
  });

  test("hits in the memory of a process that stores nothing count against another's scan", async () => {
    const open = await place();
    const [reader, scanned] = [0, 1].map(() => attached(open({ maxBytes: BYTES })));
    await visit(reader, [...REGULAR, ...REGULAR]);
    await told(reader);
    await visit(scanned, names('junk', 2 * ROOM));
    expect(await regularIn(scanned)).toEqual(REGULAR);
  });

  describeWithRelease(1, 'beside release 1', () => {
    test("each evicts the other's pages, and the order recovers", async () => {
      const open = await place();
      const sizes = { maxBytes: BYTES, memoryBytes: 1 };
      const next = attached(open(sizes));
      await next.mark();
      const old = attached(
        open(sizes, {
          ...jest.requireActual(buildRelease(1)),
          ...jest.requireActual(`${buildRelease(1)}/redis`),
        }),
      );
      const { epoch } = await old.mark();
      await visit(next, [...names('early', 13), ...names('early', 13)]);
      await save(next, 'dead', { status: 404 });
      await old.addEncoding(pageOf('early12', { body: BODY }), 'gzip', Buffer.from('x'));
      await visit(old, names('old', 2 * ROOM));
      expect((await listed(next)).filter((key) => !key.startsWith('old'))).toEqual([]);

      await visit(next, [...REGULAR, ...REGULAR, ...REGULAR, ...names('junk', 2 * ROOM)]);
      expect(await regularIn(old)).toEqual(REGULAR);
      expect((await listed(old)).filter((key) => key.startsWith('old'))).toEqual([]);
      expect((await old.mark()).epoch).toBe(epoch);
      const { disk, redis } = await old.usage();
      expect((disk ?? redis).bytes).toBeLessThanOrEqual(BYTES);
      expect((disk ?? redis).pages).toBe((await listed(old)).length);
    });
  });
}

describe('eviction in memory', () => {
  const newStore = async () => new MemoryPageStore({ maxBytes: BYTES });
  overHttp(newStore);
  directly(newStore);
});

describe('eviction on disk', () => {
  shared(
    async () => {
      const directory = tempDir();
      return (sizes, library = current) => new library.DiskPageStore({ directory, ...sizes });
    },
    (reader) => reader.sweep(),
  );
});

describeWith(['redis-server'], 'eviction in Redis', () => {
  let client: any;
  let stores = 0;
  let prefix: string;
  beforeAll(async () => void (client = (await startRedis()).client()));
  const place = async (): Promise<Open> => {
    prefix = `store${stores++}`;
    return (sizes, library = current) => new library.RedisPageStore({ client, prefix, ...sizes });
  };
  shared(place, () =>
    eventually(async () => expect(await client.zcard(`{${prefix}}:regular`)).toBe(REGULAR.length)),
  );

  test('losing the order costs no page, and leaves none that cannot be evicted', async () => {
    const store = attached((await place())({ maxBytes: BYTES, memoryBytes: 1 }));
    await visit(store, [...REGULAR, ...REGULAR, ...names('junk', ROOM)]);
    expect(await client.del(`{${prefix}}:regular`, `{${prefix}}:ghosts`)).toBe(2);
    expect(await regularIn(store)).toEqual(REGULAR);
    await visit(store, names('more', 3 * ROOM));
    expect(await regularIn(store)).toEqual([]);
    expect(await client.zcard(`{${prefix}}:ghosts`)).toBeLessThanOrEqual(2 * ROOM);
  });
});

test('pages that were asked for once take a quarter of a large memory tier, and read ones the rest', () => {
  const MIB = 1024 * 1024;
  const tier = new MemoryTier(128 * MIB);
  const body = Buffer.alloc(MIB);
  const add = (key: string) => {
    const info: any = { key, url: key, tags: [], headers: [] };
    tier.set({ info, body, encoded: {} }, tier.position, 'render');
  };
  for (let i = 0; i < 100; i++) add(`once ${i}`);
  expect(tier.usage.pages).toBe(32);
  for (let i = 0; i < 100; i++) {
    add(`read ${i}`);
    tier.read(`read ${i}`);
  }
  expect(tier.usage.pages).toBe(100);
});

test('a full memory tier keeps its newest 404s in a 64th of its bytes, and a flood of them takes no more', () => {
  const tier = new MemoryTier(64 * 100_000);
  const add = (key: string, bytes: number, status?: number) => {
    const info: any = { key, url: key, tags: [], headers: [], status };
    tier.set({ info, body: Buffer.alloc(bytes), encoded: {} }, tier.position, 'render');
  };
  const held = (keys: string[]) => keys.filter((key) => tier.get(key));
  const [pages, flood] = [names('page', 200), names('dead', 1000)];

  add('popular', 100, 404);
  for (const key of pages) add(key, 48_000);
  expect(held(['popular'])).toEqual(['popular']);

  const before = held(pages).length;
  for (const key of flood) add(key, 100, 404);
  expect(held(pages).length).toBeGreaterThanOrEqual(before - 3);
  expect(held(flood).at(-1)).toBe(flood.at(-1));
  expect(tier.usage.bytes).toBeLessThanOrEqual(64 * 100_000);
});
