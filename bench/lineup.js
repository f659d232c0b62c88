// Who is measured, and against whom.

/** `[label, kind of load]`. Those that are compared run near each other. */
const CONTENDERS = {
  nginx: ['nginx on the published folder', 'hit'],
  varnish: ['Varnish', 'hit'],
  bare: ['bare node:http', 'hit'],
  grouping: ['bare node:http, grouping', 'hit'],
  early: ['earlyHits', 'hit'],
  middleware: ['staticPage(), first', 'hit'],
  'early-2': ['earlyHits, release 2', 'hit'],
  nest: ['NestJS CacheInterceptor on Fastify', 'hit'],
  ocache: ['ocache on srvx', 'hit'],
  'route-koa-2': ['StaticPage, useKoaServer, release 2', 'hit'],
  'route-koa': ['StaticPage, useKoaServer', 'hit'],
  'middleware-route': ['staticPage(), on the route', 'hit'],
  'koa-cash': ['koa-cash on a Map', 'hit'],
  'route-2': ['StaticPage, release 2', 'hit'],
  route: ['StaticPage', 'hit'],
  holes: ['StaticPage, signed in, three holes', 'holes'],
  redis: ['StaticPage on Redis, memory warm', 'hit'],
  disk: ['StaticPage, from disk only', 'hit'],
  file: ['stat and read a file', 'hit'],
  'plain-koa': ['uncached, useKoaServer', 'plain'],
  'plain-loaded': ['uncached, useKoaServer, library loaded', 'plain'],
  'plain-mvc': ['uncached, useMvcServer', 'plain'],
  middlewares: ['uncached, five middlewares', 'plain'],
  filters: ['uncached, five filters', 'plain'],
  mixed: ['mixed traffic', 'mixed'],
  'mixed-2': ['mixed traffic, release 2', 'mixed'],
  'mixed-no-cache': ['mixed traffic, no cache', 'mixed'],
  'no-cache-gzip': ['no cache, gzip', 'miss'],
  'no-cache': ['no cache, brotli', 'miss'],
  'no-cache-ours': ['no cache, brotli on the event loop', 'miss'],
  'misses-koa': ['misses, useKoaServer', 'miss'],
  'misses-early': ['misses, earlyHits', 'miss'],
  'misses-middleware': ['misses, staticPage() first', 'miss'],
  'misses-middleware-route': ['misses, staticPage() on the route', 'miss'],
  misses: ['every request a miss', 'miss'],
  'misses-2': ['every request a miss, release 2', 'miss'],
};

const PAIRS = `
  mixed/mixed-no-cache misses/no-cache misses/no-cache-ours misses/no-cache-gzip misses/misses-2
  early/grouping early/bare early/koa-cash early/nest early/ocache early/varnish early/nginx
  route/koa-cash route-koa/koa-cash route/nest route/ocache holes/route route/route-2 early/early-2
  redis/route disk/file plain-mvc/plain-koa filters/middlewares plain-loaded/plain-koa
  middleware/early middleware/koa-cash route-koa/route-koa-2 mixed/mixed-2
  middleware-route/koa-cash misses-koa/no-cache-ours misses-early/no-cache-ours
  misses-middleware/no-cache-ours misses-middleware-route/no-cache-ours
`
  .trim()
  .split(/\s+/);

/** Heats run one after another, so that one's writes to disk do not slow another's hits. */
const HEATS = [
  { kinds: ['hit', 'holes', 'plain'], warmUpTurns: 5, turn: 1 },
  { kinds: ['mixed'], warmUpTurns: 5, turn: 2 },
  { kinds: ['miss'], warmUpTurns: 5, turn: 2 },
];

module.exports = { CONTENDERS, HEATS, PAIRS };
