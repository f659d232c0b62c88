import fs from 'node:fs';
import net from 'node:net';
import path from 'node:path';
import { Cluster, ClusterOptions, Redis, RedisOptions } from 'ioredis';
import { onCleanup, tempDir } from './cleanup';
import { freePort } from './http';
import { Running, start } from './processes';
import { findProgram } from './programs';
import { eventually } from './timing';

const host = '127.0.0.1';

/** Keeps a client quiet about lost connections, and disconnects it when the test ends. */
export function owned<T extends { on: any; disconnect(): void }>(client: T): T {
  client.on('error', () => undefined);
  onCleanup(() => client.disconnect());
  return client;
}

export function connect(port: number, options: RedisOptions = {}): Redis {
  return owned(new Redis({ host, port, retryStrategy: () => 20, ...options } as any));
}

/** Another process may take a port between our finding it free and the server binding it. */
async function onFreePort<T>(launch: (port: number) => Promise<T>): Promise<T> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await launch(await freePort());
    } catch (error) {
      if (attempt === 3 || !/already in use/.test(error.message)) throw error;
    }
  }
}

export type RedisServer = Awaited<ReturnType<typeof startRedis>>;

/** A redis-server on loopback until the test ends. It saves only when told to `SAVE`. */
export function startRedis(settings: string[] | (() => Promise<string[]>) = []) {
  return onFreePort(async (port) => {
    const directory = tempDir();
    const args = ['--port', `${port}`, '--bind', host, '--dir', directory, '--save', ''];
    args.push('--repl-diskless-sync-delay', '0');
    args.push(...(Array.isArray(settings) ? settings : await settings()));
    let running: Running;
    const launch = async () => {
      running = start(findProgram('redis-server'), args);
      await running.printed(/Ready to accept connections/);
    };
    await launch();
    return {
      port,
      url: `redis://${host}:${port}`,
      client: (options?: RedisOptions) => connect(port, options),
      kill: () => running.stop('SIGKILL'),
      /** It still accepts connections, and answers nothing. */
      freeze: () => void running.child.kill('SIGSTOP'),
      thaw: () => void running.child.kill('SIGCONT'),
      /** Kills it, if it runs, and starts it on the same port: empty, or from its last `SAVE`. */
      async restart(from: 'empty' | 'snapshot' = 'empty') {
        await running.stop('SIGKILL');
        if (from === 'empty') fs.rmSync(path.join(directory, 'dump.rdb'), { force: true });
        await launch();
      },
    };
  });
}

/** A master, and a replica that has caught up with it. */
export async function startReplicated(settings: string[] = []) {
  const master = await startRedis(settings);
  const replica = await startRedis([...settings, '--replicaof', host, `${master.port}`]);
  const client = replica.client();
  await eventually(async () => /master_link_status:up/.test(await client.info()));
  return { master, replica };
}

async function startClusterMember(settings: string[]) {
  let bus: number;
  const server = await startRedis(async () => {
    bus = await freePort();
    return ['--cluster-enabled', 'yes', '--cluster-port', `${bus}`, ...settings];
  });
  return { server, admin: server.client(), bus };
}

/** Three masters that share the slots. */
export async function startCluster(settings: string[] = []) {
  const members = [];
  for (const [first, last] of [
    [0, 5460],
    [5461, 10922],
    [10923, 16383],
  ]) {
    const { server, admin, bus } = await startClusterMember(settings);
    await admin.call('cluster', 'addslotsrange', first, last);
    await admin.call('cluster', 'set-config-epoch', members.length + 1);
    for (const other of members) await other.admin.call('cluster', 'meet', host, server.port, bus);
    members.push({ server, admin, bus });
  }
  for (const { admin } of members) {
    await eventually(async () => /cluster_state:ok/.test(await admin.call('cluster', 'info')));
  }
  const servers: RedisServer[] = members.map(({ server }) => server);
  const nodes = servers.map(({ port }) => ({ host, port }));
  return {
    servers,
    nodes,
    client: (options?: ClusterOptions) => owned(new Cluster(nodes, options as any)),
    /** Resolves when the new replica has caught up, and every master would vote for it. */
    async addReplica(master: RedisServer) {
      const { server, admin, bus } = await startClusterMember(settings);
      for (const other of members)
        await other.admin.call('cluster', 'meet', host, server.port, bus);
      const id = await master.client().cluster('MYID');
      await eventually(() => admin.cluster('REPLICATE', id));
      await eventually(async () => /master_link_status:up/.test(await admin.info()));
      for (const other of members) {
        await eventually(async () => (await other.admin.cluster('REPLICAS', id)).length === 1);
      }
      return server;
    },
  };
}

