import fs from 'node:fs';
import path from 'node:path';
import { checkServerIdentity, type ConnectionOptions } from 'node:tls';
import type { Command } from 'commander';
import type * as IoRedis from 'ioredis';
import { DiskPageStore } from '../services/stores/disk/disk-page-store';
import { DEFAULT_FOLDER, OWN_FOLDER } from '../services/stores/disk/file-names';
import type { PageStore } from '../services/stores/page-store';
import { INDEX_KEYS } from '../services/stores/redis/format';
import { RedisPageStore } from '../services/stores/redis/redis-page-store';
import { CommandError, reasonOf } from './errors/command-error';

export interface StoreOptions {
  readonly dir?: string;
  readonly redis?: string;
  readonly cluster?: boolean;
  readonly prefix?: string;
  readonly keyPrefix?: string;
}

const REDIS_TIMEOUT_MS = 10_000;

export function withStoreOptions(command: Command): Command {
  const forRedis = (flags: string, text: string): Command =>
    command.addOption(command.createOption(flags, text).conflicts('dir'));
  command.option('--dir <folder>', `a disk store's folder (default: ${DEFAULT_FOLDER})`);
  forRedis('--redis <url>', 'a Redis store, such as redis://127.0.0.1:6379');
  forRedis('--cluster', 'the Redis URL names one node of a cluster');
  forRedis('--prefix <name>', "the Redis store's prefix (default: stillpage)");
  forRedis('--key-prefix <text>', "the keyPrefix of the app's ioredis client");
  return command.option('--json', 'print JSON');
}

/**
 * Opens a store that exists already. One that was made here would be empty, and a purge on it
 * would seem to succeed.
 */
export async function usingStore(
  options: StoreOptions,
  use: (store: PageStore) => Promise<void>,
): Promise<void> {
  const { redis, cluster, prefix, keyPrefix } = options;
  if (redis === undefined && (cluster ?? prefix ?? keyPrefix) !== undefined) {
    throw new CommandError('--cluster, --prefix and --key-prefix need --redis.');
  }
  const client = redis === undefined ? undefined : await connect(redis, options);
  let store: PageStore | undefined;
  try {
    store = await (client ? openRedis(client, options) : openDisk(options.dir ?? DEFAULT_FOLDER));
    await use(store);
  } finally {
    await store?.close();
    client?.disconnect();
  }
}

async function openDisk(directory: string): Promise<PageStore> {
  if (!fs.statSync(path.join(directory, OWN_FOLDER), { throwIfNoEntry: false })) {
    throw new CommandError(
      `There is no page store in ${path.resolve(directory)}. Name its folder with --dir, or use --redis.`,
    );
  }
  return new DiskPageStore({ directory });
}

async function openRedis(
  client: IoRedis.Redis | IoRedis.Cluster,
  { prefix = 'stillpage' }: StoreOptions,
): Promise<PageStore> {
  const store = new RedisPageStore({ client, prefix });
  if ((await client.exists(...INDEX_KEYS.map((name) => `{${prefix}}:${name}`))) > 0) return store;
  await store.close();
  throw new CommandError(
    `This Redis database has no page store "${prefix}". Check the database number, --prefix and --key-prefix.`,
  );
}

/** Messages leave out the URL, which may hold a password. */
async function connect(
  address: string,
  { cluster, keyPrefix }: StoreOptions,
): Promise<IoRedis.Redis | IoRedis.Cluster> {
  if (!/^rediss?:\/\/./.test(address) || !URL.canParse(address)) {
    throw new CommandError('--redis must be a URL that begins with redis:// or rediss://.');
  }
  const { Redis, Cluster } = loadIoRedis();
  const url = new URL(address);
  const limits = { connectTimeout: REDIS_TIMEOUT_MS, commandTimeout: REDIS_TIMEOUT_MS };
  const client = cluster
    ? new Cluster([address], {
        lazyConnect: true,
        keyPrefix,
        clusterRetryStrategy: () => null,
        // By default ioredis connects to the address, which the certificate does not name.
        dnsLookup: (host, done) => done(null, host),
        // The nodes that the first one tells of need the same credentials.
        redisOptions: {
          ...limits,
          username: decodeURIComponent(url.username) || undefined,
          password: decodeURIComponent(url.password) || undefined,
          tls: url.protocol === 'rediss:' ? clusterTls(url.hostname) : undefined,
        },
      })
    : new Redis(address, { lazyConnect: true, keyPrefix, retryStrategy: () => null, ...limits });

  // connect() says only that the connection closed, and resolves even if SELECT failed.
  let failure: unknown;
  client.on('error', (error: unknown) => (failure ??= error));
  await client.connect().catch((error: unknown) => (failure ??= error));
  if (failure === undefined) return client;
  if (client.status !== 'end') client.disconnect();
  // A cluster client does not say why a node turned it away. A plain one throws the reason.
  if (cluster) (await connect(address, {})).disconnect();
  throw new CommandError(`Cannot use Redis at ${url.host}: ${reasonOf(failure)}`);
}

/** Nodes may announce addresses, and share a certificate for the name that the user gave. */
function clusterTls(name: string): ConnectionOptions {
  return {
    checkServerIdentity: (host, certificate) =>
      checkServerIdentity(name, certificate) && checkServerIdentity(host, certificate),
  };
}

function loadIoRedis(): typeof IoRedis {
  try {
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- an optional peer
    return require('ioredis') as typeof IoRedis;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'MODULE_NOT_FOUND') throw error;
    throw new CommandError('--redis needs the package ioredis. Install it: npm install ioredis');
  }
}
