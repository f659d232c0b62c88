import fs from 'node:fs';
import path from 'node:path';
import { buildRelease } from '../../scripts/releases';
import { purge, save, textOf } from '../../src/testing/store-contract/fixture';
import { tempDir } from '../helpers/cleanup';
import { start, startSource } from '../helpers/processes';
import { describeWithRelease } from '../helpers/programs';
import { eventually } from '../helpers/timing';
import { diskStore, ownFile } from './support/disk-store';

const MIB = 1024 ** 2;
const SOURCE = path.join(__dirname, '../../src');
const KEPT = '<p>kept</p>';

/** This process's store, with one page, and another process that the mishap has just struck. */
async function beside(mishap: string, point: string, library = SOURCE) {
  const ours = diskStore(tempDir(), MIB);
  await save(ours.store, 'kept', { tags: ['t'] });
  const settings = { library, directory: ours.directory, maxBytes: MIB, mishap, point };
  const other = startSource(path.join(__dirname, 'fixtures/busy-store.js'), [
    JSON.stringify(settings),
  ]);
  await other.printed(/struck/);
  // If this process blocks on the other's lock, no time-out of jest's can end the test.
  const rescue = `setTimeout(() => process.kill(${other.child.pid}, 'SIGKILL'), 50_000)`;
  if (mishap === 'SIGSTOP') start(process.execPath, ['-e', rescue]);
  return { ...ours, other };
}

async function churn({ store }: ReturnType<typeof diskStore>, count: number) {
  for (let n = 0; n < count; n++) await save(store, `churn-${n}`, { body: Buffer.alloc(10_000) });
}

/** They wait side by side, since each takes seconds. */
const forEach = <T>(cases: T[], check: (each: T) => Promise<void>) => Promise.all(cases.map(check));

test.each([
  ['exit', 0],
  ['throw', 1],
  ['SIGKILL', 'SIGKILL'],
])('after %s in the middle of its work, a process is gone and has cost nothing', (mishap, end) =>
  forEach(['open', 'read', 'write'], async (point) => {
    const { store, other, logged } = await beside(mishap, point);
    expect(await other.exited).toBe(end);
    await save(store, 'new');
    expect(await textOf(store, 'kept')).toBe(KEPT);
    await purge(store, 't');
    expect([await textOf(store, 'kept'), logged()]).toEqual([undefined, '']);
  }),
);

test('the snapshot of a killed reader does not make the index grow', async () => {
  const ours = await beside('SIGKILL', 'read');
  await ours.other.exited;
  await churn(ours, 300);
  expect(ours.indexBytes()).toBeLessThan(MIB);
  expect(ours.logged()).toBe('');
});

test('the next process deletes the page that a killed one was writing', async () => {
  const { other, directory } = await beside('SIGKILL', 'write');
  await other.exited;
  const drafts = () => fs.readdirSync(ownFile(directory, 'drafts'));
  expect(drafts()).toHaveLength(1);
  await diskStore(directory).store.mark();
  expect(drafts()).toEqual([]);
});

test('the lock of a process whose id has been reused is free', async () => {
  const { store, directory, logged } = diskStore();
  await save(store, 'kept');
  fs.renameSync(ownFile(directory, 'lock.free'), ownFile(directory, `lock.${process.ppid}.1.x.1`));
  await eventually(() => save(store, 'new'));
  if (process.platform === 'linux') expect(logged()).toBe('');
});

async function expectToOutlast(ours: Awaited<ReturnType<typeof beside>>) {
  const { store, other, directory, logged } = ours;
  await expect(churn(ours, 300)).rejects.toMatchObject({ code: 'STILLPAGE_STORE_UNAVAILABLE' });
  expect(await textOf(store, 'kept')).toBe(KEPT);
  expect(ours.indexBytes()).toBeLessThan(3 * MIB);

  const newcomer = diskStore(directory, MIB);
  const opening = newcomer.store.mark().catch(() => undefined);
  await eventually(() =>
    /a stopped process holds the page index/.test(logged() + newcomer.logged()),
  );
  await opening;
  await purge(newcomer.store, 't');
  expect(await textOf(store, 'kept')).toBeUndefined();
  await save(store, 'kept', { body: 'anew' });
  await eventually(() => expect(fs.readdirSync(directory).join()).not.toContain('churn'));

  other.child.kill('SIGCONT');
  await other.printed(/read anew/);
}

test('a process that is stopped anywhere is left behind, and joins again when it goes on', () =>
  forEach(['open', 'read', 'write'], async (point) =>
    expectToOutlast(await beside('SIGSTOP', point)),
  ));

test('a process that is stopped for a moment costs no page', async () => {
  const { store, other, logged } = await beside('SIGSTOP', 'write');
  await expect(save(store, 'new')).rejects.toMatchObject({ code: 'STILLPAGE_STORE_UNAVAILABLE' });
  other.child.kill('SIGCONT');
  await eventually(() => save(store, 'new'));
  expect([await textOf(store, 'kept'), logged()]).toEqual([KEPT, '']);
});

describeWithRelease(1, 'beside release 1', () => {
  test('each reads what the other stores, and a purge reaches it', async () => {
    const { store, other } = await beside('none', 'now', buildRelease(1));
    await other.printed(/read <p>kept/);
    await eventually(async () => (await textOf(store, 'busy-1')) === '<p>busy-1</p>');
    await purge(store, 't');
    await other.printed(/read undefined/);
    await save(store, 'kept', { body: 'anew' });
    await other.printed(/read anew/);
    expect(other.output()).not.toContain('failed');
  });

  (process.platform === 'linux' ? test : test.skip)(
    'one that is stopped with the lock of lmdb is left behind too',
    async () => expectToOutlast(await beside('SIGSTOP', 'write', buildRelease(1))),
  );
});
