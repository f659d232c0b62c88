// Publishes a page, purges it, and is killed before the purge reaches the folder.
import fs from 'node:fs';
import { setTimeout as pause } from 'node:timers/promises';
import Koa from 'koa';
import { Controller, Get, UseBefore, useKoaServer } from 'routing-controllers';
import {
  CloudflarePublisher,
  configurePages,
  DiskPageStore,
  FolderPublisher,
  StaticPage,
} from '../../../src';

const { moment, data, directory, origin, cdn } = JSON.parse(process.argv[2]);
const die = (): never => process.kill(process.pid, 'SIGKILL') as never;

@Controller()
class Pages {
  @Get('/a')
  @UseBefore(StaticPage.with({ tags: ['news'], ttl: 'never' }))
  a() {
    return '<p>old</p>';
  }
}

async function main() {
  const store = new DiskPageStore({ directory: data });
  const folder = new FolderPublisher({ directory, origin });
  const cloudflare = new CloudflarePublisher(cdn);
  const pages = configurePages({ store, version: 'v1', publishers: [folder, cloudflare] });
  const app = useKoaServer(new Koa(), { controllers: [Pages] });
  await pages.warm(['/a'], { app, origin });
  const isBusy = async () => Object.values((await pages.stats()).outbox).some((q) => q.depth > 0);
  do await pause(20);
  while (!fs.existsSync(`${directory}/a/index.html`) || (await isBusy()));

  cloudflare.purgeKeys = () => new Promise(() => undefined);
  if (moment === 'before its pages are removed') store.reap = die;
  else folder.withdraw = die;
  await pages.purge({ tags: ['news'] });
  await pause(60_000);
}

void main();
