// The processes under test. Each is a child of this one, on loopback.
const { fork, spawn } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const http = require('node:http');
const path = require('node:path');
const { Redis } = require('ioredis');
const { freePort } = require('../free-port');
const { LIMITED_USER } = require('./settings');

const ROOT = path.join(__dirname, '../..');
const hasEnded = (child) => child.exitCode !== null || child.signalCode !== null || !child.pid;

async function kill(child) {
  if (!child || hasEnded(child)) return;
  child.kill('SIGKILL');
  await once(child, 'exit');
}

/** How long a process's main thread has been ready to run but without a core, if Linux says. */
function starvedMs(pid) {
  try {
    return fs.readFileSync(`/proc/${pid}/schedstat`, 'utf8').split(' ')[1] / 1e6;
  } catch {
    return 0;
  }
}

class RedisServer {
  #directory;
  #argsFor;
  #child;
  port;

  /** @param argsFor gives the first arguments, since a Sentinel's file must come first */
  constructor(directory, argsFor = () => []) {
    this.#directory = directory;
    this.#argsFor = argsFor;
  }

  async start({ empty, more = [] }) {
    this.port ??= await freePort();
    if (empty) fs.rmSync(path.join(this.#directory, 'dump.rdb'), { force: true });
    const { username, password } = LIMITED_USER;
    const args = [
      ...this.#argsFor(this.#directory),
      ...more,
      ...['--repl-diskless-sync-delay', '0'],
      '--port',
      this.port,
      '--bind',
      '127.0.0.1',
      '--dir',
      this.#directory,
      '--save',
      '',
      ...`--user ${username} on >${password} ~* &* +@all -@dangerous`.split(' '),
    ];
    const child = (this.#child = spawn('redis-server', args));
    let output = '';
    await new Promise((resolve, reject) => {
      child.stdout.on(
        'data',
        (text) => /Ready to accept|\+monitor/.test((output += text)) && resolve(),
      );
      child.on('error', (cause) => reject(new Error('The soak needs redis-server.', { cause })));
      child.on('close', () => reject(new Error(`redis-server ended:\n${output}`)));
    });
  }

  async command(...args) {
    const client = new Redis(this.port, '127.0.0.1', { enableReadyCheck: false });
    // A Sentinel drops every connection to a server whose role it changes. The client reconnects.
    client.on('error', () => undefined);
    return client.call(...args).finally(() => client.disconnect());
  }

  signal(name) {
    this.#child.kill(name);
  }

  kill() {
    return kill(this.#child);
  }
}

/** One life of one node. */
class SiteNode {
  static #started = 0;
  id = ++SiteNode.#started;
  /** Set before the soak ends it on purpose. */
  doomed = false;
  /** From when a mishap or a stop is ordered until the node goes on. */
  isArmed = false;
  /** How often that has been. */
  stops = 0;
  /** The messages of its warnings and errors. */
  logged = [];
  port;
  agent = new http.Agent({ keepAlive: true });
  #child;
  #onStruck;
  #onAwake;

  constructor({ source, library, ...settings }, onLanded) {
    const execArgv = source ? ['-r', path.join(ROOT, 'test/helpers/register-source.js')] : [];
    library ??= path.join(ROOT, source ? 'src' : 'dist');
    const args = [JSON.stringify({ library, ...settings })];
    this.#child = fork(path.join(__dirname, 'node.js'), args, { execArgv });
    if (settings.armed) this.#expect(settings.armed);
    this.ended = new Promise((resolve) => this.#child.on('close', (a, b) => resolve(a ?? b)));
    this.ready = new Promise((resolve, reject) => {
      this.#child.on('exit', () => reject(new Error('A node ended before it was ready.')));
      this.#child.on('message', ({ port, landed, logged, struck, awake }) => {
        if (landed) onLanded(landed);
        else if (logged) this.logged.push(logged);
        else if (struck) this.#onStruck();
        else if (awake) this.#onAwake();
        else resolve((this.port = port));
      });
    });
  }

  /** A clock that stands still while the machine is too busy for this node, or for the soak. */
  get ownTime() {
    return performance.now() - starvedMs(this.#child.pid) - starvedMs(process.pid);
  }

  get serving() {
    return this.port !== undefined && !hasEnded(this.#child);
  }

  signal(name) {
    this.#child.kill(name);
  }

  cutOff(cutOffMs) {
    this.#child.send({ cutOffMs });
  }

  /** Orders one of mishaps.js. `struck` resolves as it happens. */
  arm(armed) {
    this.#expect(armed);
    this.#child.send({ armed });
  }

  freeze() {
    this.#expect({ mishap: 'SIGSTOP' });
    this.signal('SIGSTOP');
  }

  async resume() {
    // More than once, since a node tells that it is struck just before it stops.
    const waking = setInterval(() => this.signal('SIGCONT'), 10).unref();
    this.#child.send({ ping: true }, () => undefined);
    await new Promise((resolve) => (this.#onAwake = resolve));
    clearInterval(waking);
    await this.ready;
    this.isArmed = false;
  }

  async kill() {
    this.doomed = true;
    this.isArmed = false;
    await kill(this.#child);
    this.agent.destroy();
  }

  #expect({ mishap }) {
    this.doomed = mishap !== 'SIGSTOP';
    this.isArmed = true;
    this.stops++;
    this.struck = new Promise((resolve) => (this.#onStruck = resolve));
  }
}

module.exports = { RedisServer, SiteNode, hasEnded, kill };
