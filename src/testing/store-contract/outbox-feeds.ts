import assert from 'node:assert/strict';
import type { PageStore } from '../../services/stores/page-store';
import {
  drain,
  listed,
  MAX_BYTES,
  MINUTE,
  pageOf,
  purge,
  reaped,
  save,
  softPurge,
  START,
  subscription,
  sweepAll,
  urlOf,
  type Clauses,
} from './fixture';

const file = { reach: 'file', tags: ['t'] } as const;
const taskOf = (key: string): string => `page ${urlOf(key)}`;

/** A store with the page `a` on the feed `pages`, whose queue is empty. */
async function publish(store: PageStore): Promise<void> {
  await store.outbox.subscribe('pages', subscription('pages'));
  await save(store, 'a', file);
  assert.deepEqual(await drain(store, 'pages'), [taskOf('a')]);
}

export const feedClauses: Clauses = {
  async 'a purge writes its tags and URLs to every queue of purges'(store) {
    await store.outbox.subscribe('one', subscription('purges'));
    await store.outbox.subscribe('two', subscription('purges'));
    await store.outbox.subscribe('pages', subscription('pages'));
    await store.purge({ tags: ['a', 'b'], urls: ['/a'], soft: false });
    await store.purge({ tags: ['c'], urls: ['/c'], soft: true });
    const expected = ['tag a', 'tag b', 'tag c', 'url /a', 'url /c'];
    assert.deepEqual(await drain(store, 'one'), expected);
    assert.deepEqual(await drain(store, 'two'), expected);
    assert.deepEqual(await drain(store, 'pages'), []);
  },

  async 'only a stored page that may reach a file server is a task'(store) {
    await store.outbox.subscribe('purges', subscription('purges'));
    await publish(store);
    assert.deepEqual(await drain(store, 'purges'), []);
    await save(store, 'b', { reach: 'cdn', tags: ['u'] });
    await save(store, 'c', { reach: 'origin', tags: ['u'] });
    const since = await store.mark();
    await purge(store, 'u');
    await reaped(store);
    assert.equal(await store.put(pageOf('d', { ...file, tags: ['u'] }), since), 'purged');
    assert.deepEqual(await drain(store, 'pages'), []);
  },

  async 'a page that is purged is a task'(store) {
    await publish(store);
    await purge(store, 't');
    await reaped(store);
    assert.deepEqual(await drain(store, 'pages'), [taskOf('a')]);
  },

  async 'a page that is made stale is a task'(store) {
    await publish(store);
    await softPurge(store, 't');
    await store.get('a');
    await reaped(store, ['t']);
    assert.deepEqual(await drain(store, 'pages'), [taskOf('a')]);
  },

  async 'a page that is swept is a task'(store, fixture) {
    await publish(store);
    fixture.now = START + 16 * MINUTE;
    await sweepAll(store);
    assert.deepEqual(await drain(store, 'pages'), [taskOf('a')]);
  },

  async 'a page that is evicted is a task'(store) {
    await publish(store);
    for (let n = 0; n < 20; n++) await save(store, `${n}`, { body: Buffer.alloc(MAX_BYTES / 8) });
    const evicted = !(await listed(store)).includes('a');
    assert.deepEqual(await drain(store, 'pages'), evicted ? [taskOf('a')] : []);
  },

  async 'a page that is replaced is a task, under its old URL too'(store) {
    await publish(store);
    await save(store, 'a', { ...file, url: urlOf('A') });
    assert.deepEqual(await drain(store, 'pages'), [taskOf('A'), taskOf('a')]);
    await save(store, 'a', { reach: 'origin' });
    assert.deepEqual(await drain(store, 'pages'), [taskOf('A')]);
  },
};
