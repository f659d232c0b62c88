import assert from 'node:assert/strict';
import { listed, purge, save, saveMany, softPurge, START, type Clauses } from './fixture';

export const listingClauses: Clauses = {
  async 'an empty store lists nothing'(store) {
    assert.deepEqual(await listed(store), []);
  },

  async 'the cursor leads through every page once, whatever the limit'(store) {
    const keys = await saveMany(store, 30);
    for (const limit of [1, 7, 30, 1000]) {
      assert.deepEqual(await listed(store, undefined, limit), keys);
    }
  },

  async 'a tag narrows it'(store) {
    const keys = await saveMany(store, 12, { tags: ['x', 'news'] });
    await save(store, 'other', { tags: ['news:1', 'new'] });
    assert.deepEqual(await listed(store, 'news', 5), keys);
    assert.deepEqual(await listed(store, 'none'), []);
  },

  async 'it shows what get would find'(store, fixture) {
    await save(store, 'purged', { tags: ['all', 'hard'] });
    await save(store, 'over', { tags: ['all'], expiresAt: START + 1, keepUntil: START + 1 });
    await save(store, 'stale', { tags: ['all', 'soft'] });
    await purge(store, 'hard');
    await softPurge(store, 'soft');
    fixture.now++;
    assert.deepEqual(await listed(store), ['stale']);
    assert.deepEqual(await listed(store, 'all'), ['stale']);
    const { pages } = await store.list({ limit: 100, tag: 'soft' });
    assert.equal(JSON.stringify(pages), JSON.stringify([(await store.get('stale'))?.info]));
  },
};
