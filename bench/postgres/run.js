// What following PostgreSQL costs a hit, a render and a write, and what it keeps under steady writes.
const path = require('node:path');
const { setTimeout: pause } = require('node:timers/promises');
const { program } = require('commander');
const { machine, median, mib, spread, table, whole } = require('../figures');
const { wrk } = require('../harness');
const { msEach, takeTurns, thawed } = require('./measuring');
const { itemsSql, startApp, withPostgres } = require('./processes');

const { quick, source, only, ...options } = program
  .name('npm run bench:postgres --')
  .option('--quick', 'a short run, only to see that it works')
  .option('--rounds <count>', 'rounds of each timing', Number, 7)
  .option('--only <part>', 'reads or writes')
  .option('--source', 'run the app from src/ instead of dist/')
  .parse()
  .opts();

const ROWS = 100_000;
/** An update that changes nothing would purge nothing. */
let version = 0;
const SIZE = quick
  ? { rounds: 1, turns: 1, renders: 25, writes: 10, steadySeconds: 2 }
  : { rounds: options.rounds, turns: 2, renders: 100, writes: 50, steadySeconds: 15 };

/** @param rounds for each, the figure without following, with it, and perhaps that of a control */
function line(label, rounds) {
  const [without, following] = [0, 1].map((side) => median(rounds.map((one) => one[side])));
  const show = (value) => (value < 100 ? value.toFixed(3) : whole(value));
  const ratios = (side) => (rounds[0][side] ? spread(rounds.map((one) => one[side] / one[0])) : '');
  return [label, show(without), show(following), ratios(1), ratios(2)];
}

async function readRound(sql, apps) {
  const measure = async (warmUps, turns, work) => {
    await takeTurns(apps, warmUps * SIZE.turns, thawed(work));
    return takeTurns(apps, turns * SIZE.turns, thawed(work));
  };
  for (const app of apps) await app.request('/news/1').then(app.freeze);

  const rate = async ({ port }) => (await wrk(port, 0.5)).rate;
  const hits = await measure(2, 4, rate);
  let isBusy = true;
  const writing = (async () => {
    for (let id = ROWS - 1; isBusy; id--)
      await Promise.all([
        sql('update items set version = $2 where id = $1', [id, ++version]),
        pause(50),
      ]);
  })();
  const busyHits = await measure(1, 2, rate).finally(() => ((isBusy = false), writing));
  const queries = await takeTurns(
    apps,
    1,
    thawed(async (app) => (await app.state()).queries - 1),
  );

  const rendered = new Map();
  const tenQueries = (method) => (app) =>
    msEach(SIZE.renders, async () => {
      rendered.set(app, (rendered.get(app) ?? 0) + 1);
      const { cache = 'stored' } = await app.request(`/ten/${rendered.get(app)}`, method);
      if (!cache.endsWith('stored')) throw new Error(`A render was not stored: ${cache}`);
    });
  const renders = await measure(3, 7, tenQueries('GET'));
  return { hits, busyHits, queries, renders, uncached: await measure(1, 2, tenQueries('POST')) };
}

/** Two processes of one program differ by a few percent, so each round has new ones, and a control. */
async function reads(sql, start) {
  const rounds = [];
  while (rounds.length < SIZE.rounds) {
    const apps = [await start(false), await start(true), await start(false)];
    rounds.push(await readRound(sql, apps));
    for (const app of apps) await app.stop();
  }
  const all = (name) => rounds.map((round) => round[name]);
  const queries = all('queries').reduce((sum, [, following]) => sum + following, 0);
  return [
    line('Hits a second', all('hits')),
    line('The same, while 20 other rows a second are written', all('busyHits')),
    ['Queries sent for those hits', '', queries, '', ''],
    line('A render with ten queries, ms', all('renders')),
    line('Ten queries on a route that is not cached, ms', all('uncached')),
  ];
}

async function ownWrites(apps) {
  const write = (app) =>
    msEach(SIZE.writes, (n) => app.request(`/?id=${ROWS - 1 - n}&version=${++version}`, 'PUT'));
  const rounds = [];
  while (rounds.length <= SIZE.rounds) rounds.push(await takeTurns(apps, SIZE.turns, write));
  return line('A one-row update by the app, with its purge, ms', rounds.slice(1));
}

/** The log is trimmed every three seconds instead of every two minutes, so that it levels off soon. */
async function steadyWrites(sql, app) {
  const lines = [];
  const beganAt = performance.now();
  let written = 0;
  for (let stage = 1; stage <= 4; stage++) {
    const elapsedMs = () => performance.now() - beganAt;
    const repeat = async (work) => {
      while (elapsedMs() < stage * SIZE.steadySeconds * 1000) await work();
    };
    const write = () =>
      written < elapsedMs()
        ? sql('update items set version = version + 1 where id = $1', [(written++ * 7919) % ROWS])
        : pause(2);
    let mostRows = 0;
    const trim = async () => {
      const { rows } = await sql('select count(*)::int from stillpage.changes');
      mostRows = Math.max(mostRows, rows[0].count);
      await sql("select stillpage.trim('3s')");
      await pause(250);
    };
    const read = () => app.request(`/news/${written % 500}`).then(() => pause(5));
    await Promise.all([write, write, write, trim, read].map(repeat));
    const rate = (1000 * written) / elapsedMs();
    const { rows } = await sql("select pg_total_relation_size('stillpage.changes') as bytes");
    const { heapUsed, rss, lagMs } = await app.state();
    const sizes = [rows[0].bytes, heapUsed, rss].map(mib);
    lines.push([stage * SIZE.steadySeconds, whole(rate), whole(mostRows), ...sizes, lagMs]);
  }
  const head = [
    'Seconds',
    'Writes a second',
    'Most rows in the log',
    'Log, MiB',
    'Heap, MiB',
    'RSS, MiB',
    'Lag, ms',
  ];
  return table(head, lines);
}

void withPostgres(async (url, sql, folder) => {
  await sql(itemsSql('items', ROWS));
  let started = 0;
  // An app may be frozen in the middle of a purge.
  const settings = { url, source, core: 0, storeTimeout: '1m' };
  const start = (follow) =>
    startApp({ ...settings, follow, directory: path.join(folder, `pages-${started++}`) });
  const { rows } = await sql('show server_version');
  console.log(`${machine()}, PostgreSQL ${rows[0].server_version} without fsync\n`);
  const head = ['', 'Without', 'Following', 'Ratio (range)', 'Control'];
  if (only !== 'writes') console.log(table(head, await reads(sql, start)));
  if (only === 'reads') return;
  const apps = [await start(false), await start(true)];
  console.log(table(head, [await ownWrites(apps)]));
  console.log(await steadyWrites(sql, apps[1]));
});
