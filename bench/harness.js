// Starts servers on core 0 and load on core 1, all on loopback.
const { execFile, execFileSync, spawn } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const http = require('node:http');
const net = require('node:net');
const os = require('node:os');
const path = require('node:path');
const { setTimeout: pause } = require('node:timers/promises');
const { promisify } = require('node:util');
const zlib = require('node:zlib');
const { freePort } = require('./free-port');
const { BROWSER } = require('./traffic');

const HOST = 'bench.test';
const CONNECTIONS = 50;
const DECODERS = { br: zlib.brotliDecompressSync, gzip: zlib.gunzipSync, identity: (b) => b };
// With a time-out, the agent drops idle connections before the server does.
const agent = new http.Agent({ keepAlive: true, timeout: 2000 });
const children = new Set();
process.on('exit', () => children.forEach((child) => child.kill()));
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));

function pinned(core, command, args, stdio = ['ignore', 'ignore', 'inherit']) {
  const env = { ...process.env, NODE_ENV: 'production', PATH: `${process.env.PATH}:/usr/sbin` };
  const child = spawn('taskset', ['-c', String(core), command, ...args], { stdio, env });
  const exited = once(child, 'exit').then(() => children.delete(child));
  children.add(child);
  return { child, exited, stop: () => (child.kill(), exited) };
}

async function startContender(name, { cores = 0, ...options }) {
  const settings = JSON.stringify({ name, origin: `http://${HOST}`, ...options });
  const args = ['--expose-gc', path.join(__dirname, 'site/server.js'), settings];
  const { child, exited } = pinned(cores, process.execPath, args, [
    'ignore',
    'inherit',
    'inherit',
    'ipc',
  ]);
  const died = exited.then(() => Promise.reject(new Error(`${name} ended early`)));
  const answer = () => Promise.race([once(child, 'message').then(([message]) => message), died]);
  return {
    port: await answer(),
    memory: () => memoryOf(child.pid),
    ask: (...question) => (child.send(question), answer()),
    stop: () => (child.disconnect(), exited),
  };
}

async function startRedis() {
  const port = await freePort();
  const args = ['--port', String(port), '--bind', '127.0.0.1', '--save', ''];
  const { stop } = pinned(1, 'redis-server', args);
  await until(() => listens(port));
  return { port, stop };
}

/** One worker on a published folder. */
async function startNginx(directory) {
  const port = await freePort();
  const temps = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (n) => `${n}_temp_path ${n};`,
  );
  const config = `daemon off; master_process off; pid nginx.pid; events {}
    http { access_log off; sendfile on; tcp_nopush on; keepalive_requests 1000000; ${temps.join(' ')}
      server { listen 127.0.0.1:${port}; root public; default_type text/html; gzip_static on;
        location / { try_files $uri/index.html =404; } } }`;
  fs.writeFileSync(path.join(directory, 'nginx.conf'), config);
  const { child, stop } = pinned(0, 'nginx', ['-p', directory, '-c', 'nginx.conf', '-e', 'stderr']);
  await until(() => listens(port));
  return { port, stop, memory: () => memoryOf(child.pid) };
}

/** With its built-in VCL and its memory storage. */
async function startVarnish(directory, backendPort) {
  const port = await freePort();
  const args = ['-F', '-j', 'none', '-T', 'none', '-n', path.join(directory, 'varnish')];
  args.push('-a', `127.0.0.1:${port}`, '-b', `127.0.0.1:${backendPort}`, '-t', '3600');
  args.push('-s', 'malloc,64m', '-p', 'thread_pools=1');
  const { child, stop } = pinned(0, 'varnishd', args, ['ignore', 'ignore', 'pipe']);
  let log = '';
  child.stderr.on('data', (text) => (log += text));
  await until(() => {
    if (child.exitCode !== null) throw new Error(`varnishd ended early:\n${log}`);
    return log.includes('Child starts');
  });
  await until(() => listens(port));
  return { port, stop, memory: () => memoryOf(/Child \((\d+)\)/.exec(log)[1]) };
}

/** In bytes: the most resident memory that the process has had, and what it now has apart from mapped files. */
function memoryOf(pid) {
  const status = fs.readFileSync(`/proc/${pid}/status`);
  const bytes = (field) => 1024 * new RegExp(`${field}:\\s*(\\d+)`).exec(status)[1];
  return { rss: bytes('VmHWM'), unmapped: bytes('RssAnon') };
}

