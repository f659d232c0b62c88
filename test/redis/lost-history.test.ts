import { INDEX_KEYS } from '../../src/services/stores/redis/scripts/format';
import { describeWith } from '../helpers/programs';
import { startProxy, startRedis, startReplicated, startSentinel } from '../helpers/redis';
import { eventually } from '../helpers/timing';
import {
  drain,
  held,
  pageOf,
  purge,
  reachable,
  save,
  saveMany,
  storeOn,
  subscription,
  sweepAll,
  tagged,
  textOf,
} from './support';

const WITHOUT_INFO = ['--user', 'default', 'on', 'nopass', '~*', '+@all', '-info'];
/** `DEBUG RELOAD NOSAVE` takes the data back within one process, which only nodes can know. */
const WITH_RELOAD = [...WITHOUT_INFO, '--enable-debug-command', 'local'];
const unchecked = { enableReadyCheck: false };

describeWith(['redis-server'], 'when Redis loses keys', () => {
  test.each(INDEX_KEYS)('losing %s retires every page, for a new node too', async (name) => {
    const client = (await startRedis()).client();
    const store = storeOn(client);
    await save(store, 'purged', tagged);
    await save(store, 'other');
    const since = await store.mark();
    await purge(store, 't');
    expect(await client.del(`{stillpage}:${name}`)).toBe(1);

    const newcomer = storeOn(client);
    expect(await newcomer.get('purged')).toBeUndefined();
    expect(await store.put(pageOf('purged', tagged), since)).toBe('purged');
    expect(store.peek('other')).toBeUndefined();
    expect(store.logged).toMatchObject([{ level: 'warn' }]);

    await sweepAll(store);
    expect(await client.keys('*:page:*')).toEqual([]);
    await save(store, 'purged', { body: 'new' });
    expect(await textOf(newcomer, 'purged')).toBe('new');
  });

  test('losing a page costs only that page', async () => {
    const client = (await startRedis()).client();
    const store = storeOn(client);
    await save(store, 'evicted', { reach: 'file' });
    await store.outbox.subscribe('q', subscription('pages'));
    await client.del(await client.keys('*:page:*'));
    await save(store, 'kept');

    expect(await store.get('evicted')).toBeUndefined();
    expect(await textOf(store, 'kept')).toBe('<p>kept</p>');
    expect((await held(store)).pages).toBe(1);
    expect(await drain(store, 'q')).toEqual(['page http://example.test/evicted']);
  });

  test('a subscriber is told of a loss once, and keeps the tasks that survived', async () => {
    const client = (await startRedis()).client();
    const store = storeOn(client);
    const subscribe = () => store.outbox.subscribe('q', subscription('purges'));
    await subscribe();
    await purge(store, 'before');
    await client.del('{stillpage}:marks');
    await purge(store, 'after');
    await sweepAll(store);

    expect(await subscribe()).toBeUndefined();
    expect(await subscribe()).toBeDefined();
    expect(await drain(store, 'q')).toEqual(['tag after', 'tag before']);
  });

  test.each(['tasks', 'due'])('a subscriber is told when its queue loses %s', async (name) => {
    const client = (await startRedis()).client();
    const store = storeOn(client);
    await store.outbox.subscribe('q', subscription('purges'));
    await purge(store, 'lost');
    await client.del(await client.keys(`*:queue:*:${name}`));
    await purge(store, 'later');

    expect(await store.outbox.subscribe('q', subscription('purges'))).toBeUndefined();
    expect(await drain(store, 'q')).toEqual(['tag later']);
  });

  test('under random eviction no purged page comes back', async () => {
    const server = await startRedis(['--maxmemory', '3mb', '--maxmemory-policy', 'allkeys-random']);
    const [writer, reader] = [storeOn(server.client()), storeOn(server.client())];
    const versions = Array(40).fill(0);
    let found = 0;
    for (let step = 0; step < 400; step++) {
      const n = (step * 7) % 40;
      const body = `${++versions[n]}`.padEnd(60_000);
      await purge(writer, `t${n}`);
      if (step % 3)
        await writer.put(pageOf(`${n}`, { tags: [`t${n}`], body }), await writer.mark());
      for (const asked of [n, (n + 33) % 40]) {
        const text = await textOf(reader, `${asked}`);
        if (text) found++;
        if (text) expect(Number(text)).toBe(versions[asked]);
      }
    }
    expect(found).toBeGreaterThan(0);
    expect(await server.client().info('stats')).toMatch(/evicted_keys:[1-9]/);
  });

  test('the search for old keys spares other prefixes, whatever they look like', async () => {
    const client = (await startRedis()).client();
    const [odd, plain] = [
      storeOn(client, { prefix: '[a-z]*\\%' }),
      storeOn(client, { prefix: 'a%' }),
    ];
    await saveMany(odd, 500);
    await save(plain, 'a');
    await client.del('{[a-z]*\\%}:tags');
    await sweepAll(odd);
    expect(await client.keys('*:page:*')).toHaveLength(1);
    expect(await plain.get('a')).toBeDefined();
  });
});

