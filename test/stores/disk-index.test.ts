import fs from 'node:fs';
import path from 'node:path';
import { open } from 'lmdb';
import { isDamaged } from '../../src/internals/lmdb/data-file';
import { pageOf, purge, reaped, save, textOf } from '../../src/testing/store-contract/fixture';
import { tempDir } from '../helpers/cleanup';
import { startSource } from '../helpers/processes';
import { eventually } from '../helpers/timing';
import { diskStore, folderWith, ownFile } from './support/disk-store';

const MIB = 1024 ** 2;
const RELEASE_1 = ownFile(path.join(__dirname, '../fixtures/release-1/pages'));

describe('after the machine has gone down', () => {
  /** A store on the folder as it is now, but in a later boot. */
  function afterReboot(directory: string) {
    const copy = tempDir();
    // Closing a copy of the lock file would drop this process's locks on it.
    fs.cpSync(directory, copy, { recursive: true, filter: (file) => !file.endsWith('-lock') });
    const mark = ownFile(copy, 'unflushed');
    fs.writeFileSync(mark, fs.readFileSync(mark, 'latin1').replace(/\S+/, 'an-earlier-boot'));
    return diskStore(copy);
  }

  test('an index that was being written is begun afresh, once', async () => {
    const { store, directory } = diskStore();
    await save(store, 'a');
    const later = afterReboot(directory);
    expect(await textOf(later.store, 'a')).toBeUndefined();
    expect((await later.store.mark()).epoch).not.toBe((await store.mark()).epoch);
    expect(later.logged()).toContain('the machine went down');
    await save(later.store, 'b');
    expect(await textOf(diskStore(later.directory).store, 'b')).toBe('<p>b</p>');
  });

  test('one that was closed is kept, until it is written again', async () => {
    const { store, directory } = diskStore();
    const other = diskStore(directory).store;
    await save(other, 'a', { tags: ['t'] });
    await save(store, 'b');
    await store.close();
    expect(await textOf(afterReboot(directory).store, 'b')).toBe('<p>b</p>');
    await purge(other, 't');
    expect(await textOf(afterReboot(directory).store, 'b')).toBeUndefined();
  });

  test('one that was idle is kept', async () => {
    const { store, directory, clock } = diskStore();
    await save(store, 'a');
    await store.sweep();
    clock.advance(60_000);
    await store.sweep();
    await eventually(async () => (await textOf(afterReboot(directory).store, 'a')) === '<p>a</p>');
  });

  test.each([
    ['flushed', 0, 3],
    ['not flushed', 1, 0],
  ])('one of release 1 whose last commit was %s', async (_how, behind, pages) => {
    const index = fs.readFileSync(RELEASE_1);
    index[2048 + 152] -= behind;
    const directory = folderWith(index);
    fs.utimesSync(ownFile(directory), 0, 0);
    expect((await diskStore(directory).store.usage()).disk.pages).toBe(pages);
  });
});

describe('an index that is cut short', () => {
  async function filled() {
    const ours = diskStore();
    for (let n = 0; n < 60; n++) {
      await ours.store.addEncoding(await save(ours.store, `${n}`), 'gzip', Buffer.alloc(200 * n));
    }
    return ours;
  }

  test('is set aside, wherever the cut is, unless it lost only free pages', async () => {
    const { store, directory } = await filled();
    await store.close();
    const whole = fs.readFileSync(ownFile(directory));
    const cut = folderWith(whole);
    for (let size = whole.length - 2048; size > 0; size -= 2048) {
      fs.truncateSync(ownFile(cut), size);
      if (!isDamaged(ownFile(cut))) {
        const copy = tempDir();
        fs.cpSync(directory, copy, { recursive: true });
        fs.truncateSync(ownFile(copy), size);
        const reopened = diskStore(copy).store;
        for (let n = 1; n < 60; n++)
          expect((await reopened.get(`${n}`)).encoded.gzip).toHaveLength(200 * n);
      }
    }
    const {
      store: fresh,
      directory: folder,
      logged,
    } = diskStore(folderWith(whole.subarray(0, -45_056)));
    await save(fresh, 'a');
    expect(logged()).toContain('the page index is damaged');
    expect(fs.existsSync(ownFile(folder, 'index.mdb.damaged'))).toBe(true);
  });

  test('while it is open and idle, is set aside before the next write', async () => {
    const { store, directory, logged, indexBytes } = await filled();
    fs.truncateSync(ownFile(directory), indexBytes() / 2);
    await purge(store, 't');
    expect([await textOf(store, '1'), logged()]).toEqual([
      undefined,
      expect.stringContaining('damaged'),
    ]);
  });

  test('is told from a sound one that ends before its last page', async () => {
    const file = ownFile(folderWith(Buffer.alloc(0)));
    const root = open({ path: file, noSync: true, encoding: 'binary' });
    let short = 0;
    for (let round = 1; round <= 200; round++) {
      root.transactionSync(() => {
        for (let n = 0; n < round; n++) root.putSync(n, Buffer.alloc((round * n * 997) % 20_000));
        for (let n = round % 7; n < round; n++) root.removeSync(n);
      });
      const { lastPageNumber, pageSize } = root.getStats() as any;
      if (fs.statSync(file).size <= lastPageNumber * pageSize) short++;
      expect(isDamaged(file)).toBe(false);
    }
    await root.close();
    expect(short).toBeGreaterThan(0);
  });
});