/** One Sentinel that watches `master` under the name `pages`. */
export function startSentinel(master: RedisServer, downAfterMs = 1500) {
  return onFreePort(async (port) => {
    const directory = tempDir();
    const file = path.join(directory, 'sentinel.conf');
    const lines = [
      `port ${port}`,
      `bind ${host}`,
      `dir "${directory}"`,
      `sentinel monitor pages ${host} ${master.port} 1`,
      `sentinel down-after-milliseconds pages ${downAfterMs}`,
      'sentinel failover-timeout pages 3000',
    ];
    fs.writeFileSync(file, `${lines.join('\n')}\n`);
    const running = start(findProgram('redis-server'), [file, '--sentinel']);
    await running.printed(/\+monitor/);
    const options = { sentinels: [{ host, port }], name: 'pages', retryStrategy: () => 50 };
    return {
      port,
      running,
      options,
      client: (more = {}) => owned(new Redis({ ...options, ...more })),
    };
  });
}

/** A TCP proxy in front of a loopback port, to cut one client off while others go on. */
export async function startProxy(target: number) {
  const sockets = new Set<net.Socket>();
  let state: 'open' | 'cut' | 'stalled' | 'deaf' = 'open';
  const server = net.createServer({ noDelay: true }, (near) => {
    if (state === 'cut') return near.destroy();
    const far = net.connect({ host, port: target, noDelay: true });
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(from);
      from.on('data', (bytes) => (state === 'deaf' && from === far) || to.write(bytes));
      from.on('error', () => undefined).on('close', () => (sockets.delete(from), to.destroy()));
      if (state === 'stalled') from.pause();
    }
  });
  await new Promise<void>((resolve) => server.listen(0, host, resolve));
  const drop = () => sockets.forEach((socket) => socket.destroy());
  onCleanup(() => new Promise((resolve) => (server.close(resolve), drop())));
  const { port } = server.address() as net.AddressInfo;
  return {
    port,
    url: `redis://${host}:${port}`,
    client: (options?: RedisOptions) => connect(port, options),
    /** Resolves when it has taken its first connection. */
    connected: new Promise((resolve) => server.once('connection', resolve)),
    /** New connections go to another port, as when a name is given a new address. */
    pointAt: (port: number) => void (target = port),
    /** Closes every connection and refuses new ones. */
    cut: () => ((state = 'cut'), drop()),
    /** Keeps and accepts connections, and holds back all that is sent either way. */
    stall: () => ((state = 'stalled'), sockets.forEach((socket) => socket.pause())),
    /** Commands arrive, and their replies are lost. */
    loseReplies: () => void (state = 'deaf'),
    restore() {
      if (state === 'deaf') drop();
      state = 'open';
      sockets.forEach((socket) => socket.resume());
    },
  };
}

/** Loads a released store from a file of `DUMP`s by key, in base64. */
export async function restoreDumps(client: Redis, file: string) {
  const dumps = JSON.parse(fs.readFileSync(file, 'utf8'));
  for (const [key, dump] of Object.entries<string>(dumps)) {
    await client.restore(key, 0, Buffer.from(dump, 'base64'));
  }
  // An upgrade of the library leaves Redis running, so its history is the same.
  const [, replid] = /master_replid:(\w+)/.exec(await client.info('replication'));
  await client.hset('{stillpage}:state', 'server', replid);
}
