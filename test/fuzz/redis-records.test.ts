import { brotliCompressSync, brotliDecompressSync, gunzipSync, gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { Redis } from 'ioredis';
import { PageStore } from '../../src';
import { describeWith, describeWithRelease } from '../helpers/programs';
import { startRedis } from '../helpers/redis';
import {
  drain,
  listed,
  purge,
  reaped,
  release1On,
  save,
  softPurge,
  START,
  storeOn,
  subscription,
  sweepAll,
  textOf,
} from '../redis/support';

const numRuns = Number(process.env.FUZZ_RUNS ?? 50);
const seed = Number(process.env.FUZZ_SEED ?? 1);
const timeout = 60_000 + 500 * numRuns;

type Change = (bytes: Buffer) => Buffer;
const changes: fc.Arbitrary<[string, ...unknown[]]> = fc.oneof(
  { weight: 4, arbitrary: fc.tuple(fc.constant('flip'), fc.nat(9999), fc.nat(7)) },
  fc.tuple(fc.constant('cut'), fc.nat(9999)),
  fc.tuple(fc.constant('put'), fc.uint8Array({ maxLength: 24 })),
  fc.tuple(
    fc.constant('put'),
    fc.constantFrom('0', '-1', '007', '1e99', 'nan', 'null', '[]', '{}'),
  ),
);

const changeOf =
  ([kind, a, b]: any[]): Change =>
  (bytes) => {
    if (kind === 'put') return Buffer.from(a);
    const at = a % (bytes.length || 1);
    if (kind === 'cut') return bytes.subarray(0, at);
    return Buffer.from(bytes.map((byte, n) => (n === at ? byte ^ (1 << b) : byte)));
  };

/** One way to damage each stored value, in an order that does not depend on random names. */
async function targets(client: Redis, prefix: string) {
  const found: [name: string, damage: (change: Change) => Promise<unknown>][] = [];
  for (const key of await client.keys(`{${prefix}}:*`)) {
    const name = key.replace(/^[^:]*:(page:)?(?:(?<=page:)\w+:)?/, '$1');
    const type = await client.type(key);
    found.push([`${name} type`, () => client.set(key, 'text')]);
    if (type === 'hash') {
      for (const [field, value] of Object.entries(await client.hgetallBuffer(key))) {
        found.push([`${name} ${field}`, (change) => client.hset(key, field, change(value))]);
        // That is the one record of a purge until it is reaped.
        if (name !== 'unreaped')
          found.push([`${name} ${field} gone`, () => client.hdel(key, field)]);
      }
    } else if (type === 'list') {
      for (const [at, value] of (await client.lrangeBuffer(key, 0, -1)).entries()) {
        found.push([`${name} ${at}`, (change) => client.lset(key, at, change(value))]);
        found.push([`${name} ${at} gone`, () => client.lrem(key, 1, value)]);
      }
    } else if (type === 'zset') {
      for (const member of await client.zrangeBuffer(key, 0, '-1')) {
        const rename = async (change: Change) => {
          const score = await client.zscore(key, member);
          await client.multi().zrem(key, member).zadd(key, score, change(member)).exec();
        };
        found.push([`${name} ${member}`, rename]);
      }
    }
  }
  return found.sort(([a], [b]) => (a < b ? -1 : 1));
}

/** Leaves a fresh page, a purged one and a stale one, with the purges not yet reaped. */
async function fill(writer: PageStore, holder?: PageStore) {
  await writer.outbox.subscribe('files', subscription('pages'));
  await writer.outbox.subscribe('cdn', subscription('purges'));
  await writer.lease('job', 'a', 60_000);
  const pages = {};
  for (const key of ['fresh', 'purged', 'stale']) {
    const page = await save(writer, key, { tags: [key], reach: 'file', headers: [['x-a', key]] });
    await writer.addEncoding(page, 'gzip', gzipSync(page.body));
    await writer.addEncoding(page, 'br', brotliCompressSync(page.body));
    pages[key] = page;
    await holder?.get(key);
  }
  await purge(writer, 'purged');
  await softPurge(writer, 'stale');
  return pages as Record<string, Awaited<ReturnType<typeof save>>>;
}

/** Gives undefined for a coded error, and fails on any other. */
const coded = <T>(work: Promise<T>) =>
  work.catch((error) => {
    if (!/^STILLPAGE_/.test(error.code)) throw error;
    return undefined;
  });

async function expectRecovery(store: PageStore) {
  await store.lease('job', 'b', 1000);
  await store.release('job', 'b');
  await listed(store);
  await reaped(store);
  await sweepAll(store);
  for (const queue of ['files', 'cdn']) await drain(store, queue);
  await store.outbox.subscribe('cdn', subscription('purges'));
  // A repair refuses a put that it overlaps, and empties the store after one. Polls that have met
  // the same damage repair it too, so it can take a third try.
  let text: string | undefined;
  for (let tries = 0; tries < 3 && text === undefined; tries++) {
    const stored = await save(store, 'fresh', { body: 'new' }).catch(() => undefined);
    text = stored && (await textOf(store, 'fresh'));
  }
  expect(text).toBe('new');
}

function fuzz(
  run: (client: Redis, prefix: string, damage: () => Promise<string>) => Promise<void>,
) {
  return async () => {
    const client = (await startRedis()).client();
    const property = fc.asyncProperty(fc.noBias(fc.nat(1e6)), changes, async (pick, change) => {
      await client.flushall();
      let name = '';
      await run(client, 'fuzz', async () => {
        const all = await targets(client, 'fuzz');
        name = all[pick % all.length][0];
        await all[pick % all.length][1](changeOf(change));
        return name;
      }).catch((error) => Promise.reject(new Error(`${name}: ${error.message}`, { cause: error })));
    });
    await fc.assert(property, { seed, numRuns, endOnFailure: true });
  };
}

describeWith(['redis-server'], 'a damaged record in Redis', () => {
  test(
    'gives the right page or none, and the store goes on',
    fuzz(async (client, prefix, damage) => {
      const [writer, holder, newcomer] = [1, 2, 3].map(() => storeOn(client, { prefix }));
      const { fresh } = await fill(writer, holder);
      await writer.close();
      const name = await damage();
      await coded(listed(newcomer));

      for (const node of [newcomer, holder]) {
        if (await coded(node.mark())) expect(node.peek('purged')).toBeUndefined();
        expect(await coded(node.get('purged'))).toBeUndefined();
        const stale = await coded(node.get('stale'));
        if (stale) expect(stale.info.expiresAt).toBeLessThanOrEqual(START);
        const page = await coded(node.get('fresh'));
        if (page) expect(page).toMatchObject({ info: fresh.info, body: fresh.body });
        if (page) expect(fresh.encoded).toMatchObject(page.encoded);
      }
      await coded(purge(holder, 'fresh'));
      await coded(reaped(holder));
      for (const key of ['fresh', 'purged']) expect(await coded(newcomer.get(key))).toBeUndefined();

      // A format that reads as a newer one is left alone.
      if (name !== 'state format') await expectRecovery(newcomer);
      await Promise.all([holder.close(), newcomer.close()]);
    }),
    timeout,
  );

  test('a task that is not text does not stay in its queue for ever', async () => {
    const client = (await startRedis()).client();
    const store = storeOn(client);
    await store.outbox.subscribe('cdn', subscription('purges'));
    await purge(store, 't');
    const [[tasks], [due]] = [await client.keys('*:tasks'), await client.keys('*:due')];
    const task = Buffer.from('["tag","\xff"]', 'latin1');
    await client.hset(tasks, task, await client.hgetBuffer(tasks, '["tag","t"]'));
    await client.zadd(due, 0, task);
    expect(await store.outbox.due('cdn', START, 10)).toEqual([]);
    expect(await store.outbox.subscribe('cdn', subscription('purges'))).toBeUndefined();
  });

  describeWithRelease(1, 'that release 1 wrote without checksums', () => {
    test(
      'gives the right bytes or none, and the store goes on',
      fuzz(async (client, prefix, damage) => {
        const [writer, reader] = [release1On(client, { prefix }), storeOn(client, { prefix })];
        const pages = await fill(writer);
        await writer.close();
        const name = await damage();
        for (const [key, { body }] of Object.entries(pages)) {
          const page = await coded(reader.get(key));
          if (page) expect(page.body).toEqual(body);
          if (page?.encoded.gzip) expect(gunzipSync(page.encoded.gzip)).toEqual(body);
          if (page?.encoded.br) expect(brotliDecompressSync(page.encoded.br)).toEqual(body);
        }
        if (name !== 'state format') await expectRecovery(reader);
        await reader.close();
      }),
      timeout,
    );
  });
});
