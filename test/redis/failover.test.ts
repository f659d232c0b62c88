import { Redis as Redis5 } from 'ioredis5';
import { describeWith } from '../helpers/programs';
import { connect, owned, startProxy, startReplicated } from '../helpers/redis';
import { eventually } from '../helpers/timing';
import { purge, save, storeOn, tagged, textOf } from './support';

describeWith(['redis-server'], 'after FAILOVER', () => {
  let servers: Awaited<ReturnType<typeof startReplicated>>;
  beforeAll(async () => void (servers = await startReplicated()));

  /** The two servers swap roles. The old master keeps its connections. */
  async function failOver() {
    const { master, replica } = servers;
    const admin = master.client();
    await eventually(() => admin.call('failover'));
    await eventually(async () =>
      /role:slave[^]*link_status:up[^]*no-fail/.test(await admin.info()),
    );
    servers = { master: replica, replica: master };
  }

  test.each([
    ['ioredis 6', (port: number) => connect(port, { socketTimeout: 5000 })],
    ['ioredis 5', (port: number) => owned(new Redis5(port, '127.0.0.1'))],
  ])('%s finds the new master behind the same address', async (_, open) => {
    const address = await startProxy(servers.master.port);
    const store = storeOn(open(address.port));
    await save(store, 'a', tagged);
    await failOver();
    // The first reconnection still leads to the old master.
    await eventually(() => expect(store.mark()).rejects.toThrow('READONLY'));
    await eventually(() => expect(store.mark()).rejects.toThrow('READONLY'));
    address.pointAt(servers.master.port);

    await eventually(() => purge(store, 't'));
    expect(await store.get('a')).toBeUndefined();
    await save(store, 'a', { body: 'new' });
    expect(await textOf(storeOn(servers.master.client()), 'a')).toBe('new');
  });

  test('a connection that has gone silent is replaced once a new one is answered', async () => {
    const address = await startProxy(servers.master.port);
    const stuck = await startProxy(servers.master.port);
    address.pointAt(stuck.port);
    const store = storeOn(address.client());
    await save(store, 'a', tagged);
    stuck.stall();
    address.pointAt(servers.master.port);
    await purge(store, 't');
    expect(await storeOn(servers.master.client()).get('a')).toBeUndefined();
  });

  test('so is one whose server was already silent when the client reached it', async () => {
    const stuck = await startProxy(servers.master.port);
    stuck.stall();
    const address = await startProxy(stuck.port);
    const client = address.client();
    await eventually(() => client.status === 'connect');
    const store = storeOn(client);
    const saving = save(store, 'a');
    await address.connected;
    address.pointAt(servers.master.port);
    await eventually(() => client.status === 'ready', 12_000);
    await saving;
    expect(await textOf(storeOn(servers.master.client()), 'a')).toBe('<p>a</p>');
  });

  test('a client that would not reconnect is left open, and told what to do', async () => {
    const client = servers.replica.client({ retryStrategy: () => null });
    await expect(storeOn(client).mark()).rejects.toMatchObject({
      code: 'STILLPAGE_STORE_UNAVAILABLE',
      message: expect.stringContaining('follows the master'),
    });
    expect(await client.ping()).toBe('PONG');
  });
});
