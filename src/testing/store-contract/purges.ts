import assert from 'node:assert/strict';
import { ALL_PAGES, NEVER } from '../../services/stores/page';
import type { PageStore } from '../../services/stores/page-store';
import {
  held,
  MINUTE,
  purge,
  reaped,
  save,
  saveMany,
  softPurge,
  START,
  sweepAll,
  textOf,
  type Clauses,
} from './fixture';
import { AWKWARD_TEXTS } from './pages';

const tagged = { tags: ['t'] };

async function assertGone(store: PageStore, key: string): Promise<void> {
  assert.equal(store.peek(key), undefined);
  assert.equal(await store.get(key), undefined);
}

async function assertTimes(store: PageStore, key: string, times: number[]): Promise<void> {
  const peeked = store.peek(key);
  if (peeked) assert.deepEqual([peeked.info.expiresAt, peeked.info.keepUntil], times);
  const info = (await store.get(key))?.info;
  assert.deepEqual([info?.expiresAt, info?.keepUntil], times);
}

export const purgeClauses: Clauses = {
  async 'pages with one of the tags are gone before any reaping'(store) {
    await save(store, 'a', { tags: ['x', 'one'] });
    await save(store, 'b', { tags: ['two'] });
    await save(store, 'c', { tags: ['x', 'one:1'] });
    await purge(store, 'one', 'two');
    await assertGone(store, 'a');
    await assertGone(store, 'b');
    assert.equal(await textOf(store, 'c'), '<p>c</p>');
  },

  async 'every page has the tag of all pages'(store) {
    await save(store, 'a');
    await save(store, 'b', tagged);
    await purge(store, ALL_PAGES);
    await assertGone(store, 'a');
    await save(store, 'c');
    assert.deepEqual(await reaped(store, [ALL_PAGES]), ['a', 'b']);
    assert.equal(await textOf(store, 'c'), '<p>c</p>');
  },

  async 'any text is a tag'(store) {
    for (const [n, tag] of AWKWARD_TEXTS.entries()) await save(store, `${n}`, { tags: [tag] });
    for (const [n, tag] of AWKWARD_TEXTS.entries()) {
      assert.ok(await store.get(`${n}`));
      await purge(store, tag);
      await assertGone(store, `${n}`);
      assert.deepEqual(await reaped(store, [tag]), [`${n}`]);
    }
  },

  async 'a page may have thousands of tags'(store) {
    const tags = Array.from({ length: 2500 }, (_, n) => `t${n}`);
    await save(store, 'a', { tags });
    await purge(store, 't2499');
    await assertGone(store, 'a');
    assert.deepEqual(await reaped(store, tags), ['a']);
  },

  async 'a replaced page has only its new tags'(store) {
    await save(store, 'a', { tags: ['old'] });
    await save(store, 'a', { tags: ['new'] });
    await purge(store, 'old');
    assert.deepEqual(await reaped(store, ['old']), []);
    assert.ok(await store.get('a'));
    await purge(store, 'new');
    await assertGone(store, 'a');
  },

  async 'reaping deletes and yields each page once'(store) {
    const keys = await saveMany(store, 150, { tags: ['t', 'u'] });
    await save(store, 'kept');
    await purge(store, 't', 'u');
    assert.deepEqual(await reaped(store, ['t', 'u']), keys);
    assert.equal((await held(store)).pages, 1);
    assert.deepEqual(await reaped(store), []);
  },

  async 'reaping spares what no purge has outdated'(store) {
    await save(store, 'a', tagged);
    await save(store, 'b', tagged);
    assert.deepEqual(await reaped(store, ['t']), []);
    await purge(store, 't');
    await save(store, 'a', { ...tagged, body: 'new' });
    assert.deepEqual(await reaped(store, ['t']), ['b']);
    assert.equal(await textOf(store, 'a'), 'new');
  },

  async 'reaping without tags finishes what was cut short'(store) {
    const keys = await saveMany(store, 300, tagged);
    await save(store, 'z', { tags: ['u'] });
    await purge(store, 't');
    await purge(store, 'u');
    const first: string[] = [];
    for await (const step of store.reap(['t'])) {
      first.push(...step.map((info) => info.key));
      break;
    }
    assert.deepEqual([...first, ...(await reaped(store))].sort(), [...keys, 'z']);
    assert.equal((await held(store)).pages, 0);
  },

  async 'a soft purge makes a page stale from that moment'(store, fixture) {
    await save(store, 'a', tagged);
    fixture.now = START + MINUTE;
    await softPurge(store, 't');
    fixture.now = START + 2 * MINUTE;
    await assertTimes(store, 'a', [START + MINUTE, START + 6 * MINUTE]);
    assert.deepEqual(await reaped(store, ['t']), ['a']);
    await assertTimes(store, 'a', [START + MINUTE, START + 6 * MINUTE]);
    assert.deepEqual(await reaped(store), []);
    fixture.now = START + 6 * MINUTE;
    assert.equal(await store.get('a'), undefined);
    await sweepAll(store);
    assert.equal((await held(store)).pages, 0);
  },

  async 'a soft purge never lengthens a life'(store, fixture) {
    await save(store, 'expired', { ...tagged, expiresAt: START + 1 });
    await save(store, 'twice', tagged);
    fixture.now = START + MINUTE;
    await softPurge(store, 't');
    await reaped(store, ['t']);
    fixture.now = START + 2 * MINUTE;
    await softPurge(store, 't');
    await assertTimes(store, 'expired', [START + 1, START + 15 * MINUTE]);
    await assertTimes(store, 'twice', [START + MINUTE, START + 6 * MINUTE]);
  },

  async 'a soft purge ends a page that has no time to be stale in'(store) {
    await save(store, 'a', { ...tagged, expiresAt: NEVER, keepUntil: NEVER });
    await softPurge(store, 't');
    assert.equal(await store.get('a'), undefined);
  },

  async 'a page put after a soft purge is fresh'(store) {
    await save(store, 'a', tagged);
    await softPurge(store, 't');
    await save(store, 'a', tagged);
    assert.deepEqual(await reaped(store), []);
    await assertTimes(store, 'a', [START + 10 * MINUTE, START + 15 * MINUTE]);
  },

  async 'a soft purge does not undo a hard one, before or after it'(store) {
    await save(store, 'a', tagged);
    await purge(store, 't');
    await save(store, 'b', tagged);
    await softPurge(store, 't');
    await assertGone(store, 'a');
    await assertTimes(store, 'b', [START, START + 5 * MINUTE]);
    await reaped(store);
    await assertGone(store, 'a');
    await purge(store, 't');
    await assertGone(store, 'b');
  },
};
