import assert from 'node:assert/strict';
import { MINUTE, until, type Clauses } from './fixture';
import { AWKWARD_TEXTS } from './pages';

export const leaseClauses: Clauses = {
  async 'a lease has one owner until that owner releases it'(store) {
    assert.equal(await store.lease('job', 'a', MINUTE), 'a');
    assert.equal(await store.lease('job', 'b', MINUTE), 'a');
    await store.release('job', 'b');
    assert.equal(await store.lease('job', 'b', MINUTE), 'a');
    await store.release('job', 'a');
    await store.release('never taken', 'a');
    assert.equal(await store.lease('job', 'b', MINUTE), 'b');
  },

  async 'any text is a name'(store) {
    for (const name of AWKWARD_TEXTS) assert.equal(await store.lease(name, name, MINUTE), name);
  },

  async 'of many who ask at once, one gets it'(store) {
    const asking = Array.from({ length: 20 }, (_, n) => store.lease('job', `${n}`, MINUTE));
    assert.equal(new Set(await Promise.all(asking)).size, 1);
  },

  async 'it ends in real time, not by the clock'(store, fixture) {
    await store.lease('long', 'a', MINUTE);
    await store.lease('short', 'a', 20);
    await until('the lease ends', async () => (await store.lease('short', 'b', MINUTE)) === 'b');
    await store.release('short', 'a');
    assert.equal(await store.lease('short', 'c', MINUTE), 'b');
    fixture.now += 2 * MINUTE;
    await store.sweep();
    assert.equal(await store.lease('long', 'b', MINUTE), 'a');
  },

  async 'its owner can renew it'(store) {
    await store.lease('job', 'a', 100);
    assert.equal(await store.lease('job', 'a', MINUTE), 'a');
    await store.lease('timer', 'a', 150);
    await until('the timer ends', async () => (await store.lease('timer', 'b', 1)) === 'b');
    assert.equal(await store.lease('job', 'b', MINUTE), 'a');
  },
};
