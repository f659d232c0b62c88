import { Cluster as Cluster5 } from 'ioredis5';
import { describeWith } from '../helpers/programs';
import { owned, startCluster } from '../helpers/redis';
import { eventually } from '../helpers/timing';
import { purge, save, storeOn, tagged, textOf } from './support';

describeWith(['redis-server'], 'in a cluster', () => {
  let cluster: Awaited<ReturnType<typeof startCluster>>;
  beforeAll(async () => void (cluster = await startCluster(['--cluster-node-timeout', '1500'])));

  /** The master that has the keys of this prefix, and then the others. */
  async function serversFor(prefix: string) {
    for (const server of cluster.servers) {
      if ((await server.client().keys(`{${prefix}}*`)).length === 0) continue;
      return [server, ...cluster.servers.filter((other) => other !== server)];
    }
  }

  const CLIENTS = {
    'ioredis 6': () => cluster.client({ scaleReads: 'all' }),
    'ioredis 5': () => owned(new Cluster5(cluster.nodes, { enableAutoPipelining: true })),
  };

  test.each(Object.keys(CLIENTS))(
    'with %s, the witness is loaded so that Redis does not evict it, on its own master only',
    async (name) => {
      const client = CLIENTS[name]();
      await client.ping();
      const loads = cluster.servers.map((): string[] => []);
      for (const [n, server] of cluster.servers.entries()) {
        const monitor = owned(await server.client().monitor());
        monitor.on('monitor', (_, args: string[]) => {
          const isWitness = args.some((arg) => /^local WITNESS_FIELD, [^,]*, '\w+'/.test(arg));
          if (isWitness) loads[n].push(args[0].toLowerCase());
        });
      }
      // Each master has one of these prefixes, and has the slots of no other.
      for (const prefix of ['a', 'b', 'c']) await storeOn(client, { prefix }).mark();
      await eventually(() => expect(loads).toEqual(Array(3).fill(['script', 'eval'])), 5000);
      for (const server of cluster.servers) await server.client().flushall();
    },
  );

  test('a slot that is being moved is named in the error, with what to do', async () => {
    const store = storeOn(cluster.client({ retryDelayOnTryAgain: 1 }), { prefix: 'moving' });
    await save(store, 'a', tagged);
    const [from, to] = (await serversFor('moving')).map((server) => server.client());
    const slot = await from.cluster('KEYSLOT', 'moving');
    const [fromId, toId] = [await from.cluster('MYID'), await to.cluster('MYID')];
    await to.cluster('SETSLOT', slot, 'IMPORTING', fromId);
    await from.cluster('SETSLOT', slot, 'MIGRATING', toId);
    const move = (key: string) => from.call('migrate', '127.0.0.1', to.options.port, key, 0, 5000);
    const moving = {
      code: 'STILLPAGE_STORE_UNAVAILABLE',
      message: expect.stringMatching(/moving the slot of the key \{moving\}:state.*--cluster fix/),
    };

    await expect(save(store, 'b')).rejects.toMatchObject(moving);
    await move('{moving}:log');
    await expect(purge(store, 't')).rejects.toMatchObject(moving);

    for (const key of await from.cluster('GETKEYSINSLOT', slot, 100)) await move(key);
    for (const admin of [to, from]) await admin.cluster('SETSLOT', slot, 'NODE', toId);
    await eventually(() => save(store, 'b'));
  });

  // Last, since it leaves a master frozen.
  test('a master that goes silent is left for its replica, with no option set', async () => {
    const stores = Object.values(CLIENTS).map((open) => storeOn(open(), { prefix: 'silent' }));
    await stores[0].mark();
    const [master] = await serversFor('silent');
    const replica = await cluster.addReplica(master);
    // A master's first replica gives it a new replication id.
    await save(stores[0], 'a', tagged);
    expect(await textOf(stores[1], 'a')).toBe('<p>a</p>');

    master.freeze();
    await Promise.all(stores.map((store) => eventually(() => purge(store, 't'))));
    expect(await replica.client().info()).toContain('role:master');
    expect(await stores[1].get('a')).toBeUndefined();
    await save(stores[0], 'a', { body: 'new' });
    expect(await textOf(stores[1], 'a')).toBe('new');
  });
});
