// The disk store files the tags of rows late, and by a checksum.
import { crc32 } from 'node:zlib';
import fc from 'fast-check';
import { open } from 'lmdb';
import { buildRelease } from '../../scripts/releases';
import { keyOf, rowTag } from '../../src/services/postgres/database/tags';
import { isScattered } from '../../src/services/stores/disk/tag-index';
import { listed, purge, reaped, save, saveMany } from '../../src/testing/store-contract/fixture';
import { tempDir } from '../helpers/cleanup';
import { recordingLogger } from '../helpers/logger';
import { describeWithRelease } from '../helpers/programs';
import { diskStore, ownFile } from './support/disk-store';

const row = (id: number) => rowTag('posts', keyOf('id', 'integer', String(id)));
const TWINS = [row(10768), row(78663)];

async function rowCounts(directory: string) {
  const index = open({ path: ownFile(directory), maxDbs: 32 });
  const count = (name: string) => index.openDB({ name, keyEncoding: 'binary' }).getCount();
  const counts = { filed: count('bySum'), waiting: count('backlog') };
  await index.close();
  return counts;
}

test('purges and listings find exactly the pages of a row, whichever store put them', () => {
  expect(TWINS.every(isScattered)).toBe(true);
  expect(crc32(TWINS[0])).toBe(crc32(TWINS[1]));
  const tag = fc.constantFrom(...TWINS, row(1), 'pg/posts');
  const step = fc.record({
    by: fc.nat(1),
    does: fc.constantFrom('put', 'put', 'put', 'purge', 'list'),
    key: fc.constantFrom('a', 'b', 'c', 'd'),
    tags: fc.uniqueArray(tag, { minLength: 1 }),
  });
  const agrees = fc.asyncProperty(
    fc.array(step, { minLength: 20, maxLength: 30 }),
    async (steps) => {
      const directory = tempDir();
      const stores = [diskStore(directory).store, diskStore(directory).store];
      const model = new Map<string, string[]>();
      for (const { by, does, key, tags } of steps) {
        const [store, [first]] = [stores[by], tags];
        const having = [...model.keys()].filter((one) => model.get(one).includes(first)).sort();
        if (does === 'put') {
          await save(store, key, { tags });
          model.set(key, tags);
        } else if (does === 'list') {
          expect(await listed(store, first, 1)).toEqual(having);
        } else {
          await purge(store, first);
          expect(await reaped(stores[1 - by])).toEqual(having);
          for (const one of having) model.delete(one);
        }
      }
      expect(await listed(stores[0])).toEqual([...model.keys()].sort());
      for (const store of stores) await store.close();
    },
  );
  return fc.assert(agrees, { seed: 1, numRuns: 12 });
});

test.each([
  { pages: 300, tags: 1, filed: 256, waiting: 44 },
  { pages: 25, tags: 200, filed: 4000, waiting: 5 },
])('of $pages pages with $tags rows, $waiting wait, and a purge leaves nothing', async (sizes) => {
  const { pages, filed, waiting } = sizes;
  const { store, directory } = diskStore();
  const tags = Array.from({ length: sizes.tags }, (_, id) => row(id));
  const keys = await saveMany(store, pages, { tags });
  await store.close();
  expect(await rowCounts(directory)).toEqual({ filed, waiting });

  const { store: later } = diskStore(directory);
  await purge(later, row(0));
  expect(await reaped(later)).toEqual(keys);
  await later.close();
  expect(await rowCounts(directory)).toEqual({ filed: 0, waiting: 0 });
});

describeWithRelease(1, 'a page of release 1 whose tag looks like a row', () => {
  test('is listed and purged by it', async () => {
    const directory = tempDir();
    const old = new (jest.requireActual(buildRelease(1)).DiskPageStore)({ directory });
    old.attach({ clock: Date, logger: recordingLogger() });
    await save(old, 'old', { tags: [row(1)] });
    await old.close();

    const { store } = diskStore(directory);
    await save(store, 'new', { tags: [row(1)] });
    expect(await listed(store, row(1), 1)).toEqual(['new', 'old']);
    await purge(store, row(1));
    expect(await reaped(store)).toEqual(['new', 'old']);
  });
});