/** Installs the packages of bench/rivals, unless its lockfile's are there. */
function installRivals() {
  const cwd = path.join(__dirname, 'rivals');
  const lock = fs.readFileSync(path.join(cwd, 'package-lock.json'), 'utf8');
  const stamp = path.join(cwd, 'node_modules/.installed-from');
  if (fs.existsSync(stamp) && fs.readFileSync(stamp, 'utf8') === lock) return;
  execFileSync('npm', ['ci', '--prefer-offline', '--no-audit', '--no-fund'], {
    cwd,
    stdio: ['ignore', 2, 2],
  });
  fs.writeFileSync(stamp, lock);
}

/**
 * Loads `/news/1`, or what `load.args` tell `load.script` to ask for.
 * @returns `{ requests, seconds, rate, p99 }`
 */
async function wrk(port, seconds, load = {}) {
  const { script = 'load.lua', headers = BROWSER } = load;
  const args = ['-c', '1', 'wrk', '-t1', `-c${CONNECTIONS}`, `-d${Math.ceil(seconds)}s`];
  args.push('--timeout', '10s', '-s', path.join(__dirname, script));
  for (const header of Object.entries({ Host: HOST, ...headers }))
    args.push('-H', header.join(': '));
  args.push(`http://127.0.0.1:${port}/news/1`, '--', ...(load.args ?? []).map(String));
  const running = promisify(execFile)('taskset', args, { cwd: __dirname });
  // wrk takes only whole seconds, but reports as usual when it is interrupted.
  if (!Number.isInteger(seconds))
    running.child.stdout.once('data', () =>
      setTimeout(() => running.child.kill('SIGINT'), seconds * 1000),
    );
  const { stdout } = await running;
  const { errors, refused, dead, ...result } = JSON.parse(stdout.slice(stdout.indexOf('{')));
  // Each connection may end with one request unanswered, and wrk makes one that it never sends.
  if (errors > 0 || refused > dead || refused < dead - CONNECTIONS - 1)
    throw new Error(`Requests failed, or dead links did not:\n${stdout}`);
  if (result.requests === 0) throw new Error('No request was answered. Is the machine busy?');
  return { ...result, rate: result.requests / result.seconds };
}

async function get(port, url, { headers = BROWSER, status = 200 } = {}) {
  const [res] = await once(
    http.get({ host: '127.0.0.1', port, path: url, headers: { Host: HOST, ...headers }, agent }),
    'response',
  );
  const body = Buffer.concat(await res.toArray());
  if (res.statusCode !== status) throw new Error(`${url} gave ${res.statusCode}: ${body}`);
  const encoding = res.headers['content-encoding'] ?? 'identity';
  const text = String(DECODERS[encoding](body));
  return { text, encoding, bytes: body.length, headers: res.headers };
}

/** Calls `work` with 0 to `count - 1`, `width` calls at a time. */
async function forEachOf(count, width, work) {
  let next = 0;
  const worker = async () => {
    while (next < count) await work(next++);
  };
  await Promise.all(Array.from({ length: width }, worker));
}

/** A flag's value. */
function positive(flag, text, isValid = Number.isFinite) {
  if (isValid(Number(text)) && Number(text) > 0) return Number(text);
  throw new Error(`--${flag} cannot be "${text}".`);
}

function listens(port) {
  const socket = net.connect(port, '127.0.0.1');
  return once(socket, 'connect').then(
    () => socket.destroy(),
    () => false,
  );
}

async function until(check) {
  for (let tries = 0; !(await check()); tries++) {
    if (tries > 1500) throw new Error(`Never became true: ${check}`);
    await pause(20);
  }
}

async function inScratch(work) {
  const directory = fs.mkdtempSync(path.join(os.tmpdir(), 'stillpage-bench-'));
  try {
    return await work(directory);
  } finally {
    // After a failure, servers would go on writing into the folder.
    await Promise.all([...children].map((child) => (child.kill(), once(child, 'exit'))));
    fs.rmSync(directory, { recursive: true, force: true });
  }
}

module.exports = {
  CONNECTIONS,
  forEachOf,
  get,
  inScratch,
  installRivals,
  positive,
  startContender,
  startNginx,
  startRedis,
  startVarnish,
  until,
  wrk,
};
