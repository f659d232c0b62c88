// npm run bench [-- --rounds 5 --only route,koa-cash --chart docs/performance.svg]
const assert = require('node:assert/strict');
const fs = require('node:fs');
const path = require('node:path');
const { parseArgs } = require('node:util');
const zlib = require('node:zlib');
const { chart, machine, median, mib, spread, table, whole } = require('./figures');
const { get, inScratch, startContender, startNginx, startRedis, until, wrk } = require('./harness');
const { articleOf } = require('./site/article');

/** Those that are compared with each other run next to each other. */
const PAGE_CONTENDERS = {
  nginx: 'nginx on the published folder',
  bare: 'bare node:http, a ready buffer',
  early: 'earlyHits',
  'koa-cash': 'koa-cash on a Map',
  route: 'StaticPage, useMvcServer',
  redis: 'StaticPage on Redis, memory warm',
  'route-koa': 'StaticPage, useKoaServer',
  disk: 'StaticPage, from disk only',
  file: 'stat and read a file',
  'no-cache': 'no cache',
  misses: 'StaticPage, every request a miss',
};
const LABELS = {
  ...PAGE_CONTENDERS,
  'plain-koa': 'uncached, useKoaServer',
  'plain-mvc': 'uncached, useMvcServer',
  middlewares: 'uncached, five middlewares',
  filters: 'uncached, five filters',
};
const TARGETS = [
  ['route', 'koa-cash', 1.4],
  ['early', 'koa-cash', 2.2],
  ['early', 'bare', 0.75],
  ['redis', 'route', 0.95],
  ['disk', 'file', 1],
  ['misses', 'no-cache', 0.5],
  ['plain-mvc', 'plain-koa', 1],
  ['filters', 'middlewares', 0.9],
];
const WARM_UP_SECONDS = 3;

/** These answer slowly and keep the disk busy, so they race apart, in longer turns. */
const RENDERING = ['no-cache', 'misses'];
const HEATS = [
  { has: (name) => !RENDERING.includes(name), slices: 4, seconds: 2 },
  { has: (name) => RENDERING.includes(name), slices: 2, seconds: 5 },
];

async function start(name, directory, redisPort) {
  if (name !== 'nginx') return startContender(name, { directory, redisPort });
  const publisher = await startContender('publisher', { directory });
  await get(publisher.port, '/news/1');
  await until(() =>
    ['html', 'html.gz'].every((e) =>
      fs.existsSync(path.join(directory, `public/news/1/index.${e}`)),
    ),
  );
  await publisher.stop();
  return startNginx(directory);
}

/** Starts a fresh process, checks its page, and warms it up. */
async function enter(name, directory) {
  fs.mkdirSync(directory);
  const redis = name === 'redis' ? await startRedis() : undefined;
  const server = await start(name, directory, redis?.port);
  await get(server.port, '/news/1');
  const { body } = await get(server.port, '/news/1');
  if (name in PAGE_CONTENDERS)
    assert.equal(zlib.gunzipSync(body).toString(), articleOf(30_000).html);

  let runs = 0;
  const run = (seconds) =>
    wrk(server.port, seconds, RENDERING.includes(name) ? [++runs * 1e9, 1e9] : undefined);
  await run(WARM_UP_SECONDS);
  const slices = [];

  async function leave() {
    const { rss, stats } = await server.ask('state');
    await server.stop();
    await redis?.stop();
    // The figure counts only if the requests were what the contender's name says.
    const route = stats?.routes['NewsController.detail'];
    if (route)
      assert.deepEqual([route[name === 'misses' ? 'hits' : 'misses'], route.unstored], [1, {}]);
    const rate = slices.reduce((sum, slice) => sum + slice.rate, 0) / slices.length;
    return [name, { rate, p99: median(slices.map((slice) => slice.p99)), rss }];
  }
  return { slice: async (seconds) => slices.push(await run(seconds)), leave };
}

/** A shared machine's speed drifts within seconds, so the contenders take short turns. */
async function race(names, { slices, seconds }, directory) {
  const contenders = [];
  for (const name of names) contenders.push(await enter(name, path.join(directory, name)));
  for (let n = 0; n < slices; n++) {
    for (const contender of n % 2 ? contenders.toReversed() : contenders)
      await contender.slice(seconds);
  }
  const results = [];
  for (const contender of contenders) results.push(await contender.leave());
  return results;
}

function report(results, chartFile) {
  const of = (name, figure) => results[name].map((round) => round[figure]);
  const ratios = (a, b) => of(a, 'rate').map((rate, round) => rate / results[b][round].rate);
  const names = Object.keys(results).sort((a, b) => median(of(b, 'rate')) - median(of(a, 'rate')));
  const rows = names.map((name) => [
    LABELS[name],
    whole(median(of(name, 'rate'))),
    results.bare && name in PAGE_CONTENDERS ? spread(ratios(name, 'bare')) : '',
    median(of(name, 'p99')).toFixed(1),
    mib(median(of(name, 'rss'))),
  ]);
  console.log(table(['Contender', 'Requests/s', 'Share of bare', 'p99, ms', 'RSS, MiB'], rows));
  const verdicts = TARGETS.filter(([a, b]) => results[a] && results[b]).map(([a, b, target]) => [
    `${LABELS[a]} ÷ ${LABELS[b]}`,
    spread(ratios(a, b)),
    target,
    median(ratios(a, b)) >= target ? 'met' : 'missed',
  ]);
  console.log(table(['Ratio', 'Measured', 'Target', ''], verdicts));
  if (!chartFile) return;
  const bars = names
    .filter((name) => name in PAGE_CONTENDERS)
    .map((name) => [
      LABELS[name],
      median(of(name, 'rate')),
      /StaticPage|earlyHits/.test(LABELS[name]),
    ]);
  fs.writeFileSync(chartFile, chart('Requests per second on one core, 30 KB page, gzip', bars));
}

async function main() {
  const text = (value) => ({ type: 'string', default: value });
  const { values } = parseArgs({
    options: {
      rounds: text('5'),
      only: text(Object.keys(LABELS).join()),
      chart: text(''),
    },
  });
  const names = values.only.split(',');
  for (const name of names) assert(name in LABELS, `--only takes some of: ${Object.keys(LABELS)}`);
  const results = Object.fromEntries(names.map((name) => [name, []]));
  for (let round = 1; round <= Number(values.rounds); round++) {
    for (const heat of HEATS) {
      const entrants = (round % 2 ? names : names.toReversed()).filter(heat.has);
      for (const [name, result] of await inScratch((directory) =>
        race(entrants, heat, directory),
      )) {
        results[name].push(result);
        console.error(`round ${round}: ${name} ${whole(result.rate)}/s`);
      }
    }
  }
  console.log(`\n${machine()}; ${values.rounds} rounds\n`);
  report(results, values.chart);
}

void main();
