import fs from 'node:fs';
import path from 'node:path';
import fc from 'fast-check';
import { open } from 'lmdb';
import { isDamaged } from '../../src/internals/lmdb/data-file';
import type { PageStore } from '../../src/services/stores/page-store';
import { listed, pageOf, reaped, save, START } from '../../src/testing/store-contract/fixture';
import { tempDir } from '../helpers/cleanup';
import { diskStore, folderWith, ownFile } from '../stores/support/disk-store';

const seed = Number(process.env.FUZZ_SEED ?? 1);
const times = Number(process.env.FUZZ_TIMES ?? 1);
const subscription = { feed: 'purges', note: '', keepUntil: START + 1 } as const;

const ROW = 'pg/posts/id=0123456789abcdef';

/** A closed store with a row in every table. */
let template: string;
beforeAll(async () => {
  const { store, directory } = diskStore();
  await store.outbox.subscribe('cdn', subscription);
  const page = await save(store, 'a', { tags: ['t'], headers: [['link', ['x', 'y']]] });
  await store.addEncoding(page, 'gzip', Buffer.alloc(9000));
  await save(store, 'b', { tags: ['u'], keepUntil: START });
  await store.purge({ tags: ['t'], urls: [], soft: true });
  await save(store, 'row', { tags: [ROW] });
  await store.lease('lease', 'owner', 1);
  await store.close();
  template = directory;
});

function copyOfTemplate(): string {
  const directory = path.join(tempDir(), 'pages');
  fs.cpSync(template, directory, { recursive: true });
  return directory;
}

const USES: ((store: PageStore) => Promise<unknown>)[] = [
  async (store) =>
    expect([undefined, '<p>a</p>']).toContain((await store.get('a'))?.body.toString()),
  (store) => listed(store),
  (store) => listed(store, ROW),
  (store) => store.usage(),
  (store) => store.outbox.depths(START),
  async (store) => {
    const due = await store.outbox.due('cdn', START, 10);
    await store.outbox.settle(
      'cdn',
      due.map((entry) => ({ entry })),
    );
  },
  (store) => store.lease('lease', 'other', 1),
  async (store) => store.put(pageOf('c'), { ...(await store.mark()), count: 0 }),
  (store) => reaped(store),
  (store) => store.sweep(),
  (store) => save(store, 'a'),
];

/** Every call gives a result or a coded error, and the store works afterwards. */
async function expectToCope(directory: string) {
  const { store } = diskStore(directory);
  let refused = false;
  for (const use of USES) {
    await use(store).catch((error) => {
      if (!/^STILLPAGE_STORE_/.test(error.code)) throw error;
      refused ||= error.code === 'STILLPAGE_STORE_FORMAT';
    });
  }
  if (!refused) {
    await save(store, 'new');
    expect(await listed(store)).toContain('new');
  }
  await store.close();
}

describe('the header', () => {
  const edits = fc.array(
    fc.record({
      page: fc.constantFrom(0, 0.5, 1),
      at: fc.integer({ min: 0, max: 167 }),
      byte: fc.oneof(fc.constantFrom(0, 1, 0x80, 0xff), fc.nat(255)),
    }),
    { minLength: 1, maxLength: 3 },
  );

  function edited(changes: { page: number; at: number; byte: number }[]): Buffer {
    const index = fs.readFileSync(ownFile(template));
    const pageSize = index.readUInt32LE(48);
    for (const { page, at, byte } of changes) index[page * pageSize + at] = byte;
    return index;
  }

  test('is judged, whatever it and the rest of the file hold', () => {
    const file = ownFile(folderWith(Buffer.alloc(0)));
    const noise = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 200, size: 'max' });
    const verdicts = new Set<boolean>();
    const judged = fc.property(edits, noise, fc.nat(12_000), (changes, bytes, cut) => {
      const index = edited(changes);
      for (const [at, byte] of bytes) index[at % index.length] = byte;
      fs.writeFileSync(file, index.subarray(0, index.length - (cut % 2) * cut));
      verdicts.add(isDamaged(file));
    });
    fc.assert(judged, { seed, numRuns: 300 * times });
    expect(verdicts).toEqual(new Set([true, false]));
  });

  test('that is changed never ends the process', () =>
    fc.assert(
      fc.asyncProperty(edits, (changes) =>
        expectToCope(folderWith(edited(changes), copyOfTemplate())),
      ),
      { seed, numRuns: 30 * times, examples: [[[{ page: 0, at: 53, byte: 0x20 }]]] },
    ));
});

describe('a stored record', () => {
  const TABLES =
    'meta pages pages pages byKey byFile backlog log unreaped leases queues tasks'.split(' ');
  const odd = fc.oneof(
    fc.constantFrom<unknown>(
      undefined,
      null,
      -1,
      0.5,
      2 ** 53,
      1e308,
      '',
      [],
      {},
      [[]],
      '../theirs.html',
    ),
    fc.jsonValue({ maxDepth: 2 }),
  );

  /** The JSON with its `n`th value replaced, the whole counting as the first. */
  function replaced(json: string, n: number, value: unknown): string {
    let values = 0;
    JSON.stringify(JSON.parse(json), (_, found) => (values++, found));
    let left = n % values;
    return JSON.stringify(JSON.parse(json), (_, found) => (left-- === 0 ? value : found)) ?? '';
  }

  async function withRow(name: string, row: number, change: (json: string) => string | Buffer) {
    const directory = copyOfTemplate();
    const root = open({ path: ownFile(directory), maxDbs: 32, noSync: true });
    const table = root.openDB({ name, encoding: 'binary' });
    const rows = [...table.getRange()];
    const { key, value } = rows[row % rows.length];
    table.putSync(key, Buffer.from(change(String(value))));
    await root.close();
    return directory;
  }

  test('that is changed gives a result or a coded error', () => {
    const change = fc.oneof(
      { weight: 4, arbitrary: fc.tuple(fc.nat(), odd) },
      { weight: 1, arbitrary: fc.uint8Array() },
    );
    const copes = fc.asyncProperty(
      fc.constantFrom(...TABLES),
      fc.nat(),
      change,
      async (name, row, how) => {
        const edit = (json: string) =>
          Array.isArray(how) ? replaced(json, ...how) : Buffer.from(how);
        await expectToCope(await withRow(name, row, edit));
      },
    );
    return fc.assert(copes, { seed, numRuns: 40 * times });
  });

  test('cannot name a file outside the folder', async () => {
    const directory = await withRow('pages', 0, (json) =>
      JSON.stringify({ ...JSON.parse(json), file: '../theirs.html' }),
    );
    const theirs = path.join(directory, '../theirs.html');
    fs.writeFileSync(theirs, 'theirs');
    const { store, logged } = diskStore(directory);
    await expect(store.get('a')).rejects.toMatchObject({ code: 'STILLPAGE_STORE_UNAVAILABLE' });
    expect(await store.get('a')).toBeUndefined();
    expect([fs.existsSync(theirs), logged()]).toEqual([true, expect.stringContaining('damaged')]);
  });
});
