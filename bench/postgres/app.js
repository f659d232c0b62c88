// A site with no decorators and no purge calls. Its pages never expire.
const Koa = require('koa');
const pg = require('pg');

const { library, url, directory, follow, storeTimeout } = JSON.parse(process.argv[2]);
require('reflect-metadata');
const { configurePages, DiskPageStore, StaticPage } = require(`${library}/index`);
const { followPostgres } = require(`${library}/postgres`);
const { Controller, Ctx, Get, UseBefore, useKoaServer } = require('routing-controllers');

const pages = configurePages({
  store: new DiskPageStore({ directory }),
  ttl: 'never',
  storeTimeout,
});
const pool = new pg.Pool({ connectionString: url, max: 4 });
let queries = 0;
const rows = async (sql, ...values) => (queries++, (await pool.query(sql, values)).rows);

const READS = {
  news: (id) => rows('select id, version, body from items where id = $1', id),
  team: (id) => rows('select id, version from items where team = $1', id),
  async ten(id) {
    const found = [];
    for (let row = 10 * id; row < 10 * id + 10; row++) found.push(await READS.news(row));
    return found;
  },
};
const read = async (ctx, [, kind, id] = ctx.path.split('/')) =>
  JSON.stringify(await READS[kind](Number(id)));

class SiteController {
  page(ctx) {
    return read(ctx);
  }
}
Reflect.defineMetadata('design:paramtypes', [Object], SiteController.prototype, 'page');
Ctx()(SiteController.prototype, 'page', 0);
Get('/:kind/:id')(SiteController.prototype, 'page');
UseBefore(StaticPage)(SiteController);
Controller()(SiteController);

async function edit({ id, version, die }) {
  const client = await pool.connect();
  // As the server confirms the commit, before the library has heard of it.
  if (die) client.connection.prependListener('readyForQuery', () => process.kill(process.pid, 9));
  await client.query('update items set version = $2 where id = $1', [id, version]);
  client.release();
  return 'done';
}

async function state() {
  const { postgres } = await pages.stats();
  global.gc();
  return { queries, ...process.memoryUsage(), ...postgres };
}

async function main() {
  if (follow) await followPostgres({ pg, connection: url, install: true });
  const app = new Koa().use(async (ctx, next) => {
    if (ctx.method === 'PUT') ctx.body = await edit(ctx.query);
    else if (ctx.method === 'POST') ctx.body = await read(ctx);
    else await next();
  });
  app.use(pages.earlyHits());
  useKoaServer(app, { controllers: [SiteController] });
  const server = app.listen(0, '127.0.0.1', () => process.send(server.address().port));
  server.keepAliveTimeout = 0;
  process.on('message', () => state().then((answer) => process.send(answer)));
  process.on('disconnect', () => process.exit());
}

void main();
