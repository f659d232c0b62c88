// PostgreSQL and the app's processes. Each is a child of this one, on loopback.
const { execFileSync, spawn } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const http = require('node:http');
const os = require('node:os');
const path = require('node:path');
const pg = require('pg');
const { freePort } = require('../free-port');

const ROOT = path.join(__dirname, '../..');
const DEBIAN = '/usr/lib/postgresql';
const children = new Map();
process.on('exit', () => children.forEach((signal, child) => child.kill(signal)));
for (const name of ['SIGINT', 'SIGTERM']) process.once(name, () => process.exit(1));

function launch(command, args, options, signal) {
  const child = spawn(command, args, options);
  children.set(child, signal);
  const exited = once(child, 'exit').then(() => children.delete(child));
  return { child, exited, stop: () => (child.kill(signal), exited) };
}

/** Runs `work(url, sql, folder)` with a new server, which does not sync to disk. */
async function withPostgres(work) {
  const cwd = fs.mkdtempSync(path.join(os.tmpdir(), 'stillpage-postgres-'));
  const bins = fs.existsSync(DEBIAN) ? fs.readdirSync(DEBIAN).map((v) => `${DEBIAN}/${v}/bin`) : [];
  const options = { cwd, env: { ...process.env, PATH: [process.env.PATH, ...bins].join(':') } };
  if (process.getuid() === 0) {
    const id = (flag) => Number(execFileSync('id', [flag, 'postgres']));
    fs.chownSync(cwd, (options.uid = id('-u')), (options.gid = id('-g')));
  }
  execFileSync('initdb', '-D db -U bench -A trust -E UTF8 --no-locale -N'.split(' '), options);

  const port = await freePort();
  const args = `-D db -h 127.0.0.1 -p ${port} -F -c autovacuum_naptime=2s -k`.split(' ');
  const server = launch('postgres', [...args, ''], options, 'SIGINT');
  const url = `postgres://bench@127.0.0.1:${port}/postgres`;
  const pool = new pg.Pool({ connectionString: url, max: 4 }).on('error', () => undefined);
  try {
    await new Promise((resolve, reject) => {
      server.child.stderr.on('data', (text) => /ready to accept/.test(text) && resolve());
      void server.exited.then(() => reject(new Error('PostgreSQL did not start.')));
    });
    return await work(url, (text, values) => pool.query(text, values), cwd);
  } finally {
    for (const child of children.keys()) if (child !== server.child) child.kill('SIGKILL');
    await pool.end();
    await server.stop();
    fs.rmSync(cwd, { recursive: true, force: true, maxRetries: 3 });
  }
}

/** @param settings those of the `script`, and `source` to run src/ instead of dist/, and `core` */
async function startApp({ script = 'app.js', source, core, ...settings }) {
  const register = source ? ['-r', path.join(ROOT, 'test/helpers/register-source.js')] : [];
  const all = JSON.stringify({ library: path.join(ROOT, source ? 'src' : 'dist'), ...settings });
  const [command, ...args] = [
    ...(core === undefined ? [] : ['taskset', '-c', String(core)]),
    ...[process.execPath, '--expose-gc', ...register, path.join(__dirname, script), all],
  ];
  const stdio = ['ignore', 'inherit', 'inherit', 'ipc'];
  const { child, exited, stop } = launch(command, args, { stdio }, 'SIGKILL');
  const died = exited.then(() => Promise.reject(new Error('The app ended early.')));
  const answer = () => Promise.race([once(child, 'message').then(([message]) => message), died]);
  const port = await answer();
  const agent = new http.Agent({ keepAlive: true });

  const request = (url, method = 'GET') =>
    new Promise((resolve, reject) => {
      const options = { host: '127.0.0.1', port, path: url, method, agent };
      const outgoing = http.request({ ...options, headers: { host: 'bench.test' } }, (res) => {
        let text = '';
        res.setEncoding('utf8').on('data', (part) => (text += part));
        res.on('error', reject).on('end', () => {
          if (res.statusCode !== 200) return reject(new Error(`${url}: ${res.statusCode} ${text}`));
          resolve({ text, cache: res.headers['cache-status'] });
        });
      });
      outgoing.on('error', reject).end();
    });
  const state = () => (child.send('state'), answer());
  const freeze = () => child.kill('SIGSTOP');
  const thaw = () => child.kill('SIGCONT');
  return { port, request, exited, stop, state, freeze, thaw };
}

const GROUP_SIZE = 10;
const itemsSql = (table, count) => `
  create table ${table} (id int primary key, team int, slug text unique, version int, body text);
  create index on ${table} (team);
  insert into ${table} select n, n / ${GROUP_SIZE}, 'item-' || n, 0, repeat('word ', 40)
    from generate_series(0, ${count - 1}) n;
  analyze ${table};`;

module.exports = { GROUP_SIZE, itemsSql, launch, startApp, withPostgres };
