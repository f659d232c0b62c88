// npm run bench:scale [-- --rounds 5]: what changes from 10,000 to 100,000 stored pages.
const assert = require('node:assert/strict');
const { parseArgs } = require('node:util');
const { machine, median, mib, spread, table, whole } = require('./figures');
const { CONNECTIONS, get, inScratch, startContender, startRedis, wrk } = require('./harness');

const SIZES = [10_000, 100_000];
const HOT_PAGES = 1000;

/** Small enough for 100,000 pages to fit in a store of 1 GiB. */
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

/** Takes one figure of each store in turns, as the machine's speed drifts, and gives the medians. */
async function inTurns(sites, turns, take) {
  const taken = new Map(sites.map((site) => [site, []]));
  for (let n = 0; n < turns; n++) {
    for (const site of n % 2 ? sites.toReversed() : sites)
      taken.get(site).push(await take(site, n));
  }
  return [...taken.values()].map(median);
}

/** A fresh process on each store, side by side. */
function withBoth(name, [small, large], work) {
  return withServer(name, small, (a) =>
    withServer(name, large, (b) =>
      work([
        { ...small, ...a },
        { ...large, ...b },
      ]),
    ),
  );
}

async function hitRates(servers, pagesOf) {
  for (const server of servers) await wrk(server.port, 2, [0, pagesOf(server)]);
  const rates = await inTurns(
    servers,
    6,
    async (s) => (await wrk(s.port, 1, [0, pagesOf(s)])).rate,
  );
  for (const { ask } of servers) {
    assert.equal((await ask('state')).stats.routes['NewsController.detail'].misses, 0);
  }
  return rates;
}

async function purgeOne({ ask, port, size }, n) {
  const id = (n * 7919) % size;
  const { count, ms } = await ask('purge', `news:${id}`);
  assert.equal(count, 1);
  await get(port, `/news/${id}`);
  return ms;
}

/** Each figure is `[small, large]`. */
async function round(kind, sites) {
  const { tiered, bare } = STORES[kind];
  const startUp = await inTurns(sites, 3, (site) =>
    withServer(tiered, site, async ({ port }, began) => {
      assert.match((await get(port, '/news/1')).headers['cache-status'], /hit/);
      return performance.now() - began;
    }),
  );
  const fromStore = await withBoth(bare, sites, (servers) => hitRates(servers, (s) => s.size));
  return withBoth(tiered, sites, async (servers) => ({
    startUp,
    fromStore,
    fromMemory: await hitRates(servers, () => HOT_PAGES),
    purge: await inTurns(servers, 200, purgeOne),
  }));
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
    assert.equal(purged.count, site.size);
    return `${whole(purged.count)} pages purged in ${whole(purged.ms)} ms; slowest request meanwhile ${slowest.toFixed(1)} ms`;
  });
}

async function measure(kind, directory, rounds) {
  const sites = [];
  const filled = [];
  for (const size of SIZES) {
    const redis = kind === 'redis' ? await startRedis() : undefined;
    sites.push({
      size,
      directory: `${directory}/${size}`,
      redisPort: redis?.port,
      stop: redis?.stop,
    });
    filled.push(mib(await visitAll(kind, sites.at(-1), /stored/)));
  }
  const results = [];
  for (let n = 0; n < rounds; n++) results.push(await round(kind, sites));
  const row = (label, figure, format) => [
    label,
    ...sites.map((_, i) => format(median(results.map((result) => result[figure][i])))),
    spread(results.map(({ [figure]: [small, large] }) => large / small)),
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
        ['Heap and buffers after storing every page, MiB', ...filled, ''],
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
