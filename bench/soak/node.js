// One node of the soak site. Its pages never expire, so only a purge can replace them.
const fs = require('node:fs');
const http = require('node:http');
const { setTimeout: pause } = require('node:timers/promises');
const Koa = require('koa');
const { readVersion, writeVersion } = require('./database');
const { arm, watchPoints } = require('./mishaps');
const { itemsOf, renderPage } = require('./pages');
const { LIMITED_USER, MEMORY_BYTES, socketOf, STORE_BYTES } = require('./settings');

const settings = JSON.parse(process.argv[2]);
const { library, directory } = settings;
const tellStruck = () => process.send({ struck: true });
if (settings.store) watchPoints();
if (settings.armed) arm(settings.armed, tellStruck);
const { configurePages, DiskPageStore, FolderPublisher, StaticPage } = require(`${library}/index`);
const { Controller, Ctx, Get, UseBefore, useKoaServer } = require('routing-controllers');

const ignore = () => undefined;
const sizes = { maxBytes: STORE_BYTES, memoryBytes: MEMORY_BYTES };
let client;

/** No client has `socketTimeout` or `failoverDetector`: the store must do without. */
function connect({ redisPort, sentinelPorts, clusterPorts, withoutInfo, place }) {
  const { Cluster, Redis } = require('ioredis');
  const addresses = (ports) => ports.map((port) => ({ host: '127.0.0.1', port }));
  const user = withoutInfo && { ...LIMITED_USER, enableReadyCheck: false };
  const retryStrategy = (n) => Math.min(50 * n, 500);
  if (clusterPorts) return new Cluster(addresses(clusterPorts), { redisOptions: { ...user } });
  if (!sentinelPorts) return new Redis(redisPort, '127.0.0.1', { retryStrategy, ...user });
  // Each node asks another Sentinel first.
  const sentinels = addresses([...sentinelPorts.slice(place), ...sentinelPorts.slice(0, place)]);
  return new Redis({ sentinels, name: 'pages', retryStrategy });
}

function onRedis(settings) {
  const { RedisPageStore } = require(`${library}/redis`);
  client = connect(settings).on('error', ignore);
  return { store: new RedisPageStore({ client, ...sizes }) };
}

const onDisk = ({ store, published }) => ({
  store: new DiskPageStore({ directory: store, ...sizes }),
  publishers: [new FolderPublisher({ directory: published, origin: 'http://soak.test' })],
});

const log = ({ err }, message) => process.send({ logged: `${message} ${err?.code ?? ''}`.trim() });
const pages = configurePages({
  ...(settings.store ? onDisk(settings) : onRedis(settings)),
  ttl: 'never',
  logger: { info: ignore, warn: log, error: log },
});
pages.on('purge', ({ tags }) => process.send({ landed: tags }));

const tagsOf = (path) => itemsOf(path).map((item) => `item:${item}`);

let renders = 0;
class SiteController {
  async page(ctx) {
    pages.dependsOn(...tagsOf(ctx.path));
    const versions = itemsOf(ctx.path).map((item) => readVersion(directory, item));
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

/** Answers 200 if the purge reached the store, and 202 if it is pending. */
async function answer(ctx, purging) {
  try {
    await purging;
    ctx.status = 200;
  } catch (error) {
    if (error.code !== 'STILLPAGE_PURGE_PENDING') throw error;
    ctx.status = 202;
  }
}

function edit(ctx) {
  const { item, version, crash } = ctx.query;
  writeVersion(directory, item, version);
  if (crash === 'before-purge') die();
  const purging = pages.purge({ tags: [`item:${item}`, `edit:${item}:${version}`] });
  if (crash === 'during-purge') setImmediate(die);
  return answer(ctx, purging);
}

const app = new Koa().use((ctx, next) => {
  if (ctx.method === 'PUT') return edit(ctx);
  if (ctx.method === 'DELETE') return answer(ctx, pages.purge({ tags: tagsOf(ctx.path) }));
  return ctx.path === '/health' ? (ctx.body = 'ok') : next();
});
useKoaServer(app, { controllers: [SiteController] });
const server = app.listen(0, '127.0.0.1', () => process.send({ port: server.address().port }));
server.keepAliveTimeout = 0;
if (settings.published) {
  const socket = socketOf(directory, settings.place);
  fs.rmSync(socket, { force: true });
  http.createServer({ keepAliveTimeout: 0 }, app.callback()).listen(socket);
}

/** As in a partition, nothing goes either way, and the connection stays open. */
async function cutOff(ms) {
  const socket = client.stream;
  socket.pause().cork();
  await pause(ms);
  socket.resume().uncork();
}

process.on('message', ({ cutOffMs, armed, ping }) => {
  if (armed) arm(armed, tellStruck);
  else if (ping) process.send({ awake: true });
  else void cutOff(cutOffMs);
});
process.on('disconnect', die);
