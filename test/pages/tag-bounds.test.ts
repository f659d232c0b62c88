import { useKoaServer } from 'routing-controllers';
import { MemoryPageStore } from '../../src';
import { MemoryTier } from '../../src/services/stores/memory-tier';
import { ALL_PAGES } from '../../src/services/stores/page';
import { counting, onePage, STORED } from './support/site';

/** 300 tags of 15 kB: few by count, and too many by bytes. */
const HUGE = Array.from({ length: 300 }, (_, at) => `${at}`.padEnd(15_000, 'x'));

async function stocked() {
  const store = new MemoryPageStore({ maxBytes: 1024 * 1024 });
  const served = await onePage(useKoaServer, counting(), { pages: { store } });
  await served.get('/p/1');
  const [info] = (await store.list({ limit: 1 })).pages;
  return { ...served, page: await store.get(info.key) };
}

test('a batch that holds too many bytes purges every page instead', async () => {
  const { pages, store, get } = await stocked();
  const purge = jest.spyOn(store, 'purge');
  await pages.batch(async () => {
    for (const tag of HUGE) await pages.purge({ tags: [tag] });
  });
  expect(purge.mock.calls).toEqual([[{ tags: [ALL_PAGES], urls: [], soft: false }]]);
  expect((await get('/p/1')).cache).toBe(STORED);
});

test('so do pending purges, whose URLs count too', async () => {
  const { pages, store, get } = await stocked();
  jest.spyOn(store, 'purge').mockRejectedValue(new Error('down'));
  await expect(pages.purge({ urls: HUGE.map((text) => `/#${text}`) })).rejects.toThrow();
  expect((await get('/p/1')).cache).not.toBe('hit');
});

test('the memory store forgets old purges, and refuses a render from before them', async () => {
  const { store, page } = await stocked();
  const mark = await store.mark();
  const purge = (tag: string) => store.purge({ tags: [tag], urls: [], soft: false });
  await purge(HUGE[0]);
  expect(await store.put(page, mark)).toBe('stored');
  for (const tag of HUGE) await purge(tag);
  expect(await store.put(page, mark)).toBe('purged');
});

test('the memory tier forgets old purges, and drops a page that sat through them', async () => {
  const { page } = await stocked();
  const tier = new MemoryTier(1024 * 1024);
  tier.set(page, tier.position);
  for (let i = 0; i < 300; i++) tier.purge([HUGE[0]]);
  expect(tier.get(page.info.key)).toBe(page);
  tier.purge(HUGE);
  expect(tier.get(page.info.key)).toBeUndefined();
});

test('purges that pile up in the memory outbox become one, and settled ones do not count', async () => {
  const store = new MemoryPageStore();
  const { outbox } = store;
  await outbox.subscribe('cdn', { feed: 'purges', note: '', keepUntil: Infinity });
  const queued = async (tags: string[]) => {
    await store.purge({ tags, urls: [], soft: false });
    return outbox.due('cdn', 0, 1000);
  };
  for (let round = 0; round < 3; round++) {
    const entries = await queued(HUGE.slice(0, 200));
    expect(entries).toHaveLength(200);
    await outbox.settle(
      'cdn',
      entries.map((entry) => ({ entry })),
    );
  }
  expect(await queued(HUGE)).toMatchObject([{ kind: 'tag', value: ALL_PAGES }]);
});
