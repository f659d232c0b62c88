import { setTimeout as pause } from 'node:timers/promises';
import { Redis as Redis5 } from 'ioredis5';
import { describeWith, describeWithRelease } from '../helpers/programs';
import { connect, owned, startReplicated, startSentinel } from '../helpers/redis';
import { eventually } from '../helpers/timing';
import { purge, reachable, releaseOn, save, storeOn, tagged, textOf } from './support';

/** The longest that a node may answer from memory after a purge. */
const BOUND_MS = 100;
const WAITING = { message: expect.stringContaining('A replica has left this Redis master') };

async function watched(settings: string[] = [], downAfterMs = 30_000) {
  const { master, replica } = await startReplicated(settings);
  const sentinel = await startSentinel(master, downAfterMs);
  await sentinel.running.printed(/\+slave/);
  const admin = connect(sentinel.port);
  return { master, replica, sentinel, admin };
}

describeWith(['redis-server'], 'under Sentinel', () => {
  test('a planned failover lets no node serve a purged page, or purge in vain', async () => {
    const { master, replica, sentinel, admin } = await watched();
    const clients = [sentinel.client(), owned(new Redis5(sentinel.options))];
    const stores = clients.map((client) => storeOn(client));
    await save(stores[0], 'a', tagged);
    expect(await textOf(stores[1], 'a')).toBe('<p>a</p>');

    await eventually(() => admin.call('sentinel', 'failover', 'pages'));
    // The earliest that any node can be on the new master: the Sentinel does not name it yet.
    const ahead = storeOn(replica.client());
    await eventually(async () => /role:master/.test(await replica.client().info()));
    await eventually(() => purge(ahead, 't'));
    await pause(BOUND_MS);
    for (const store of stores) {
      expect(store.peek('a')).toBeUndefined();
      expect(await store.get('a').catch(() => undefined)).toBeUndefined();
    }

    for (const store of stores) {
      await eventually(() => save(ahead, 'b', tagged));
      await eventually(() => purge(store, 't'));
      expect(await ahead.get('b')).toBeUndefined();
    }
    // They did not wait for the Sentinel to tell the old master.
    expect(await master.client().info()).toContain('role:master');
  });

  test('a lost replica stops the store until a Sentinel confirms the master, and costs no page', async () => {
    const { replica, sentinel } = await watched();
    const client = sentinel.client();
    const store = storeOn(client);
    await save(store, 'a');
    const connection = await client.client('ID');
    await replica.kill();
    await eventually(() => expect(store.mark()).rejects.toMatchObject(WAITING));
    // A node that starts now has not seen the replica, and might have asked a Sentinel that lags.
    await expect(storeOn(sentinel.client()).get('a')).rejects.toMatchObject(WAITING);
    await reachable(store);
    expect(await textOf(store, 'a')).toBe('<p>a</p>');
    expect(await client.client('ID')).toBe(connection);
  });

  test('a master that goes silent is left for its replica, without socketTimeout', async () => {
    const { master, replica, sentinel } = await watched([], 1000);
    const store = storeOn(sentinel.client());
    await save(store, 'a', tagged);
    master.freeze();
    await purge(store, 't');
    await save(store, 'a', { body: 'new' });
    expect(await textOf(storeOn(replica.client()), 'a')).toBe('new');
  });

  test('a user without INFO is told what to allow', async () => {
    const { sentinel } = await watched(['--user', 'app', 'on', '>x', '~*', '+@all', '-info']);
    const store = storeOn(
      sentinel.client({ username: 'app', password: 'x', enableReadyCheck: false }),
    );
    await save(store, 'a');
    expect(store.logged.at(-1).message).toContain('ACL SETUSER <user> +info');
  });

  describeWithRelease(2, 'beside release 2', () => {
    test('pages and purges are shared', async () => {
      const { sentinel } = await watched();
      const [old, current] = [releaseOn(2, sentinel.client()), storeOn(sentinel.client())];
      for (const [one, other] of [
        [old, current],
        [current, old],
      ]) {
        await save(one, 'a', tagged);
        expect(await textOf(other, 'a')).toBe('<p>a</p>');
        await purge(other, 't');
        expect(await one.get('a')).toBeUndefined();
      }
      expect([...old.logged, ...current.logged]).toEqual([]);
    });
  });
});
