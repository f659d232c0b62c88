// The blog, with no cache or with one whose pages never expire. A query string makes a new page.
require('reflect-metadata');
const Koa = require('koa');
const { Controller, Ctx, Get, UseBefore, useKoaServer } = require('routing-controllers');
const blog = require('../../test/ecosystem/postgres/blog');

const { library, url, directory, orm, cache, follow, narrows } = JSON.parse(process.argv[2]);
const { configurePages, DiskPageStore, StaticPage } = require(`${library}/index`);
const { followPostgres } = require(`${library}/postgres`);
if (narrows === false) {
  require(`${library}/services/postgres/driver/key-finder`).KeyFinder.prototype.find = () => {};
}

async function main() {
  const reader = await blog.READERS[orm](url);
  let renders = 0;
  class BlogController {
    page(ctx) {
      renders++;
      return blog.render(reader, ctx.path);
    }
  }
  Reflect.defineMetadata('design:paramtypes', [Object], BlogController.prototype, 'page');
  Ctx()(BlogController.prototype, 'page', 0);
  Get('/:kind/:name')(BlogController.prototype, 'page');
  Controller()(BlogController);

  const pool = new blog.pg.Pool({ connectionString: url });
  const app = new Koa().use(async (ctx, next) => {
    if (ctx.method === 'POST') ctx.body = await blog.render(reader, ctx.path);
    // The app's own commit waits for the purges of all before it.
    else if (ctx.method === 'PUT') ctx.body = await pool.query('do $$ begin end $$');
    else await next();
  });
  if (cache) {
    const pages = configurePages({ store: new DiskPageStore({ directory }), ttl: 'never' });
    await followPostgres({ pg: blog.pg, connection: url, install: true, ...follow });
    UseBefore(StaticPage)(BlogController);
    app.use(pages.earlyHits());
  }
  useKoaServer(app, { controllers: [BlogController] });
  const server = app.listen(0, '127.0.0.1', () => process.send(server.address().port));
  server.keepAliveTimeout = 0;
  process.on('message', () => process.send({ renders }));
  process.on('disconnect', () => process.exit());
}

void main();
