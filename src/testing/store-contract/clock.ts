import assert from 'node:assert/strict';
import { ALL_PAGES } from '../../services/stores/page';
import { pageOf, purge, reaped, save, softPurge, sweepAll, textOf, type Clauses } from './fixture';

const tagged = { tags: ['x', 't'] };

export const clockClauses: Clauses = {
  async 'it counts purges, hard and soft, and dates the last'(store, fixture) {
    const { epoch, count, purgedAt } = await store.mark();
    assert.deepEqual([typeof epoch, count, purgedAt], ['string', 0, 0]);
    await save(store, 'a');
    await purge(store, 'a', 'b');
    fixture.now += 5;
    await softPurge(store, 'c');
    const mark = await store.mark();
    assert.deepEqual([mark.epoch, mark.count, mark.purgedAt], [epoch, 2, fixture.now]);
  },

  async 'a hard purge since the mark refuses the put'(store) {
    const since = await store.mark();
    await purge(store, 't');
    assert.equal(await store.put(pageOf('a', tagged), since), 'purged');
    assert.equal(store.peek('a'), undefined);
    assert.equal(await store.get('a'), undefined);
  },

  async 'a soft purge since the mark refuses the put'(store) {
    const since = await store.mark();
    await softPurge(store, 't');
    assert.equal(await store.put(pageOf('a', tagged), since), 'purged');
  },

  async 'clearing refuses a page that has no tags'(store) {
    const since = await store.mark();
    await purge(store, ALL_PAGES);
    assert.equal(await store.put(pageOf('a'), since), 'purged');
  },

  async 'a purge of other tags, or before the mark, refuses nothing'(store) {
    await purge(store, 't', ALL_PAGES);
    const since = await store.mark();
    await purge(store, 'other', 'T', 't ');
    assert.equal(await store.put(pageOf('a', tagged), since), 'stored');
    assert.equal(await textOf(store, 'a'), '<p>a</p>');
  },

  async 'a refused put leaves the newer page alone'(store) {
    const since = await store.mark();
    await purge(store, 't');
    await save(store, 'a', { ...tagged, body: 'new' });
    assert.equal(await store.put(pageOf('a', { ...tagged, body: 'old' }), since), 'purged');
    assert.equal(await textOf(store, 'a'), 'new');
  },

  async 'a purge still refuses after it has been reaped and swept'(store) {
    await save(store, 'a', tagged);
    const since = await store.mark();
    await purge(store, 't');
    await reaped(store);
    await sweepAll(store);
    assert.equal(await store.put(pageOf('a', tagged), since), 'purged');
  },

  async 'the time of day decides nothing'(store, fixture) {
    const since = await store.mark();
    fixture.now -= 1000;
    await purge(store, 't');
    assert.equal(await store.put(pageOf('a', tagged), since), 'purged');
    fixture.now += 2000;
    await purge(store, 't');
    fixture.now -= 1000;
    await save(store, 'a', tagged);
    assert.equal(await textOf(store, 'a'), '<p>a</p>');
  },

  async 'a mark of another epoch is refused'(store) {
    const since = { ...(await store.mark()), epoch: 'another' };
    assert.equal(await store.put(pageOf('a'), since), 'purged');
  },

  async 'a purge is not forgotten in favour of a page, however many follow'(store) {
    await save(store, 'before', tagged);
    const since = await store.mark();
    await purge(store, 't');
    for (let round = 0; round < 12; round++) {
      await purge(store, ...Array.from({ length: 1000 }, (_, n) => `filler:${round}:${n}`));
    }
    await sweepAll(store);
    assert.equal(await store.put(pageOf('a', tagged), since), 'purged');
    assert.equal(store.peek('before'), undefined);
    assert.equal(await store.get('before'), undefined);
    await save(store, 'a', tagged);
  },

  async 'a put that races a purge leaves no page, whichever is first'(store) {
    for (let turns = 0; turns < 20; turns++) {
      const since = await store.mark();
      const steps = [() => store.put(pageOf('a', tagged), since), () => purge(store, 't')];
      if (turns % 2) steps.reverse();
      const first = steps[0]?.();
      for (let turn = 1; turn < turns / 2; turn++) await new Promise(setImmediate);
      await Promise.all([first, steps[1]?.()]);
      assert.equal(store.peek('a'), undefined);
      assert.equal(await store.get('a'), undefined);
    }
  },
};
