// An ordinary blog: which pages a write purges, its speed under writes, and what exactness costs.
const fs = require('node:fs');
const path = require('node:path');
const { setTimeout: pause } = require('node:timers/promises');
const { Argument, program } = require('commander');
const pg = require('pg');
const { buildRelease } = require('../../scripts/releases');
const blog = require('../../test/ecosystem/postgres/blog');
const { machine, median, spread, table, whole } = require('../figures');
const { wrk } = require('../harness');
const { msEach, takeTurns, thawed } = require('./measuring');
const { startApp, withPostgres } = require('./processes');

const PARTS = { purges, traffic, misses };
program
  .name('node bench/postgres/blog.js')
  .addArgument(new Argument('[parts...]', 'default: all').choices(Object.keys(PARTS)))
  .option('--rounds <count>', 'rounds of each timing', Number, 5)
  .parse();
const { rounds: ROUNDS } = program.opts();

const NOW = { cache: true, follow: { ignoreColumns: blog.IGNORED } };
const RELEASE_2 = { cache: true, library: buildRelease(2) };

/** The writes of one second. */
const MIX = [
  ...Array(4).fill(['A view count', 'A comment', 'A view count', 'A view count']).flat(),
  ...['A comment', 'A sign-in', 'A sign-up', 'A title'],
];

/** A seeded rank from 0, where each is drawn in inverse proportion to its place. */
function zipf(count) {
  let [sum, seed] = [0, 1];
  const sums = Array.from({ length: count }, (_, rank) => (sum += 1 / (rank + 1)));
  return () => {
    seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0;
    return sums.findIndex((upTo) => upTo > (seed / 2 ** 32) * sum);
  };
}

async function purges({ open }) {
  const columns = [];
  for (const orm of Object.keys(blog.READERS)) {
    for (const variant of [RELEASE_2, NOW]) {
      const app = await open({ orm, ...variant });
      const outcomes = await blog.tryWrites({
        get: (url) => app.request(url).then((r) => ({ ...r, isHit: r.cache.endsWith('hit') })),
        write: (text) => app.sql(text).then(() => app.request('/', 'PUT')),
        truth: async (url) => (await app.request(url, 'POST')).text,
      });
      if (Object.values(outcomes).some(({ old }) => old.length > 0))
        throw new Error('An old page.');
      columns.push({ title: `${orm}${variant === NOW ? '' : ', release 2'}`, outcomes });
      await app.close();
    }
  }
  const names = Object.keys(blog.WRITES);
  const cells = (show) => [
    show(columns[0].outcomes, 'changed'),
    ...columns.map(({ outcomes }) => show(outcomes, 'purged')),
  ];
  const share = (outcomes, kind) => {
    const pages = names.flatMap((name) => outcomes[name][kind]).length;
    return `${((100 * pages) / names.length / blog.PATHS.length).toFixed(1)}%`;
  };
  return table(
    [`Pages of ${blog.PATHS.length}`, 'Changed', ...columns.map(({ title }) => title)],
    [
      ...names.map((name) => [name, ...cells((outcomes, kind) => outcomes[name][kind].length)]),
      ['Mean', ...cells(share)],
    ],
  );
}

async function traffic({ open, folder }) {
  // The first list is the most popular page, then the posts in their order, then the rest.
  const [home, ...rest] = blog.PATHS;
  const ranked = [home, ...rest.slice(-blog.POSTS), ...rest.slice(0, -blog.POSTS)];
  const anyPage = zipf(ranked.length);
  const file = path.join(folder, 'paths');
  fs.writeFileSync(file, Array.from({ length: 20_000 }, () => `${ranked[anyPage()]}\n`).join(''));

  async function underWrites(app, seconds) {
    const [anyPost, beganAt] = [zipf(blog.POSTS), performance.now()];
    const writing = (async () => {
      for (let n = 0; n < seconds * MIX.length; n++) {
        await pause(Math.max(0, beganAt + (1000 * n) / MIX.length - performance.now()));
        await app.sql(blog.WRITES[MIX[n % MIX.length]](1 + anyPost()));
      }
    })();
    const before = await app.state();
    const load = { script: 'postgres/paths.lua', args: [file] };
    const [{ rate, requests }] = await Promise.all([wrk(app.port, seconds, load), writing]);
    return { rate, rendered: ((await app.state()).renders - before.renders) / requests };
  }

  const variants = Object.entries({ 'No cache': {}, 'Release 2': RELEASE_2, Now: NOW });
  const results = variants.map(() => []);
  for (let round = 0; round < ROUNDS; round++) {
    for (const turn of variants.keys()) {
      const at = (turn + round) % variants.length;
      const app = await open({ orm: 'TypeORM', ...variants[at][1] });
      await underWrites(app, 4);
      results[at].push(await underWrites(app, 5));
      await app.close();
    }
  }
  const against = (runs, base) => spread(runs.map(({ rate }, round) => rate / base[round].rate));
  return table(
    ['', 'Requests a second', 'Rendered', 'Times no cache', 'Times release 2'],
    results.map((runs, at) => [
      variants[at][0],
      spread(
        runs.map(({ rate }) => rate),
        whole,
      ),
      `${(100 * median(runs.map(({ rendered }) => rendered))).toFixed(1)}%`,
      against(runs, results[0]),
      against(runs, results[1]),
    ]),
  );
}

/** One request at a time for a post that is not stored, with the key query and without. */
async function misses({ open }) {
  const lines = [];
  for (const orm of Object.keys(blog.READERS)) {
    const apps = [];
    for (const narrows of [false, true]) apps.push(await open({ orm, ...NOW, narrows }));
    apps.forEach((app) => app.freeze());
    let made = 0;
    const miss = thawed((app) =>
      msEach(50, async (n) => {
        const { cache } = await app.request(`/post/post-${1 + n}?n=${made++}`);
        if (!cache.endsWith('stored')) throw new Error(`A render was not stored: ${cache}`);
      }),
    );
    await takeTurns(apps, 8, miss);
    const rounds = [];
    while (rounds.length < ROUNDS) rounds.push(await takeTurns(apps, 4, miss));
    const ms = [0, 1].map((side) => median(rounds.map((round) => round[side])).toFixed(2));
    lines.push([orm, ...ms, spread(rounds.map(([wide, narrow]) => narrow / wide))]);
    for (const app of apps) await app.close();
  }
  return table(['A miss of a post, ms', 'Whole tables', 'Narrowed', 'Ratio (range)'], lines);
}

void withPostgres(async (server, admin, folder) => {
  let opened = 0;
  /** Each app has a new database and a new store. */
  async function open(settings) {
    const name = `blog${++opened}`;
    await admin(`create database ${name}`);
    const url = server.replace(/\w+$/, name);
    const pool = new pg.Pool({ connectionString: url, max: 1 });
    const sql = (text) => pool.query(text);
    await blog.create(url, sql);
    await sql('analyze');
    const directory = path.join(folder, name);
    const app = await startApp({ script: 'blog-app.js', core: 0, url, directory, ...settings });
    return { ...app, sql, close: () => Promise.all([app.stop(), pool.end()]) };
  }

  const { rows } = await admin('show server_version');
  console.log(`${machine()}, PostgreSQL ${rows[0].server_version} without fsync\n`);
  for (const part of program.args.length > 0 ? program.args : Object.keys(PARTS)) {
    console.log(await PARTS[part]({ open, folder }));
  }
});
