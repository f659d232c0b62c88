const fs = require('node:fs');
const path = require('node:path');
const { Redis } = require('ioredis');
const koaCash = require('koa-cash');
const { Render, UseBefore, useKoaServer } = require('routing-controllers');
const { buildRelease } = require('../../scripts/releases');
const { createApp } = require('./app');
const { articleOf } = require('./article');
const { compress, headersOf, sendCompressed } = require('./compression');
const { mixedSite } = require('./mixed');
const { HOLES, signIn } = require('./visitors');

/** Loading the library wraps parts of Koa, so only the contenders that use it may pay for that. */
const ours = (entry = '') => require(`../../dist/${entry}`);
const release2 = () => require(buildRelease(2));

/** Each contender gives `{ listener, pages?, store?, edit? }`, and calls `ran` when its action runs. */
function contenders(options, ran) {
  const { directory, redisPort, pageBytes = 30_000, maxBytes, ttl = '1h', origin } = options;
  const { article, html, render } = articleOf(pageBytes);

  function cached({ library = ours(), mount = library.useMvcServer, ...setup }) {
    const { early, middleware, redis, memoryBytes, publishers, holes } = setup;
    const store = redis
      ? new (ours('redis').RedisPageStore)({
          client: new Redis(redisPort, '127.0.0.1'),
          memoryBytes,
          maxBytes,
        })
      : new library.DiskPageStore({
          directory: path.join(directory, 'pages'),
          memoryBytes,
          maxBytes,
        });
    const pages = library.configurePages({
      store,
      ttl,
      publishers,
      ...(holes && { everyone: true }),
    });
    const action = (_ctx, id) => {
      ran();
      pages.dependsOn(`news:${id}`, 'layout');
      return holes ? { article, id, holes: Object.keys(holes) } : { article, id };
    };
    const cache = middleware ? ours('koa').staticPage() : library.StaticPage;
    const decorators = [...(middleware === 'first' ? [] : [UseBefore(cache)]), Render('article')];
    const first = early ? [pages.earlyHits()] : middleware === 'first' ? [cache] : [];
    if (holes) first.push(signIn, pages.holes(holes));
    return { pages, store, listener: createApp({ mount, action, decorators, first }) };
  }

  const koa = (action, first) => ({ listener: createApp({ mount: useKoaServer, action, first }) });

  const noCache = (encoding, encode) => ({
    listener: createApp({
      mount: useKoaServer,
      action: (_ctx, id) => (ran(), { article, id }),
      decorators: [Render('article')],
      first: [sendCompressed(encoding, encode)],
    }),
  });

  async function ready(encoding) {
    const body = await compress[encoding](html);
    const headers = { ...headersOf(encoding), 'Content-Length': body.length };
    return (res) => res.writeHead(200, headers).end(body);
  }

  /** These cache whatever the action gives, so it gives them the page compressed. */
  const rival = (name) =>
    require(`../rivals/${name}`).start({
      headers: headersOf('br'),
      action: (id) => (ran(), compress.br(render({ id }))),
    });

  // The action is as cheap as can be, so that only the framework is measured.
  const uncached = (mount, decorators) => ({
    listener: createApp({ mount, decorators, action: (_ctx, id) => `<p>${id}</p>` }),
  });
  const five = (make) => Array.from({ length: 5 }, make);

  return {
    async bare() {
      const send = await ready('br');
      return { listener: (_req, res) => send(res) };
    },
    async grouping() {
      const send = await ready('br');
      const waiting = [];
      const flush = () => waiting.splice(0).forEach(send);
      return { listener: (_req, res) => waiting.push(res) === 1 && setImmediate(flush) };
    },
    async backend() {
      const send = await ready('gzip');
      return { listener: (_req, res) => (ran(), send(res)) };
    },
    nest: () => rival('nest'),
    ocache: () => rival('ocache'),
    'no-cache': () => noCache('br'),
    'no-cache-ours'() {
      const encodings = ours('services/http/encodings');
      return noCache('br', (text) => encodings.compress(Buffer.from(text), 'br'));
    },
    'no-cache-gzip': () => noCache('gzip'),
    mixed: () => mixedSite({ article, directory, ran, library: ours() }),
    'mixed-2': () => mixedSite({ article, directory, ran, library: release2() }),
    'mixed-no-cache': () => mixedSite({ article, ran }),
    async file() {
      const file = path.join(directory, 'page.html.br');
      const headers = headersOf('br');
      fs.writeFileSync(file, await compress.br(html));
      return koa(async (ctx) => {
        ctx.lastModified = (await fs.promises.stat(file)).mtime;
        ctx.body = await fs.promises.readFile(file);
        ctx.set(headers);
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
        if (await ctx.cashed()) return ctx;
        ran();
        await ctx.render('article', { article, id });
        return ctx;
      };
      return koa(action, [cash]);
    },
    route: () => cached({}),
    'route-koa': () => cached({ mount: useKoaServer }),
    early: () => cached({ early: true }),
    holes: () => cached({ holes: HOLES }),
    middleware: () => cached({ middleware: 'first', mount: useKoaServer }),
    'middleware-route': () => cached({ middleware: 'route', mount: useKoaServer }),
    'route-2': () => cached({ library: release2() }),
    'route-koa-2': () => cached({ library: release2(), mount: useKoaServer }),
    'early-2': () => cached({ library: release2(), early: true }),
    'misses-2': () => cached({ library: release2() }),
    redis: () => cached({ redis: true }),
    disk: () => cached({ memoryBytes: 1 }),
    'redis-only': () => cached({ redis: true, memoryBytes: 1 }),
    misses: () => cached({}),
    'misses-koa': () => cached({ mount: useKoaServer }),
    'misses-early': () => cached({ early: true }),
    'misses-middleware': () => cached({ middleware: 'first', mount: useKoaServer }),
    'misses-middleware-route': () => cached({ middleware: 'route', mount: useKoaServer }),
    publisher() {
      const folder = path.join(directory, 'public');
      return cached({ publishers: [new (ours().FolderPublisher)({ directory: folder, origin })] });
    },
    'plain-koa': () => uncached(useKoaServer, []),
    'plain-loaded': () => (ours(), uncached(useKoaServer, [])),
    'plain-mvc': () => uncached(ours().useMvcServer, []),
    middlewares: () =>
      uncached(
        useKoaServer,
        five(() => UseBefore(async (_ctx, next) => await next())),
      ),
    filters: () =>
      uncached(
        ours().useMvcServer,
        five(() => ours().UseFilter({ onActionExecution: async (_c, next) => await next() })),
      ),
  };
}

module.exports = { contenders };
