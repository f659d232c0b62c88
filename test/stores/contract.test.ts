import path from 'node:path';
import { Cluster, Redis } from 'ioredis';
import { Redis as Redis5 } from 'ioredis5';
import { DiskPageStore } from '../../src/services/stores/disk/disk-page-store';
import { MemoryPageStore } from '../../src/services/stores/memory-page-store';
import { RedisPageStore } from '../../src/redis';
import { testPageStore } from '../../src/testing';
import { tempDir } from '../helpers/cleanup';
import { describeWith } from '../helpers/programs';
import { owned, startCluster, startRedis } from '../helpers/redis';

describe('memory', () => {
  testPageStore({ test, shared: false, open: ({ maxBytes }) => new MemoryPageStore({ maxBytes }) });
});

describe('disk', () => {
  let root: string;
  beforeAll(() => void (root = tempDir()));
  testPageStore({
    test,
    shared: true,
    open: ({ id, maxBytes }) => new DiskPageStore({ directory: path.join(root, id), maxBytes }),
  });
});

function onRedis(title: string, connect: () => Promise<Redis | Cluster | Redis5>) {
  describeWith(['redis-server'], title, () => {
    let client: Redis | Cluster | Redis5;
    beforeAll(async () => void (client = await connect()));
    testPageStore({
      test,
      shared: true,
      open: ({ id, maxBytes }) => new RedisPageStore({ client, prefix: id, maxBytes }),
    });
  });
}

onRedis('Redis', async () => (await startRedis()).client());

onRedis('Redis through ioredis 5, with numbers as strings', async () => {
  const { url } = await startRedis();
  return owned(new Redis5(url, { keyPrefix: 'app:', stringNumbers: true }));
});

onRedis('Redis Cluster', async () => (await startCluster()).client({ keyPrefix: 'app:' }));
