// Starts servers on core 0 and load on core 1, all on loopback.
const { execFile, spawn } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const http = require('node:http');
const net = require('node:net');
const os = require('node:os');
const path = require('node:path');
const { setTimeout: pause } = require('node:timers/promises');
const { promisify } = require('node:util');

const HOST = 'bench.test';
const CONNECTIONS = 50;
const agent = new http.Agent({ keepAlive: true });
const children = new Set();
process.on('exit', () => children.forEach((child) => child.kill()));

function pinned(core, command, args, stdio = ['ignore', 'ignore', 'inherit']) {
  const env = { ...process.env, NODE_ENV: 'production', PATH: `${process.env.PATH}:/usr/sbin` };
  const child = spawn('taskset', ['-c', String(core), command, ...args], { stdio, env });
  const exited = once(child, 'exit').then(() => children.delete(child));
  children.add(child);
  return { child, exited, stop: () => (child.kill(), exited) };
}

async function startContender(name, options) {
  const settings = JSON.stringify({ name, origin: `http://${HOST}`, ...options });
  const flags = ['--expose-gc', ...(process.env.BENCH_NODE_FLAGS?.split(' ') ?? [])];
  const args = [...flags, path.join(__dirname, 'site/server.js'), settings];
  const { child, exited } = pinned(0, process.execPath, args, [
    'ignore',
    'inherit',
    'inherit',
    'ipc',
  ]);
  const died = exited.then(() => Promise.reject(new Error(`${name} ended early`)));
  const answer = () => Promise.race([once(child, 'message').then(([message]) => message), died]);
  return {
    port: await answer(),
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
  const rss = () => 1024 * /VmRSS:\s*(\d+)/.exec(fs.readFileSync(`/proc/${child.pid}/status`))[1];
  return { port, stop, ask: async () => ({ rss: rss() }) };
}

/** @param ids `[first, count]`: ask for these pages in a fixed, scattered order; else for page 1 */
async function wrk(port, seconds, ids) {
  const args = ['-c', '1', 'wrk', '-t1', `-c${CONNECTIONS}`, `-d${seconds}s`, '--timeout', '10s'];
  args.push(
    '-H',
    `Host: ${HOST}`,
    '-H',
    'Accept-Encoding: gzip',
    '-s',
    path.join(__dirname, 'load.lua'),
  );
  args.push(`http://127.0.0.1:${port}/news/1`, ...(ids ? ['--', ...ids.map(String)] : []));
  const { stdout } = await promisify(execFile)('taskset', args);
  const { errors, ...result } = JSON.parse(stdout.slice(stdout.indexOf('{')));
  if (errors > 0) throw new Error(`${errors} requests failed:\n${stdout}`);
  return result;
}

async function get(port, url) {
  const headers = { host: HOST, 'accept-encoding': 'gzip' };
  const [res] = await once(
    http.get({ host: '127.0.0.1', port, path: url, headers, agent }),
    'response',
  );
  const body = Buffer.concat(await res.toArray());
  if (res.statusCode !== 200) throw new Error(`${url} gave ${res.statusCode}: ${body}`);
  return { body, headers: res.headers };
}

async function freePort() {
  const server = net.createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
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
    if (tries > 500) throw new Error(`Never became true: ${check}`);
    await pause(20);
  }
}

async function inScratch(work) {
  const directory = fs.mkdtempSync(path.join(os.tmpdir(), 'stillpage-bench-'));
  try {
    return await work(directory);
  } finally {
    fs.rmSync(directory, { recursive: true, force: true });
  }
}

module.exports = {
  CONNECTIONS,
  get,
  inScratch,
  startContender,
  startNginx,
  startRedis,
  until,
  wrk,
};
