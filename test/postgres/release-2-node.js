// An app on release 2. Each page shows the first row of a table, and a PUT sets its title.
require('reflect-metadata');
const Koa = require('koa');
const pg = require('pg');
const { Controller, Ctx, Get, UseBefore, useKoaServer } = require('routing-controllers');

const [library, connection, directory] = process.argv.slice(2);
const { configurePages, DiskPageStore, StaticPage } = require(`${library}/index`);
const { followPostgres } = require(`${library}/postgres`);

configurePages({ store: new DiskPageStore({ directory }), ttl: 'never', storeTimeout: '20s' });
const pool = new pg.Pool({ connectionString: connection });
const TABLES = ['posts', 'tenant.posts', 'events'];

class PageController {
  async show({ params }) {
    const { rows } = await pool.query(`select title from ${TABLES[params.id]} where id = 1`);
    return JSON.stringify(rows);
  }
}
Reflect.defineMetadata('design:paramtypes', [Object], PageController.prototype, 'show');
Ctx()(PageController.prototype, 'show', 0);
Get('/p/:id')(PageController.prototype, 'show');
UseBefore(StaticPage)(PageController);
Controller()(PageController);

void followPostgres({ pg, connection, install: true }).then(() => {
  const app = new Koa().use(async (ctx, next) => {
    if (ctx.method !== 'PUT') return next();
    await pool.query(`update ${TABLES[ctx.query.id]} set title = $1 where id = 1`, [
      ctx.query.title,
    ]);
    ctx.body = 'done';
  });
  useKoaServer(app, { controllers: [PageController] });
  const server = app.listen(0, '127.0.0.1', () => console.log(`port ${server.address().port}`));
});
