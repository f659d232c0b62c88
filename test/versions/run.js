// Runs the suites that lean on Koa, routing-controllers, typedi or Node against the oldest and the
// newest supported versions. `node test/versions/run.js oldest-24` makes one of the runs.
// Without its Node binaries, run the `oldest` or `newest` peers on your own Node:
//   npm ci --prefix test/versions/oldest
//   PEERS=oldest npx jest -c test/versions/jest.config.js test/pages/holes
const { execFileSync, spawn } = require('node:child_process');
const path = require('node:path');

const pages = (...names) => names.map((name) => `test/pages/${name}.test.ts`);
const SERVING = pages(
  'koa-middleware',
  'static-page',
  'request-reads',
  'way-out',
  'holes',
  'plain-router',
);
const DISK = ['test/stores/disk.test.ts', 'test/stores/released-stores.test.ts'];
const PEERS = [
  ...pages('keys', 'guards', 'statuses', 'early-hits', 'configure-pages', 'isolation'),
  'test/checks/',
  'test/pipeline/',
];

const RUNS = [
  { peers: 'oldest', node: 20, suites: [...SERVING, ...PEERS, ...DISK] },
  { peers: 'newest', node: 24, suites: [...SERVING, ...PEERS, ...DISK, 'test/versions/tools/'] },
  { peers: 'oldest', node: 24, suites: SERVING },
  { peers: 'newest', node: 20, suites: [...SERVING, 'test/checks/'] },
  { peers: 'newest', node: 22, suites: [...pages('static-page', 'request-reads'), ...DISK] },
];

/** Tests of what the oldest packages do otherwise, with or without this library. */
const NOT_FOR_OLDEST = [
  // Koa 2 sends neither.
  'a web stream (is a page|past the limit)',
  'a blob is a page',
  // Koa 2 takes the second one for part of the name.
  'a second question mark is part of the query',
  // multer 1 reads every field's name as Latin-1, and has no option for another charset.
  'finds a file whose field has an umlaut',
  // typedi 0.8 builds a class that was never registered.
  'say what to change [12]$',
  // @Render is broken under useKoaServer of routing-controllers 0.10, so there is nothing to compare.
  'answers as useKoaServer does .* /site/(empty-)?view',
];

const nameOf = ({ peers, node }) => `${peers}-${node}`;

function jest(run) {
  const { peers, node, suites } = run;
  const bin = path.join(__dirname, `node/node_modules/node${node}/bin`);
  const args = [require.resolve('jest/bin/jest'), '-i', '-c', 'test/versions/jest.config.js'];
  if (peers === 'oldest') args.push('-t', `^(?!.*(${NOT_FOR_OLDEST.join('|')}))`);
  const child = spawn(path.join(bin, 'node'), [...args, ...suites], {
    cwd: path.join(__dirname, '../..'),
    env: { ...process.env, PEERS: peers, PATH: bin + path.delimiter + process.env.PATH },
  });
  const output = [];
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (data) => output.push(data));
  return new Promise((resolve, reject) => {
    child.on('error', reject).on('close', (code) => {
      console.log(`\n== ${nameOf(run)}\n${Buffer.concat(output)}`);
      if (code !== 0) process.exitCode = 1;
      resolve();
    });
  });
}

async function main(wanted) {
  const unknown = wanted.find((name) => !RUNS.some((run) => nameOf(run) === name));
  if (unknown) throw new Error(`No run is called ${unknown}. Use: ${RUNS.map(nameOf).join(', ')}.`);
  if (process.platform !== 'linux' || process.arch !== 'x64') {
    throw new Error(
      'The Node binaries are for Linux on x64. For other systems, see the top of test/versions/run.js.',
    );
  }
  for (const folder of process.env.SKIP_INSTALL ? [] : ['node', 'oldest', 'newest']) {
    execFileSync('npm', ['ci', '--ignore-scripts', '--no-audit', '--no-fund'], {
      cwd: path.join(__dirname, folder),
      stdio: 'inherit',
    });
  }
  const queue = RUNS.filter((run) => wanted.length === 0 || wanted.includes(nameOf(run)));
  const work = async () => {
    while (queue.length > 0) await jest(queue.shift());
  };
  await Promise.all([work(), work()]);
}

main(process.argv.slice(2)).catch((error) => {
  console.error(error.message);
  process.exitCode = 1;
});