describe("an index in another of lmdb's formats", () => {
  function withVersions(first: number, second: number, shift = 0) {
    const index = fs.readFileSync(RELEASE_1);
    for (const [page, version] of [
      [0, first],
      [4096, second],
    ]) {
      index.writeUInt16LE(version, page + 28);
      index.copy(index, page + 24 - shift, page + 24, page + 168);
    }
    return { index, ...diskStore(folderWith(index)) };
  }

  test.each([
    [3, 0],
    [1, 8],
  ])('is refused and left as it is (version %d)', async (version, shift) => {
    const { store, directory, index } = withVersions(version, version, shift);
    await expect(purge(store, 't')).rejects.toMatchObject({
      code: 'STILLPAGE_STORE_FORMAT',
      message: expect.stringContaining(`version ${version} of lmdb's file format`),
    });
    expect(fs.readFileSync(ownFile(directory)).equals(index)).toBe(true);
  });

  test('is told from one whose version number is damaged', async () => {
    const { store, logged } = withVersions(3, 2);
    await save(store, 'a');
    expect(logged()).toContain('the page index is damaged');
  });
});

test.each(['index.mdb', 'index.mdb-lock'])('deleting only %s begins a new index', async (name) => {
  const { store, directory } = diskStore();
  await save(store, 'a');
  fs.rmSync(ownFile(directory, name));
  await purge(store, 't');
  expect(await textOf(store, 'a')).toBeUndefined();
  await save(store, 'b');
  expect(await textOf(diskStore(directory).store, 'b')).toBe('<p>b</p>');
});

describe('bounds count bytes', () => {
  const long = (n: number) => `${n}`.padEnd(5000, '語');

  test('of the purge log, and a purge that it has dropped still counts', async () => {
    const { store, directory, indexBytes } = diskStore(tempDir(), MIB);
    const other = diskStore(directory, MIB).store;
    await save(other, 'a', { tags: [long(0)] });
    const since = await store.mark();
    for (let n = 0; n < 300; n += 5) {
      await Promise.all([0, 1, 2, 3, 4].map((k) => purge(store, long(n + k))));
      await reaped(store);
    }
    expect(indexBytes()).toBeLessThan(1.5 * MIB);
    expect(other.peek('a')).toBeUndefined();
    expect(await store.put(pageOf('b', { tags: [long(0)] }), since)).toBe('purged');
  });

  test.each([
    ['tags', (n) => ({ tags: [long(n), long(-n - 1)] })],
    ['headers', (n) => ({ headers: [['link', long(n) + long(n)]] })],
    ['a field of a later release', (n) => ({ later: [long(n), long(n)] })],
  ])('of %s', async (_what, partsOf: (n: number) => any) => {
    const { store, directory, indexBytes } = diskStore(tempDir(), MIB);
    for (let n = 0; n < 100; n++) await save(store, `${n}`, partsOf(n));
    expect(indexBytes()).toBeLessThan(1.5 * MIB);
    expect((await diskStore(directory).store.get('99')).info).toMatchObject(partsOf(99));
  });
});

test('no page that is put can later pass for damage', async () => {
  const { store, directory } = diskStore();
  const odd: any = { headers: [['x-ids', [1, 2]]], keepUntil: Infinity };
  await save(store, 'odd', odd);
  await expect(save(store, 'bad', { tags: [7] as any })).rejects.toMatchObject({
    code: 'STILLPAGE_BAD_OPTION',
  });
  const other = diskStore(directory);
  await other.store.list({ limit: 10 });
  expect([(await other.store.usage()).disk.pages, other.logged()]).toEqual([1, '']);
});

test('the writes of one turn share a commit', async () => {
  const { store, directory } = diskStore();
  await store.mark();
  const commits = () => {
    const index = fs.readFileSync(ownFile(directory));
    return Math.max(index.readUInt32LE(152), index.readUInt32LE(index.readUInt32LE(48) + 152));
  };
  const before = commits();
  await Promise.all(Array.from({ length: 50 }, (_, n) => store.lease(`${n}`, 'me', 1000)));
  expect(commits() - before).toBeLessThan(25);
});

test('lmdb is loaded when a disk store is first used, and .pages keeps itself out of git', async () => {
  const cwd = tempDir();
  const { printed } = startSource(path.join(__dirname, 'fixtures/late-lmdb.js'), [], { cwd });
  expect((await printed(/loaded: (.*)\n/))[1]).toBe('false true');
  expect(fs.readFileSync(path.join(cwd, '.pages/.gitignore'), 'utf8')).toBe('*\n');
  expect(fs.existsSync(ownFile(path.join(cwd, '.pages'), 'owns-folder'))).toBe(true);

  const chosen = diskStore();
  await chosen.store.mark();
  expect(fs.readdirSync(chosen.directory)).toEqual(['.stillpage']);
});
