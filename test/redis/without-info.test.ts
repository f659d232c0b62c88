import { gzipSync } from 'node:zlib';
import { describeWith, describeWithRelease } from '../helpers/programs';
import { RedisServer, startRedis, startReplicated } from '../helpers/redis';
import { eventually } from '../helpers/timing';
import {
  drain,
  held,
  listed,
  purge,
  reachable,
  reaped,
  release1On,
  releaseOn,
  save,
  softPurge,
  START,
  storeOn,
  subscription,
  tagged,
  textOf,
} from './support';

const USERS = ['--user', 'app', 'on', '>x', '~*', '+@all', '-@dangerous'];
const withInfo = (server: RedisServer) => server.client();
const withoutInfo = (server: RedisServer) =>
  server.client({ username: 'app', password: 'x', enableReadyCheck: false });
const RIGHTS = { 'with INFO': withInfo, 'without INFO': withoutInfo };
const PAIRS = Object.keys(RIGHTS).flatMap((a) => Object.keys(RIGHTS).map((b) => [a, b]));

describeWith(['redis-server'], 'a Redis that withholds INFO', () => {
  test.each(PAIRS)('a snapshot of a node %s gives no purged page to one %s', async (a, b) => {
    const server = await startRedis(USERS);
    const store = storeOn(RIGHTS[a](server));
    await save(store, 'a', tagged);
    await server.client().save();
    await purge(store, 't');
    await store.close();
    // The second restart is from the same snapshot, after a node has loaded scripts again.
    for (let restarts = 0; restarts < 2; restarts++) {
      await server.restart('snapshot');
      const newcomers = [1, 2, 3].map(() => storeOn(RIGHTS[b](server)));
      const asked = newcomers.flatMap((node) => [node.get('a'), node.get('a')]);
      expect((await Promise.all(asked)).filter(Boolean)).toEqual([]);
      const marks = await Promise.all(newcomers.map((node) => node.mark()));
      expect(new Set(marks.map(({ epoch }) => epoch)).size).toBe(1);
      for (const node of newcomers) await node.close();
    }
  });

  test('a node that never heard of the purge does not get the page back', async () => {
    const server = await startRedis(USERS);
    const [idle, writer] = [storeOn(withoutInfo(server)), storeOn(withoutInfo(server))];
    await save(writer, 'a', tagged);
    await idle.mark();
    await server.client().save();
    await purge(writer, 't');
    await writer.close();
    await server.restart('snapshot');
    expect(await eventually(() => idle.get('a'))).toBeUndefined();
  });

  test('nor does a replica that missed the purge give it', async () => {
    const { master, replica } = await startReplicated(USERS);
    const store = storeOn(withoutInfo(master));
    await save(store, 'a', tagged);
    const admin = replica.client();
    await eventually(async () => (await admin.keys('*:page:*')).length === 1);
    await expect(storeOn(withoutInfo(replica)).get('a')).rejects.toThrow('READONLY');
    await admin.replicaof('NO', 'ONE');
    await purge(store, 't');
    expect(await storeOn(withoutInfo(replica)).get('a')).toBeUndefined();
  });

  test("a flood of other programs' scripts costs no page", async () => {
    const server = await startRedis(USERS);
    await save(storeOn(withoutInfo(server)), 'a');
    const admin = server.client();
    // Redis 7.4 and Valkey 8 keep 500 scripts that came by EVAL.
    await Promise.all(Array.from({ length: 1000 }, (_, n) => admin.eval(`return ${n}`, 0)));
    expect(await textOf(storeOn(withoutInfo(server)), 'a')).toBe('<p>a</p>');
    // Earlier versions evict none, so there only this can fail.
    expect(await admin.info('commandstats')).toContain('cmdstat_script|load:calls=1,');
  });

  test.each(PAIRS)('a node %s keeps its pages when one %s joins', async (a, b) => {
    const server = await startRedis(USERS);
    const first = storeOn(RIGHTS[a](server));
    await save(first, 'a');
    const second = storeOn(RIGHTS[b](server));
    await purge(second, 'other');
    for (const node of [second, first]) expect(await textOf(node, 'a')).toBe('<p>a</p>');
    expect(second.logged.map(({ message }) => message)).toEqual(
      b === 'with INFO' ? [] : [expect.stringContaining('withholds INFO')],
    );
  });

  test('SCRIPT FLUSH costs every page once, and none with INFO', async () => {
    const server = await startRedis(USERS);
    const blind = storeOn(withoutInfo(server), { prefix: 'blind' });
    const sighted = storeOn(withInfo(server));
    for (const store of [blind, sighted]) await save(store, 'a');
    await server.client().script('FLUSH');
    expect([await textOf(blind, 'a'), await textOf(sighted, 'a')]).toEqual([undefined, '<p>a</p>']);
    await save(blind, 'a');
    expect(await storeOn(withoutInfo(server), { prefix: 'blind' }).get('a')).toBeDefined();
  });

  test('nodes that start, or knock at a replica, do not fill the script cache', async () => {
    const { master, replica } = await startReplicated(USERS);
    for (let n = 0; n < 5; n++) await storeOn(withoutInfo(master)).mark();
    await eventually(async () => (await replica.client().dbsize()) > 0);
    const client = withoutInfo(replica);
    const stray = storeOn(client);
    for (let n = 0; n < 10; n++) {
      await eventually(() => expect(stray.mark()).rejects.toThrow('READONLY'));
    }
    for (const server of [master, replica]) {
      expect(await server.client().info('memory')).toMatch(/number_of_cached_scripts:2\b/);
    }
  });

  test('reading changes nothing, also of a store that has lost keys', async () => {
    const server = await startRedis(USERS);
    const admin = server.client();
    const store = storeOn(withoutInfo(server));
    await store.outbox.subscribe('q', subscription('purges'));
    await save(store, 'a');
    await store.close();
    const changes = async () => /rdb_changes_since_last_save:\d+/.exec(await admin.info())[0];
    for (const [lost, pages] of [
      ['*:due', 1],
      ['*:marks', 0],
    ] as const) {
      await admin.del(await admin.keys(lost));
      const before = await changes();
      const reader = storeOn(admin);
      expect(await listed(reader)).toHaveLength(pages);
      expect((await held(reader)).pages).toBe(pages);
      expect(Object.keys(await reader.outbox.depths(START))).toHaveLength(pages);
      expect(await changes()).toBe(before);
    }
  });
});

