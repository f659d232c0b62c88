// One node of the soak site. Its pages never expire, so only a purge can replace them.
const { setTimeout: pause } = require('node:timers/promises');
const { Redis } = require('ioredis');
const Koa = require('koa');
const { readVersion, writeVersion } = require('./database');
const { itemsOf, renderPage } = require('./pages');

const { library, directory, redisPort } = JSON.parse(process.argv[2]);
const { configurePages, StaticPage } = require(`${library}/index`);
const { RedisPageStore } = require(`${library}/redis`);
const { Controller, Ctx, Get, UseBefore, useKoaServer } = require('routing-controllers');

const ignore = () => undefined;
const client = new Redis(redisPort, '127.0.0.1', { retryStrategy: (n) => Math.min(50 * n, 500) });
client.on('error', ignore);
// Both tiers are smaller than the site, so that eviction is part of the test.
const store = new RedisPageStore({ client, maxBytes: 2_500_000, memoryBytes: 2_000_000 });
const logger = { info: ignore, warn: ignore, error: ignore };
const pages = configurePages({ store, ttl: 'never', logger });
pages.on('purge', ({ tags }) => process.send({ landed: tags }));

let renders = 0;
class SiteController {
  async page(ctx) {
    const items = itemsOf(ctx.path);
    pages.dependsOn(...items.map((item) => `item:${item}`));
    const versions = items.map((item) => readVersion(directory, item));
    // Some renders are slow after reading, so that purges overlap them.
    if (++renders % 16 === 0) await pause(renders % 128 === 0 ? 150 : 10);
    return renderPage(ctx.path, versions);
  }
}
const { prototype } = SiteController;
Reflect.defineMetadata('design:paramtypes', [Object], prototype, 'page');
Ctx()(prototype, 'page', 0);
Get('/:kind/:id')(prototype, 'page');
UseBefore(StaticPage)(SiteController);
Controller()(SiteController);

const die = () => process.kill(process.pid, 'SIGKILL');

/** Answers 200 if the purge reached Redis, and 202 if it is pending. */
async function edit(ctx) {
  const { item, version, crash } = ctx.query;
  writeVersion(directory, item, version);
  if (crash === 'before-purge') die();
  const purging = pages.purge({ tags: [`item:${item}`, `edit:${item}:${version}`] });
  if (crash === 'during-purge') setImmediate(die);
  try {
    await purging;
    ctx.status = 200;
  } catch (error) {
    if (error.code !== 'STILLPAGE_PURGE_PENDING') throw error;
    ctx.status = 202;
  }
}

const app = new Koa().use((ctx, next) => (ctx.method === 'PUT' ? edit(ctx) : next()));
useKoaServer(app, { controllers: [SiteController] });
const server = app.listen(0, '127.0.0.1', () => process.send({ port: server.address().port }));
server.keepAliveTimeout = 0;
process.on('message', async ({ cutOffMs }) => {
  // As in a partition, nothing goes either way, and the connection stays open.
  const socket = client.stream;
  socket.pause().cork();
  await pause(cutOffMs);
  socket.resume().uncork();
});
process.on('disconnect', () => process.exit());
