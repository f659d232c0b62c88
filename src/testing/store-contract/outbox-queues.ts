import assert from 'node:assert/strict';
import type { OutboxEntry, OutboxTask } from '../../services/stores/outbox';
import type { PageStore } from '../../services/stores/page-store';
import { drain, MINUTE, START, subscription, sweepAll, type Clauses } from './fixture';
import { AWKWARD_TEXTS } from './pages';

const tag = (value: string): OutboxTask => ({ kind: 'tag', value });

/** Adds one task to the queue `q` and gives its entry. */
async function write({ outbox }: PageStore, value: string): Promise<OutboxEntry> {
  await outbox.subscribe('q', subscription('purges'));
  await outbox.add('q', [tag(value)]);
  const entry = (await outbox.due('q', 0, 100)).find((due) => due.value === value);
  assert.ok(entry, 'A task that was just written is not due.');
  return entry;
}

export const queueClauses: Clauses = {
  async 'subscribing gives the subscription it replaces, and keeps the entries'(store) {
    const first = { feed: 'purges', note: '"ü"\n', keepUntil: START + MINUTE } as const;
    assert.equal(await store.outbox.subscribe('q', first), undefined);
    await store.outbox.add('q', [tag('t')]);
    assert.deepEqual({ ...(await store.outbox.subscribe('q', subscription('purges'))) }, first);
    assert.deepEqual({ ...(await store.outbox.subscribe('q', first)) }, subscription('purges'));
    assert.deepEqual(await drain(store, 'q'), ['tag t']);
  },

  async 'a queue that nobody subscribed to takes nothing'(store) {
    await store.outbox.add('q', [tag('t')]);
    assert.deepEqual(await drain(store, 'q'), []);
    assert.deepEqual(Object.keys(await store.outbox.depths(START)), []);
    await store.outbox.subscribe('q', subscription('purges'));
    assert.deepEqual(await drain(store, 'q'), []);
  },

  async 'a new entry is due at once, and stays until it is settled'(store) {
    const entry = await write(store, 't');
    assert.deepEqual({ ...entry }, { ...tag('t'), revision: entry.revision, dueAt: 0, note: '' });
    assert.equal((await store.outbox.due('q', 0, 10))[0]?.revision, entry.revision);
    await store.outbox.settle('q', [{ entry }]);
    assert.equal((await store.outbox.due('q', START, 10)).length, 0);
  },

  async 'entries merge by kind and value, which may be any text'(store) {
    await store.outbox.subscribe('q', subscription('purges'));
    await store.outbox.add('q', [...AWKWARD_TEXTS.map(tag), tag('a'), { kind: 'url', value: 'a' }]);
    await store.outbox.add('q', [tag('a')]);
    const expected = [...AWKWARD_TEXTS.map((text) => `tag ${text}`), 'url a'];
    assert.deepEqual(await drain(store, 'q'), expected.sort());
  },

  async 'queues stay apart, whatever their names'(store) {
    const names = ['q', 'Q', 'q:due', 'cdn {eu}', 'папка', 'constructor'];
    for (const name of names) await store.outbox.subscribe(name, subscription('purges'));
    for (const name of names) await store.outbox.add(name, [tag(name)]);
    assert.deepEqual(Object.keys(await store.outbox.depths(START)).sort(), [...names].sort());
    for (const name of names) assert.deepEqual(await drain(store, name), [`tag ${name}`]);
  },

  async 'postponed entries come back with their notes, lowest dueAt first'(store) {
    for (const [value, dueAt] of Object.entries({ a: START + 3, b: 9, c: START + 2, d: 10 })) {
      const later = { dueAt, note: `note ${value}` };
      await store.outbox.settle('q', [{ entry: await write(store, value), later }]);
    }
    await write(store, 'e');
    const due = async (now: number, limit: number): Promise<string[]> =>
      [...(await store.outbox.due('q', now, limit))].map((e) => `${e.value} ${e.dueAt} ${e.note}`);
    const expected = ['e 0 ', 'b 9 note b', 'd 10 note d', `c ${START + 2} note c`];
    assert.deepEqual(await due(START + 2, 10), expected);
    assert.deepEqual(await due(START + 2, 2), expected.slice(0, 2));
    assert.deepEqual({ ...(await store.outbox.depths(START + 2)).q }, { entries: 5, due: 4 });
  },

  async 'writing a task again makes it due and new'(store) {
    const entry = await write(store, 't');
    await store.outbox.settle('q', [{ entry, later: { dueAt: START, note: 'tried' } }]);
    const again = await write(store, 't');
    assert.deepEqual([again.dueAt, again.note], [0, '']);
    assert.notEqual(again.revision, entry.revision);
    assert.deepEqual({ ...(await store.outbox.depths(START)).q }, { entries: 1, due: 1 });
  },

  async 'settling an earlier revision changes nothing'(store) {
    const entry = await write(store, 't');
    const { revision } = await write(store, 't');
    await store.outbox.settle('q', [{ entry }]);
    await store.outbox.settle('q', [{ entry, later: { dueAt: START, note: 'late' } }]);
    const [left] = await store.outbox.due('q', 0, 10);
    assert.deepEqual([left?.revision, left?.note], [revision, '']);
  },

  async 'a removed entry cannot be postponed, and its revision never returns'(store) {
    const revisions = new Set<string>();
    for (let round = 0; round < 5; round++) {
      const entry = await write(store, 't');
      revisions.add(entry.revision);
      await store.outbox.settle('q', [{ entry }]);
      await store.outbox.settle('q', [{ entry, later: { dueAt: 1, note: '' } }]);
      assert.deepEqual({ ...(await store.outbox.depths(START)).q }, { entries: 0, due: 0 });
    }
    assert.equal(revisions.size, 5);
  },

  async 'a sweep drops a queue that was not renewed'(store, fixture) {
    const brief = { ...subscription('purges'), keepUntil: START + MINUTE };
    for (const queue of ['retired', 'renewed']) {
      await store.outbox.subscribe(queue, brief);
      await store.outbox.add(queue, [tag('t')]);
    }
    await sweepAll(store);
    await store.outbox.subscribe('renewed', subscription('purges'));
    fixture.now = START + MINUTE + 1;
    await sweepAll(store);
    assert.deepEqual(Object.keys(await store.outbox.depths(START)), ['renewed']);
    assert.deepEqual(await drain(store, 'renewed'), ['tag t']);
    assert.equal(await store.outbox.subscribe('retired', brief), undefined);
    assert.deepEqual(await drain(store, 'retired'), []);
  },
};
