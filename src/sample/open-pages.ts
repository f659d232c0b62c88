import path from 'node:path';
import type { Redis } from 'ioredis';
import {
  configurePages,
  DiskPageStore,
  FolderPublisher,
  VarnishPublisher,
  type PageCache,
  type PagePublisher,
} from '../index';
import { RedisPageStore } from '../redis';
import type { Settings } from './config/settings';

interface Surroundings {
  version: string;
  redis: Redis | undefined;
  /** The address that the site prints; unknown until it listens. */
  address: () => string | undefined;
}

export function openPages(
  settings: Settings,
  { version, redis, address }: Surroundings,
): PageCache {
  const { dataDir, pageTtl, publishDir, publicOrigin, varnishUrl } = settings;

  const publishers: PagePublisher[] = [];
  if (publishDir) {
    publishers.push(
      new FolderPublisher({ directory: publishDir, origin: publicOrigin ?? address }),
    );
  }
  if (varnishUrl) publishers.push(new VarnishPublisher({ url: varnishUrl }));

  const store = redis
    ? new RedisPageStore({ client: redis })
    : new DiskPageStore({ directory: path.join(dataDir, 'pages') });

  return configurePages({ store, version, publishers, ttl: pageTtl, staleIfError: '10m' });
}