describeWith(['redis-server'], 'on one Redis', () => {
  describeWithRelease(2, 'with release 2', () => {
    test('an upgrade costs no page, without INFO either', async () => {
      const server = await startRedis(USERS);
      await save(releaseOn(2, withoutInfo(server)), 'a');
      expect(await textOf(storeOn(withoutInfo(server)), 'a')).toBe('<p>a</p>');
    });
  });

  describeWithRelease(1, 'with release 1', () => {
    test.each(PAIRS)('release 1 %s and this release %s share it', async (a, b) => {
      const server = await startRedis(USERS);
      const [old, current] = [release1On(RIGHTS[a](server)), storeOn(RIGHTS[b](server))];

      async function expectShared() {
        for (const node of [old, current, old, current, old]) await reachable(node);
        const { epoch } = await old.mark();
        for (const [one, other] of [
          [old, current],
          [current, old],
        ]) {
          await one.outbox.subscribe('q', subscription('purges'));
          await drain(one, 'q');
          const page = await save(one, 'a', tagged);
          await other.addEncoding(page, 'gzip', gzipSync(page.body));
          expect(await storeOn(RIGHTS[b](server)).get('a')).toEqual(page);
          expect(await other.get('a')).toEqual(page);
          await softPurge(other, 't');
          expect(await reaped(one)).toEqual(['a']);
          expect((await other.get('a')).info.expiresAt).toBeLessThanOrEqual(START);
          await save(one, 'a', tagged);
          await purge(other, 't');
          await one.mark();
          expect([one.peek('a'), await one.get('a')]).toEqual([undefined, undefined]);
          expect(await drain(one, 'q')).toEqual(['tag t']);
        }
        expect((await current.mark()).epoch).toBe(epoch);
      }

      await expectShared();
      for (const [purger, first] of [
        [old, current],
        [current, old],
      ]) {
        await save(old, 'b', tagged);
        await server.client().save();
        await purge(purger, 't');
        await first.mark();
        await server.restart('snapshot');
        for (const node of [first, purger]) {
          expect(await eventually(() => node.get('b'))).toBeUndefined();
        }
        await expectShared();
      }
      await server.client().del('{stillpage}:marks');
      await expectShared();
    });

    test.each([
      ['with INFO', '<p>a</p>'],
      ['without INFO', undefined],
    ])('a store that release 1 kept %s gives %s', async (rights, text) => {
      const server = await startRedis(USERS);
      await save(release1On(RIGHTS[rights](server)), 'a');
      expect(await textOf(storeOn(RIGHTS[rights](server)), 'a')).toBe(text);
    });
  });
});
