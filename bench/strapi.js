// Strapi's requests a second, with and without recipes/strapi.js. First: npm ci --prefix test/strapi
const { execFile, execFileSync, spawn } = require('node:child_process');
const assert = require('node:assert/strict');
const { once } = require('node:events');
const fs = require('node:fs');
const path = require('node:path');
const { promisify } = require('node:util');
const { program } = require('commander');
const { seed, signUp } = require('../test/strapi/editor');
const { makeProject } = require('../test/strapi/project');
const { machine, median, spread, table, whole } = require('./figures');
const { freePort } = require('./free-port');
const { withPostgres } = require('./postgres/processes');

const { quick } = program
  .name('npm run bench:strapi --')
  .option('--quick', 'a short run, only to see that it works')
  .parse()
  .opts();

const SIZE = quick ? { rounds: 1, seconds: 1 } : { rounds: 5, seconds: 3 };
const ARTICLES = 25;
const CONNECTIONS = 10;

/** Starts Strapi on core 0, with a database of its own. */
async function startStrapi(cache, { url, sql, folder }) {
  const name = cache ? 'cached' : 'uncached';
  await sql(`create database ${name}`);
  const port = await freePort();
  const databaseUrl = new URL(name, url).href;
  fs.mkdirSync(path.join(folder, name));
  const { command, args, cwd, env } = makeProject(path.join(folder, name), {
    databaseUrl,
    port,
    cache,
  });
  const child = spawn('taskset', ['-c', '0', command, ...args], {
    cwd,
    env: { ...process.env, ...env },
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  process.on('exit', () => child.kill('SIGKILL'));
  const exited = once(child, 'exit');
  await new Promise((resolve, reject) => {
    child.stdout.on('data', (text) => /started successfully/.test(text) && resolve());
    void exited.then(() => reject(new Error('Strapi did not start.')));
  });

  const origin = `http://127.0.0.1:${port}`;
  const editor = await signUp(origin);
  const { articles } = await seed(editor, ARTICLES);
  const { accessKey } = await editor.createToken('bench', {});
  const list = `${origin}/api/articles?populate=*`;
  const loads = {
    'One article': { url: `${origin}/api/articles/${articles[0]}?populate=*`, headers: {} },
    [`A list of ${ARTICLES}`]: { url: list, headers: {} },
    'The list, with an API token': { url: list, headers: { Authorization: `Bearer ${accessKey}` } },
  };
  const node = execFileSync(command, ['--version'], { encoding: 'utf8' }).trim();
  return { cache, node, loads, stop: () => (child.kill('SIGKILL'), exited) };
}

/** Loads one page from core 1, and then checks that it was answered as this side should. */
async function rateOf({ cache, loads }, label) {
  const { url, headers } = loads[label];
  const args = [
    '-c',
    '1',
    'wrk',
    '-t1',
    `-c${CONNECTIONS}`,
    `-d${SIZE.seconds}s`,
    '--timeout',
    '10s',
  ];
  for (const header of Object.entries(headers)) args.push('-H', header.join(': '));
  const { stdout } = await promisify(execFile)('taskset', [...args, url]);
  assert.doesNotMatch(stdout, /Non-2xx|Socket errors/);
  const response = await fetch(url, { headers });
  assert((await response.json()).data);
  assert.equal(response.headers.get('cache-status'), cache ? 'stillpage; hit' : null);
  return Number(/Requests\/sec:\s*([\d.]+)/.exec(stdout)[1]);
}

async function measure(sides) {
  const rows = [];
  for (const label of Object.keys(sides[0].loads)) {
    for (const side of sides) await rateOf(side, label); // To warm up.
    const rates = new Map(sides.map((side) => [side, []]));
    for (let round = 0; round < SIZE.rounds; round++) {
      for (const side of round % 2 ? sides.toReversed() : sides) {
        rates.get(side).push(await rateOf(side, label));
      }
    }
    const [without, cached] = rates.values();
    const ratio = whole(median(cached) / median(without));
    rows.push([label, spread(without, whole), spread(cached, whole), ratio]);
  }
  return table(['Requests a second', 'Without the cache', 'With it', 'Ratio'], rows);
}

void withPostgres(async (url, sql, folder) => {
  const sides = [];
  try {
    for (const cache of [false, true]) sides.push(await startStrapi(cache, { url, sql, folder }));
    console.log(`${await measure(sides)}\n${machine()}. Strapi ran on Node ${sides[0].node}.`);
  } finally {
    await Promise.all(sides.map((side) => side.stop()));
  }
});
