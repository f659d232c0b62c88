// npm run bench:scale [-- --rounds 5]: what changes from 10,000 to 100,000 stored pages.
const assert = require('node:assert/strict');
const { parseArgs } = require('node:util');
const { machine, median, mib, spread, table, whole } = require('./figures');
const { CONNECTIONS, get, inScratch, startContender, startRedis, wrk } = require('./harness');

const SIZES = [10_000, 100_000];
const HOT_PAGES = 1000;

/** Small enough for 100,000 pages to fit in a store of the default size. */
const PAGE_BYTES = 3000;

const STORES = {
  disk: { tiered: 'route', bare: 'disk' },
  redis: { tiered: 'redis', bare: 'redis-only' },
};

async function withServer(name, site, work) {
  const began = performance.now();
  const server = await startContender(name, { ...site, pageBytes: PAGE_BYTES });
  try {
    return await work(server, began);
  } finally {
    await server.stop();
  }
}

/** Requests every page once, and gives the heap afterwards. */
function visitAll(kind, site, outcome) {
  return withServer(STORES[kind].tiered, site, async ({ port, ask }) => {
    let next = 0;
    const visitor = async () => {
      while (next < site.size) {
        const { headers } = await get(port, `/news/${next++}`);
        assert.match(headers['cache-status'], outcome);
      }
    };
    await Promise.all(Array.from({ length: CONNECTIONS }, visitor));
    return (await ask('state')).heap;
  });
}

async function hitRate({ port, ask }, count) {
  await wrk(port, 2, [0, count]);
  const { rate } = await wrk(port, 3, [0, count]);
  assert.equal((await ask('state')).stats.routes['NewsController.detail'].misses, 0);
  return rate;
}

async function round(kind, site) {
  const fromStore = await withServer(STORES[kind].bare, site, (server) =>
    hitRate(server, site.size),
  );
  return withServer(STORES[kind].tiered, site, async (server, began) => {
    assert.match((await get(server.port, '/news/1')).headers['cache-status'], /hit/);
    const startUp = performance.now() - began;
    const fromMemory = await hitRate(server, HOT_PAGES);
    const purges = [];
    for (let i = 0; i < 200; i++) {
      const id = (i * 7919) % site.size;
      const { count, ms } = await server.ask('purge', `news:${id}`);
      assert.equal(count, 1);
      purges.push(ms);
      await get(server.port, `/news/${id}`);
    }
    return { startUp, fromMemory, fromStore, purge: median(purges) };
  });
}

/** The slowest of the requests that one client makes while a tag on every page is purged. */
function stall(kind, site) {
  return withServer(STORES[kind].tiered, site, async ({ port, ask }) => {
    for (let i = 0; i < 2000; i++) await get(port, `/news/${i}`);
    await get(port, '/section0/1');
    let purged;
    let slowest = 0;
    void ask('purge', 'layout').then((answer) => (purged = answer));
    while (!purged) {
      const began = performance.now();
      await get(port, '/section0/1');
      slowest = Math.max(slowest, performance.now() - began);
    }
    return `${whole(purged.count)} pages purged in ${whole(purged.ms)} ms; slowest request meanwhile ${slowest.toFixed(1)} ms`;
  });
}

async function measure(kind, directory, rounds) {
  const sites = [];
  for (const size of SIZES) {
    const redis = kind === 'redis' ? await startRedis() : undefined;
    sites.push({
      size,
      directory: `${directory}/${size}`,
      redisPort: redis?.port,
      stop: redis?.stop,
    });
    await visitAll(kind, sites.at(-1), /stored/);
  }
  const results = new Map(sites.map((site) => [site, []]));
  for (let n = 0; n < rounds; n++) {
    for (const site of n % 2 ? sites.toReversed() : sites)
      results.get(site).push(await round(kind, site));
  }
  const [small, large] = results.values();
  const row = (label, figure, format) => [
    label,
    ...[small, large].map((all) => format(median(all.map((result) => result[figure])))),
    spread(large.map((result, n) => result[figure] / small[n][figure])),
  ];
  const heaps = [];
  for (const site of sites) heaps.push(mib(await visitAll(kind, site, /hit/)));
  console.log(
    table(
      [kind, ...SIZES.map((size) => `${whole(size)} pages`), 'Ratio'],
      [
        row('Hits/s on 1,000 pages, from memory', 'fromMemory', whole),
        row('Hits/s on all pages, no memory tier', 'fromStore', whole),
        row('Start to first hit, ms', 'startUp', whole),
        row('Purge of one page, ms', 'purge', (ms) => ms.toFixed(2)),
        ['Heap and buffers after reading every page, MiB', ...heaps, ''],
      ],
    ),
  );
  console.log(`${await stall(kind, sites.at(-1))}\n`);
  for (const site of sites) await site.stop?.();
}

async function main() {
  const options = { rounds: { type: 'string', default: '5' }, only: { type: 'string' } };
  const { values } = parseArgs({ options });
  console.log(`${machine()}; ${values.rounds} rounds\n`);
  for (const kind of values.only?.split(',') ?? Object.keys(STORES)) {
    await inScratch((directory) => measure(kind, directory, Number(values.rounds)));
  }
}

void main();