describeWith(['redis-server'], 'when Redis restarts', () => {
  test('empty: memory is dropped, and a render from before is refused', async () => {
    const server = await startRedis();
    const store = storeOn(server.client());
    await save(store, 'a');
    const since = await store.mark();
    await server.restart('empty');
    await reachable(store);
    expect(store.peek('a')).toBeUndefined();
    expect(await store.put(pageOf('a'), since)).toBe('purged');
  });

  test('from an older snapshot: not even a new node gets the purged page', async () => {
    const server = await startRedis();
    const client = server.client();
    const store = storeOn(client);
    await save(store, 'a', tagged);
    await client.save();
    await purge(store, 't');
    await store.close();
    await server.restart('snapshot');

    expect(await server.client().keys('*:page:*')).toHaveLength(1);
    expect(await storeOn(server.client()).get('a')).toBeUndefined();
  });

  test.each([
    ['is behind', 0],
    ['has regrown to the same count', 1],
    ['has regrown past it', 5],
    ['has regrown past the end of the log', 1100],
  ])('without INFO: a node that knew better notices a clock that %s', async (_, regrowth) => {
    const server = await startRedis(WITH_RELOAD);
    const proxy = await startProxy(server.port);
    const knowing = storeOn(proxy.client(unchecked));
    await save(knowing, 'a', tagged);
    await server.client(unchecked).save();
    await purge(knowing, 't');
    proxy.cut();
    await server.client(unchecked).call('debug', 'reload', 'nosave');

    const newcomer = storeOn(server.client(unchecked));
    expect(await newcomer.get('a')).toBeDefined();
    for (let n = 0; n < regrowth; n++) await purge(newcomer, 'other');
    proxy.restore();
    expect(await eventually(() => knowing.get('a'))).toBeUndefined();
    expect(await newcomer.get('a')).toBeUndefined();
  });

  test('without INFO: a node notices a snapshot of an earlier epoch', async () => {
    const server = await startRedis(WITHOUT_INFO);
    const client = server.client(unchecked);
    const store = storeOn(client);
    await save(store, 'a', tagged);
    await client.save();
    await client.del('{stillpage}:log');
    await purge(store, 't');
    await server.restart('snapshot');
    expect(await eventually(() => store.get('a'))).toBeUndefined();
  });

  test('nodes that come back one by one agree on an epoch', async () => {
    const server = await startRedis();
    const stores = [1, 2, 3, 4].map(() => storeOn(server.client()));
    for (const store of stores) await purge(store, 't');
    await server.restart('empty');
    for (const store of stores) await reachable(store);
    const epochs = new Set();
    for (const store of [...stores, ...stores]) epochs.add((await store.mark()).epoch);
    expect(epochs.size).toBe(1);
  });
});

describeWith(['redis-server'], 'when Redis fails over', () => {
  test('Sentinel promotes a replica that missed a purge', async () => {
    const { master, replica } = await startReplicated();
    const sentinel = await startSentinel(master);
    await sentinel.running.printed(/\+slave/);
    const client = sentinel.client();
    const store = storeOn(client);
    await save(store, 'a', tagged);
    const onReplica = replica.client();
    await eventually(async () => (await onReplica.keys('*:page:*')).length === 1);

    // The replica can no longer sign in to its master, so it falls behind.
    await onReplica.config('SET', 'masterauth', 'wrong');
    await client.client('KILL', 'TYPE', 'slave');
    // The store waits until the Sentinel confirms a master that has lost a replica.
    const since = await reachable(store);
    await purge(store, 't');
    await master.kill();
    await sentinel.running.printed(/\+switch-master/);

    await reachable(store);
    expect(await store.get('a')).toBeUndefined();
    expect(await store.put(pageOf('a', tagged), since)).toBe('purged');
    expect(await onReplica.keys('*:page:*')).toHaveLength(1);
    await save(store, 'a', { body: 'new' });
    expect(await textOf(storeOn(sentinel.client()), 'a')).toBe('new');
  });

  test('a purge that only the old master took holds once its node comes over', async () => {
    const { master, replica } = await startReplicated();
    let port = master.port;
    const strayClient = master.client();
    strayClient.on('close', () => (strayClient.options.port = port));
    const stray = storeOn(strayClient);
    await stray.mark();
    await strayClient.wait(1, 0);
    await replica.client().replicaof('NO', 'ONE');

    const moved = storeOn(replica.client());
    await save(moved, 'a', tagged);
    await purge(stray, 't');
    expect(await moved.get('a')).toBeDefined();

    port = replica.port;
    await master.kill();
    expect(await eventually(() => stray.get('a'))).toBeUndefined();
    expect(await moved.get('a')).toBeUndefined();
  });

  test('a replica is not believed', async () => {
    const { master, replica } = await startReplicated();
    const client = master.client();
    await save(storeOn(client), 'a');
    await client.wait(1, 0);
    await expect(storeOn(replica.client()).get('a')).rejects.toThrow(/READONLY/);
  });

  test('a master that refuses writes for lack of replicas is not believed', async () => {
    const client = (await startRedis()).client();
    const store = storeOn(client);
    await save(store, 'a');
    await client.config('SET', 'min-replicas-to-write', 1);
    await expect(store.get('a')).rejects.toThrow(/NOREPLICAS/);
    await eventually(() => store.peek('a') === undefined);
  });
});
