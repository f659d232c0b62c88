import assert from 'node:assert/strict';
import { gzipSync } from 'node:zlib';
import {
  drain,
  held,
  MAX_BYTES,
  MINUTE,
  pageOf,
  purge,
  reaped,
  save,
  saveMany,
  softPurge,
  START,
  subscription,
  textOf,
  until,
  type Clauses,
} from './fixture';

const tagged = { tags: ['t'] };

export const sharingClauses: Clauses = {
  async 'pages, encodings and the clock outlive the instance that wrote them'(a, fixture) {
    await purge(a, 'other');
    const page = await save(a, 'a', { body: Buffer.from([0, 255, 13, 10]), tags: ['ü'] });
    const gzip = gzipSync(page.body);
    await a.addEncoding(page, 'gzip', gzip);
    const mark = await a.mark();
    await a.close();
    const b = await fixture.open();
    const found = await b.get('a');
    assert.equal(JSON.stringify(found?.info), JSON.stringify(page.info));
    assert.ok(found?.body.equals(page.body) && found.encoded.gzip?.equals(gzip));
    assert.deepEqual({ ...(await b.mark()) }, { ...mark });
  },

  async 'get finds the newest version, whatever is in memory'(a, fixture) {
    const b = await fixture.open();
    const old = await save(a, 'a', { body: 'old' });
    assert.equal(await textOf(b, 'a'), 'old');
    await save(b, 'a', { body: 'new' });
    await a.addEncoding(old, 'gzip', gzipSync(old.body));
    const found = await a.get('a');
    assert.deepEqual([found?.body.toString(), found?.encoded.gzip], ['new', undefined]);
  },

  async 'a purge on one is at once in the clock, the puts and the gets of the other'(a, fixture) {
    const b = await fixture.open();
    await save(a, 'a', tagged);
    const since = await a.mark();
    await purge(b, 't');
    assert.equal(await a.put(pageOf('b', tagged), since), 'purged');
    await save(a, 'a', tagged);
    await purge(b, 't');
    assert.equal(await a.get('a'), undefined);
    await purge(b, 't');
    assert.equal((await a.mark()).count, since.count + 3);
  },

  async 'a purge on one reaches the memory of the other unasked'(a, fixture) {
    const b = await fixture.open();
    await save(a, 'hard', tagged);
    await save(a, 'soft', { tags: ['u'] });
    await purge(b, 't');
    await softPurge(b, 'u');
    await until('the page is dropped', () => a.peek('hard') === undefined);
    await until('the page is stale', () => (a.peek('soft')?.info.expiresAt ?? 0) <= START);
    assert.equal((await a.get('soft'))?.info.expiresAt, START);
    assert.equal(a.peek('hard'), undefined);
  },

  async 'a page that one rendered again does not vouch for the copy of the other'(a, fixture) {
    const b = await fixture.open();
    await save(a, 'a', { ...tagged, body: 'old' });
    await purge(b, 't');
    await reaped(b);
    await save(b, 'a', { ...tagged, body: 'new' });
    await a.mark();
    assert.notEqual(a.peek('a')?.body.toString(), 'old');
    assert.equal(await textOf(a, 'a'), 'new');
  },

  async 'concurrent purges are all counted'(a, fixture) {
    const b = await fixture.open();
    await Promise.all(Array.from({ length: 40 }, (_, n) => purge(n % 2 ? a : b, `t${n}`)));
    assert.deepEqual([(await a.mark()).count, (await b.mark()).count], [40, 40]);
  },

  async 'one finishes the reaping that the other left'(a, fixture) {
    const keys = await saveMany(a, 20, tagged);
    await purge(a, 't');
    await a.close();
    const b = await fixture.open();
    assert.equal(await b.get('page-0'), undefined);
    assert.deepEqual(await reaped(b), keys);
  },

  async 'they share one bound'(a, fixture) {
    const b = await fixture.open();
    const body = Buffer.alloc(MAX_BYTES / 8);
    for (let n = 0; n < 20; n++) await save(n % 2 ? a : b, `${n}`, { body });
    assert.ok((await held(a)).bytes <= MAX_BYTES);
    assert.deepEqual(await held(a), await held(b));
  },

  async 'they share leases'(a, fixture) {
    const b = await fixture.open();
    const owners = await Promise.all([a.lease('job', 'a', MINUTE), b.lease('job', 'b', MINUTE)]);
    assert.equal(owners[0], owners[1]);
    await a.release('job', owners[0]);
    assert.equal(await b.lease('job', 'c', MINUTE), 'c');
  },

  async 'one without subscriptions of its own feeds the queues of the other'(a, fixture) {
    const b = await fixture.open();
    await purge(b, 'early');
    await a.outbox.subscribe('purges', subscription('purges'));
    await a.outbox.subscribe('pages', subscription('pages'));
    const page = await save(b, 'a', { reach: 'file' });
    await purge(b, 't');
    assert.deepEqual(await drain(a, 'purges'), ['tag t']);
    assert.deepEqual(await drain(a, 'pages'), [`page ${page.info.url}`]);
    assert.deepEqual(await drain(b, 'pages'), []);
  },
};
