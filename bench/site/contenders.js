const fs = require('node:fs');
const path = require('node:path');
const { promisify } = require('node:util');
const zlib = require('node:zlib');
const { Redis } = require('ioredis');
const koaCash = require('koa-cash');
const { Render, UseBefore, useKoaServer } = require('routing-controllers');
const stillpage = require('../../dist');
const { RedisPageStore } = require('../../dist/redis');
const { createApp } = require('./app');
const { articleOf } = require('./article');

const { configurePages, DiskPageStore, StaticPage, UseFilter, useMvcServer } = stillpage;
const gzip = promisify(zlib.gzip);
const HEADERS = { 'Content-Type': 'text/html; charset=utf-8', 'Content-Encoding': 'gzip' };

/** Each contender gives `{ listener, pages? }`. */
function contenders({ directory, redisPort, pageBytes = 30_000, memoryBytes, origin }) {
  const { article, html } = articleOf(pageBytes);

  function cached({ mount = useMvcServer, early, redis, memory = memoryBytes, publishers }) {
    const store = redis
      ? new RedisPageStore({
          client: new Redis(redisPort, '127.0.0.1'),
          memoryBytes: memory,
          maxBytes: 2 ** 30,
        })
      : new DiskPageStore({ directory: path.join(directory, 'pages'), memoryBytes: memory });
    const pages = configurePages({ store, ttl: '1h', publishers });
    const action = (_ctx, id) => {
      pages.dependsOn(`news:${id}`, 'layout');
      return { article, id };
    };
    const decorators = [UseBefore(StaticPage), Render('article')];
    const first = early ? [pages.earlyHits()] : [];
    return { pages, listener: createApp({ mount, action, decorators, first }) };
  }

  const koa = (action, first) => ({ listener: createApp({ mount: useKoaServer, action, first }) });

  // The action is as cheap as can be, so that only the framework is measured.
  const uncached = (mount, decorators) => ({
    listener: createApp({ mount, decorators, action: (_ctx, id) => `<p>${id}</p>` }),
  });
  const five = (make) => Array.from({ length: 5 }, make);

  return {
    bare() {
      const body = zlib.gzipSync(html);
      const headers = { ...HEADERS, 'Content-Length': body.length };
      return { listener: (_req, res) => res.writeHead(200, headers).end(body) };
    },
    'no-cache': () =>
      koa(async (ctx, id) => {
        await ctx.render('article', { article, id });
        ctx.body = await gzip(ctx.body);
        ctx.set(HEADERS);
        return ctx;
      }),
    file() {
      const file = path.join(directory, 'page.html.gz');
      fs.writeFileSync(file, zlib.gzipSync(html));
      return koa(async (ctx) => {
        ctx.lastModified = (await fs.promises.stat(file)).mtime;
        ctx.body = await fs.promises.readFile(file);
        ctx.set(HEADERS);
        return ctx;
      });
    },
    'koa-cash'() {
      const map = new Map();
      const cash = koaCash({
        compression: true,
        get: (k) => map.get(k),
        set: (k, v) => map.set(k, v),
      });
      const action = async (ctx, id) => {
        if (!(await ctx.cashed())) await ctx.render('article', { article, id });
        return ctx;
      };
      return koa(action, [cash]);
    },
    route: () => cached({}),
    'route-koa': () => cached({ mount: useKoaServer }),
    early: () => cached({ early: true }),
    redis: () => cached({ redis: true }),
    disk: () => cached({ memory: 1 }),
    'redis-only': () => cached({ redis: true, memory: 1 }),
    misses: () => cached({}),
    publisher() {
      const folder = path.join(directory, 'public');
      return cached({ publishers: [new stillpage.FolderPublisher({ directory: folder, origin })] });
    },
    'plain-koa': () => uncached(useKoaServer, []),
    'plain-mvc': () => uncached(useMvcServer, []),
    middlewares: () =>
      uncached(
        useKoaServer,
        five(() => UseBefore(async (_ctx, next) => await next())),
      ),
    filters: () =>
      uncached(
        useMvcServer,
        five(() => UseFilter({ onActionExecution: async (_c, next) => await next() })),
      ),
  };
}

module.exports = { contenders };
