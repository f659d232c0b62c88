import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { NEVER } from '../../services/stores/page';
import {
  held,
  listed,
  MAX_BYTES,
  MINUTE,
  pageOf,
  purge,
  reaped,
  save,
  saveMany,
  START,
  sweepAll,
  type Clauses,
} from './fixture';

export const boundsClauses: Clauses = {
  async 'usage follows what is stored'(store) {
    assert.equal((await held(store)).pages, 0);
    const parts = { tags: ['t'], body: Buffer.alloc(10_000) };
    await save(store, 'a', parts);
    const once = await held(store);
    assert.ok(once.bytes >= 10_000);
    const page = await save(store, 'a', parts);
    assert.deepEqual({ ...(await held(store)) }, { pages: 1, bytes: once.bytes });
    await store.addEncoding(page, 'gzip', Buffer.alloc(5000));
    assert.ok((await held(store)).bytes >= once.bytes + 5000);
    await purge(store, 't');
    await reaped(store, ['t']);
    assert.deepEqual({ ...(await held(store)) }, { pages: 0, bytes: 0 });
  },

  async 'a page larger than the store is refused, and evicts nothing'(store) {
    await save(store, 'small');
    const page = pageOf('large', { body: Buffer.alloc(MAX_BYTES + 1) });
    assert.equal(await store.put(page, await store.mark()), 'too-large');
    assert.equal(await store.get('large'), undefined);
    assert.ok(await store.get('small'));
  },

  async 'old pages and their index entries make room for new ones'(store) {
    const body = randomBytes(MAX_BYTES / 16);
    for (let n = 0; n < 40; n++) {
      const page = await save(store, `${n}`, { body, tags: ['t'] });
      assert.ok(await store.get(`${n}`));
      if (n % 2) await store.addEncoding(page, 'gzip', body);
      assert.ok((await held(store)).bytes <= MAX_BYTES);
    }
    const keys = await listed(store, 't');
    assert.ok(keys.length >= 4 && keys.length <= 16, `It holds ${keys.length} pages.`);
    assert.equal((await held(store)).pages, keys.length);
    await purge(store, 't');
    assert.deepEqual(await reaped(store, ['t']), keys);
  },

  async 'one large page displaces many small ones'(store) {
    await saveMany(store, 300, { body: Buffer.alloc(3000) });
    await save(store, 'large', { body: Buffer.alloc(MAX_BYTES * 0.9) });
    assert.ok(await store.get('large'));
    assert.ok((await held(store)).bytes <= MAX_BYTES);
  },

  async 'sweeping deletes what has passed its keepUntil, and nothing else'(store, fixture) {
    await saveMany(store, 150);
    await save(store, 'stale', { keepUntil: START + 16 * MINUTE });
    await save(store, 'lasting', { expiresAt: NEVER, keepUntil: NEVER });
    await sweepAll(store);
    assert.equal((await held(store)).pages, 152);
    fixture.now = START + 15 * MINUTE + 1;
    await sweepAll(store);
    assert.equal((await held(store)).pages, 2);
    assert.deepEqual(await listed(store), ['lasting', 'stale']);
  },

  async 'a replaced page is swept by its new time'(store, fixture) {
    await save(store, 'a');
    await save(store, 'a', { keepUntil: START + 30 * MINUTE });
    fixture.now = START + 20 * MINUTE;
    await sweepAll(store);
    assert.deepEqual(await listed(store), ['a']);
  },
};
