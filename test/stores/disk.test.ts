import fs from 'node:fs';
import path from 'node:path';
import { open } from 'lmdb';
import { NotFoundError, useKoaServer } from 'routing-controllers';
import { DiskPageStore } from '../../src';
import { tempDir } from '../helpers/cleanup';
import { eventually } from '../helpers/timing';
import { counting, onePage, pageFiles, STORED } from '../pages/support/site';

/** A site whose memory tier holds nothing, so that every hit reads the file. */
function fromDisk(directory = tempDir(), action: any = counting(), maxBytes?: number) {
  const store = new DiskPageStore({ directory, memoryBytes: 1, maxBytes });
  return onePage(useKoaServer, action, { directory, pages: { store } });
}

test.each<[string, (file: string) => void]>([
  ['deleted', (file) => fs.rmSync(file)],
  ['emptied', (file) => fs.truncateSync(file)],
  ['longer', (file) => fs.appendFileSync(file, '!')],
  ['changed at the same length', (file) => fs.writeFileSync(file, '<p>render X</p>')],
])('a page file that is %s costs a render and a log line', async (_how, damage) => {
  const { get, directory, logger } = await fromDisk();
  await get('/p/1');
  expect((await get('/p/1')).cache).toBe('hit');
  damage(path.join(directory, 'page-show-1.html'));
  expect(await get('/p/1')).toMatchObject({ cache: STORED, text: '<p>render 2</p>' });
  expect(logger.lines).toMatchObject([{ fields: { file: 'page-show-1.html' } }]);
  expect((await get('/p/1')).cache).toBe('hit');
});

test('a folder that is deleted is made again', async () => {
  const { get, directory, files, logger } = await fromDisk();
  await get('/p/1');
  fs.rmSync(directory, { recursive: true });
  expect(await get('/p/1')).toMatchObject({ status: 200, text: '<p>render 2</p>' });
  await eventually(async () => (await get('/p/1')).cache === 'hit');
  expect(files()).toEqual(['page-show-1.html']);
  expect(logger.lines).not.toEqual([]);
});

test('with a cap of 1 MB, 2,000 missing and 2,000 real slugs leave files and index bounded', async () => {
  const action = (ctx) => {
    if (ctx.params.id.startsWith('missing')) throw new NotFoundError();
    return `<p>${ctx.params.id}</p>`.padEnd(3000);
  };
  const { get, directory, files, store } = await fromDisk(tempDir(), action, 1e6);
  const visit = async (kind: string, from: number, to: number) => {
    for (let i = from; i < to; i += 50) {
      await Promise.all(Array.from({ length: 50 }, (_, n) => get(`/p/${kind}-${i + n}`)));
    }
  };
  await visit('missing', 0, 2000);
  expect([files(), (await store.usage()).disk]).toEqual([[], { pages: 0, bytes: 0 }]);
  await visit('real', 0, 2000);
  const sizes = files().map((file) => fs.statSync(path.join(directory, file)).size);
  expect(sizes.length).toBeGreaterThan(100);
  expect(sizes.reduce((a, b) => a + b)).toBeLessThan(1e6);
  expect((await get('/p/real-1999')).cache).toBe('hit');

  await store.close();
  const index = open({ path: path.join(directory, '.stillpage/index.mdb'), maxDbs: 32 });
  const rows = ['pages', 'byKey', 'byFile', 'byExpiry'].map((name) =>
    index.openDB({ name }).getCount(),
  );
  const tagRows = index.openDB({ name: 'byTag' }).getCount();
  await index.close();
  expect(rows).toEqual(Array(4).fill(sizes.length));
  expect(tagRows).toBe(4 * sizes.length);
}, 120_000);

test.each([
  ['found empty', [], ['notes.txt', 'page-show-1.html', 'recent-file.html']],
  [
    'found in use',
    ['index.html'],
    ['index.html', 'lost-page.html', 'notes.txt', 'page-show-1.html', 'recent-file.html'],
  ],
])('in a folder it %s, the sweep deletes only what is its own', async (_how, present, left) => {
  const directory = tempDir();
  const write = (file: string) => fs.writeFileSync(path.join(directory, file), '');
  present.forEach(write);
  const { get, store } = await fromDisk(directory);
  await get('/p/1');
  const old = ['lost-page.html', 'notes.txt', '.stillpage/drafts/half-written'];
  [...old, 'recent-file.html'].forEach(write);
  for (const file of [...old, 'page-show-1.html']) fs.utimesSync(path.join(directory, file), 0, 0);
  await store.sweep();
  await eventually(() => {
    expect(fs.readdirSync(path.join(directory, '.stillpage/drafts'))).toEqual([]);
    expect(pageFiles(directory)).toEqual(left);
  });
});

test("a file of the user's with a page's name is neither replaced nor deleted", async () => {
  const directory = tempDir();
  const theirs = path.join(directory, 'page-show-1.html');
  fs.writeFileSync(theirs, 'theirs');
  const { get, pages } = await fromDisk(directory);
  expect([(await get('/p/1')).cache, (await get('/p/1')).cache]).toEqual([STORED, 'hit']);
  await pages.clear();
  expect(fs.readFileSync(theirs, 'utf8')).toBe('theirs');
});

test('an index of a later format is refused and left as it is', async () => {
  const directory = tempDir();
  const index = open({ path: path.join(directory, '.stillpage/index.mdb'), maxDbs: 32 });
  const meta = index.openDB({ name: 'meta', encoding: 'json' });
  await meta.put('identity', { format: 2, epoch: 'later' });
  await index.close();
  const { get, logger, files } = await fromDisk(directory);
  expect((await get('/p/1')).status).toBe(200);
  expect(logger.lines[0].fields.err.code).toBe('STILLPAGE_STORE_FORMAT');
  expect(files()).toEqual([]);
});
