// Tries the package as a new user would: installed in an empty folder, by the README's own commands.
const assert = require('node:assert/strict');
const { execFileSync, spawn } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { pathToFileURL } = require('node:url');
const { publicApi } = require('./public-api');

const root = path.join(__dirname, '..');
const { devDependencies, peerDependencies, version } = require('../package.json');
const OPTIONAL_PEERS = ['ioredis', '@aws-sdk/client-s3', 'prom-client', 'pg', 'libpg-query'];
const PLAIN_APPS = [
  {
    // The last two are older than the entry points that use them support, which must not matter.
    packages: [
      'koa@2',
      '@types/koa@2',
      '@koa/router@9',
      '@types/koa__router@8',
      'ioredis@4',
      'class-validator@0.13',
    ],
    router: '@koa/router',
  },
  {
    packages: ['koa@3', '@types/koa@3', 'koa-router@14', '@types/koa-router@7'],
    router: 'koa-router',
  },
];

const read = (file) => fs.readFileSync(path.join(root, file), 'utf8');
const examplesIn = (file) =>
  [...read(file).matchAll(/^```ts\n(.*?)^```/gms)].map((match) => match[1]);
const step = (title) => console.log(`package: ${title}`);

function run(cwd, command, ...args) {
  try {
    return execFileSync(command, args, {
      cwd,
      encoding: 'utf8',
      stdio: ['ignore', 'pipe', 'inherit'],
    });
  } catch (error) {
    throw new Error(`${command} ${args.join(' ')} failed:\n${error.stdout}`, { cause: error });
  }
}

const tool = (cwd, name, ...args) => run(cwd, path.join(root, 'node_modules/.bin', name), ...args);

/** Tools and types are held to the versions that this repository uses. */
const held = (name) => (devDependencies[name] ? `${name}@${devDependencies[name]}` : name);
const install = (cwd, ...specs) =>
  run(cwd, 'npm', 'install', '--prefer-offline', '--loglevel=error', ...specs);

const installedIn = (folder) =>
  Object.keys(JSON.parse(fs.readFileSync(path.join(folder, 'package-lock.json'), 'utf8')).packages);

/** Installs by the README's commands, with `gitUrl` in the tarball's place if it is given. */
function newProject(folder, tarball, gitUrl) {
  fs.mkdirSync(folder);
  fs.copyFileSync(tarball, path.join(folder, path.basename(tarball)));
  fs.writeFileSync(path.join(folder, 'package.json'), '{ "private": true }');
  const names = [...read('README.md').matchAll(/^npm install (?:--save-dev )?(.+)$/gm)].flatMap(
    (m) => m[1].split(' '),
  );
  install(folder, ...names.map((name) => (gitUrl && name.endsWith('.tgz') ? gitUrl : held(name))));
  for (const name of [...OPTIONAL_PEERS, 'kysely', 'libsql']) {
    assert(!fs.existsSync(path.join(folder, 'node_modules', name)), `${name} was pulled in`);
  }
}

function compile(folder, files, extra = {}) {
  for (const [name, text] of Object.entries(files)) fs.writeFileSync(path.join(folder, name), text);
  const compilerOptions = {
    strict: true,
    target: 'es2022',
    module: 'nodenext',
    types: ['node'],
    experimentalDecorators: true,
    emitDecoratorMetadata: true,
    ...extra,
  };
  fs.writeFileSync(
    path.join(folder, 'tsconfig.json'),
    JSON.stringify({ compilerOptions, files: Object.keys(files) }),
  );
  run(folder, path.join(folder, 'node_modules/.bin/tsc'));
}

async function tryReadme(folder) {
  // The same code on a free port, which it prints.
  const listen =
    ".listen(0, '127.0.0.1', function (this: any) { console.log(this.address().port); })";
  const example = examplesIn('README.md')[0].replace(".listen(3000, '127.0.0.1')", listen);
  compile(folder, { 'app.cts': example, 'app.mts': example });

  for (const file of ['app.cjs', 'app.mjs']) {
    fs.rmSync(path.join(folder, '.pages'), { recursive: true, force: true });
    const app = spawn(process.execPath, [file], {
      cwd: folder,
      stdio: ['ignore', 'pipe', 'inherit'],
    });
    const exited = once(app, 'exit');
    try {
      const [port] = await once(app.stdout, 'data', { signal: AbortSignal.timeout(60_000) });
      const url = `http://127.0.0.1:${Number(port)}/news/1`;
      const get = async () => {
        const response = await fetch(url);
        return [response.headers.get('cache-status'), (await response.json()).title];
      };
      assert.deepEqual(await get(), ['stillpage; fwd=uri-miss; stored', 'Fog lifts']);
      assert.deepEqual(await get(), ['stillpage; hit', 'Fog lifts']);
      await fetch(url, { method: 'PUT', body: new URLSearchParams({ title: 'Rain' }) });
      assert.deepEqual(await get(), ['stillpage; fwd=uri-miss; stored', 'Rain']);

      const command = path.join(folder, 'node_modules/.bin/stillpage');
      assert.match(run(folder, command, 'list', '--dir', '.pages'), /\/news\/1/);
      assert.equal(run(folder, command, '--version').trim(), version);
    } finally {
      app.kill();
      await exited;
    }
  }
}

