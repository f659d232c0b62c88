import { Redis } from 'ioredis';
import { INDEX_KEYS } from '../../src/services/stores/redis/scripts/format';
import { MAX_LOG } from '../../src/services/stores/redis/scripts/format';
import { MAX_MARKS } from '../../src/services/stores/redis/scripts/purges';
import { describeWith } from '../helpers/programs';
import { startRedis } from '../helpers/redis';
import {
  drain,
  held,
  listed,
  pageOf,
  purge,
  reaped,
  save,
  saveMany,
  softPurge,
  storeOn,
  subscription,
  tagged,
} from './support';

/** Members of each index, without its placeholder. */
async function sizes(client: Redis) {
  const key = (name: string) => `{stillpage}:${name}`;
  return {
    entries: (await client.hlen(key('entries'))) - 1,
    unreaped: (await client.hlen(key('unreaped'))) - 1,
    tags: (await client.zcard(key('tags'))) - 1,
    expiry: (await client.zcard(key('expiry'))) - 1,
    pages: (await client.keys(key('page:*'))).length,
  };
}

/** How many commands Redis ran for this, inside scripts too. Unlike a time, it is exact. */
async function commandsFor(client: Redis, work: () => Promise<unknown>) {
  await client.config('RESETSTAT');
  await work();
  return Number(/total_commands_processed:(\d+)/.exec(await client.info('stats'))[1]);
}

/** Closed stores do not poll, so nothing else sends commands. */
async function filled(client: Redis, prefix: string, count: number) {
  const writer = storeOn(client, { prefix });
  await saveMany(writer, count, tagged);
  await save(writer, 'one', { tags: ['one'] });
  await purge(writer, 'none');
  await reaped(writer, ['none']);
  await writer.close();
  return storeOn(client, { prefix });
}

describeWith(['redis-server'], 'what Redis holds and does', () => {
  test('nothing is left of pages that were purged and reaped', async () => {
    const client = (await startRedis()).client();
    const store = storeOn(client);
    await saveMany(store, 200, { tags: ['t', 'u', 'v'] });
    await softPurge(store, 'u');
    await purge(store, 't', 'v', 'unused');
    await reaped(store, ['t']);
    expect(await sizes(client)).toEqual({ entries: 0, unreaped: 0, tags: 0, expiry: 0, pages: 0 });
  });

  test('indexes stay bounded though nobody reaps', async () => {
    const client = (await startRedis()).client();
    const store = storeOn(client, { maxBytes: 50_000 });
    for (let n = 0; n < MAX_LOG + 100; n++) {
      await save(store, `${n}`, { tags: [`t${n}`] });
      await purge(store, `t${n}`, ...Array.from({ length: 10 }, (_, m) => `${n}:${m}`));
    }
    const { pages } = await held(store);
    expect(pages).toBeLessThan(50);
    expect(await sizes(client)).toEqual({
      entries: pages,
      unreaped: pages,
      tags: 2 * pages,
      expiry: pages,
      pages,
    });
    expect(await client.llen('{stillpage}:log')).toBe(MAX_LOG);
    expect(await client.zcard('{stillpage}:marks')).toBe(MAX_MARKS + 1);
  });

  test('starting and purging cost the same for ten times the pages', async () => {
    const client = (await startRedis()).client();
    const costs = [];
    for (const count of [300, 3000]) {
      const store = await filled(client, `${count}`, count);
      const steps = store.reap(['t'])[Symbol.asyncIterator]();
      costs.push({
        start: await commandsFor(client, () => store.mark()),
        onePage: await commandsFor(client, () =>
          purge(store, 'one').then(() => reaped(store, ['one'])),
        ),
        largeTag: await commandsFor(client, () => purge(store, 't')),
        reapingStep: await commandsFor(client, () => steps.next()),
      });
    }
    expect(costs[1]).toEqual(costs[0]);
    expect(costs[1].reapingStep).toBeLessThan(1000);
  });

  test('a full Redis refuses pages whole, and still takes purges', async () => {
    const client = (await startRedis()).client();
    const store = storeOn(client);
    await store.outbox.subscribe('q', subscription('purges'));
    const page = await save(store, 'a', tagged);
    await save(store, 'b');
    const before = await sizes(client);
    await client.config('SET', 'maxmemory', '1');

    await expect(store.put(pageOf('b'), await store.mark())).rejects.toThrow(/OOM/);
    await expect(store.addEncoding(page, 'gzip', Buffer.from('x'))).rejects.toThrow(/OOM/);
    expect(await sizes(client)).toEqual(before);
    await purge(store, 't');
    expect(await reaped(store)).toEqual(['a']);
    expect(await listed(store)).toEqual(['b']);
    expect(await drain(store, 'q')).toEqual(['tag t']);
  });

  test('every command counts as a use of the indexes, so they are the last to be evicted', async () => {
    const policy = ['--maxmemory-policy', 'allkeys-lfu', '--lfu-log-factor', '0'];
    const client = (await startRedis(policy)).client();
    const store = storeOn(client);
    for (let n = 0; n < 50; n++) await store.mark();
    for (const name of INDEX_KEYS) {
      expect(await client.object('FREQ', `{stillpage}:${name}`)).toBeGreaterThan(40);
    }
  });

  test('only pages and leases can expire, so a volatile policy spares the indexes', async () => {
    const client = (await startRedis()).client();
    const store = storeOn(client);
    await store.outbox.subscribe('q', subscription('purges'));
    await save(store, 'a', { keepUntil: Number.MAX_SAFE_INTEGER });
    for (const key of await client.keys('*')) {
      expect([key, (await client.pttl(key)) > 0]).toEqual([key, key.includes(':page:')]);
    }
  });
});