function compileDocs(folder) {
  install(folder, ...[...OPTIONAL_PEERS, '@types/pg', 'koa-views'].map(held));
  const pages = fs.readdirSync(path.join(root, 'docs')).filter((name) => name.endsWith('.md'));
  const examples = pages.flatMap((page) =>
    examplesIn(`docs/${page}`).map((text, i) => [`${page}-${i + 1}.ts`, `${text}\nexport {};\n`]),
  );
  assert(examples.length > 0);
  compile(folder, Object.fromEntries(examples), { noEmit: true, skipLibCheck: true });
  for (const entry of ['redis', 'postgres', 's3', 'metrics', 'dashboard', 'testing']) {
    const load = `import('koa-stillpage/${entry}').then((m) => console.log(Object.keys(m).join()))`;
    assert.match(
      run(folder, process.execPath, '-e', load),
      /Store|Publisher|Metrics|Postgres|dashboard/,
    );
  }
}

/** Runs a program that uses each entry point that needs no driver, where Koa is the only peer. */
function tryWithOnlyKoa(folder, tarball, { packages, router }) {
  fs.mkdirSync(folder);
  fs.writeFileSync(path.join(folder, 'package.json'), '{ "private": true }');
  install(folder, ...packages, held('typescript'), held('@types/node'));
  const before = installedIn(folder);
  install(folder, tarball);
  const added = installedIn(folder).filter((place) => !before.includes(place));
  const unwanted = [...Object.keys(peerDependencies), 'express'];
  const isUnwanted = (place) => unwanted.some((name) => place.endsWith(`node_modules/${name}`));
  assert.deepEqual(added.filter(isUnwanted), []);

  const program = read('scripts/package-check/only-koa.cts').replace(
    "'@koa/router'",
    `'${router}'`,
  );
  compile(folder, { 'app.cts': program, 'app.mts': program });
  for (const file of ['app.cjs', 'app.mjs']) run(folder, process.execPath, file);
  const command = path.join(folder, 'node_modules/.bin/stillpage');
  assert.equal(run(folder, command, '--version').trim(), version);
}

/** The other entry points need nothing more than their own drivers. */
function tryDrivers(folder) {
  install(folder, ...[...OPTIONAL_PEERS, '@types/pg'].map(held));
  const program = ['redis', 'postgres', 's3', 'metrics']
    .map((entry) => `export * as ${entry} from 'koa-stillpage/${entry}';\n`)
    .join('');
  compile(folder, { 'drivers.cts': program });
  run(folder, process.execPath, 'drivers.cjs');
}

async function main(scratch) {
  step('the tarball');
  run(root, 'npm', 'pack', '--loglevel=error', '--pack-destination', scratch);
  const tarball = path.join(scratch, `koa-stillpage-${version}.tgz`);
  assert.doesNotMatch(run(scratch, 'tar', '-tf', tarball), /\/(sample|controllers)\//);
  tool(root, 'publint', '--strict', tarball);
  tool(root, 'attw', tarball);

  step('the public API');
  assert.equal(
    publicApi(),
    read('api.txt'),
    'The public API has changed. If that is meant: npm run api',
  );

  for (const [index, app] of PLAIN_APPS.entries()) {
    step(`beside ${app.packages.join(' ')}`);
    tryWithOnlyKoa(path.join(scratch, `plain-${index}`), tarball, app);
  }
  step('the entry points with drivers, beside Koa alone');
  tryDrivers(path.join(scratch, 'plain-1'));

  step("the README's example, from the tarball");
  const packed = path.join(scratch, 'packed');
  newProject(packed, tarball);
  await tryReadme(packed);

  step("the manual's examples");
  compileDocs(packed);

  step("the README's example, from a git URL");
  const cloned = path.join(scratch, 'cloned');
  newProject(cloned, tarball, `git+${pathToFileURL(root)}`);
  await tryReadme(cloned);
}

const scratch = fs.mkdtempSync(path.join(os.tmpdir(), 'stillpage-package-'));
void main(scratch).finally(() => fs.rmSync(scratch, { recursive: true, force: true }));
