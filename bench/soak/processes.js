// The processes under test. Each is a child of this one, on loopback.
const { fork, spawn } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const http = require('node:http');
const net = require('node:net');
const path = require('node:path');
const { Redis } = require('ioredis');

const ROOT = path.join(__dirname, '../..');
const hasEnded = (child) => child.exitCode !== null || child.signalCode !== null || !child.pid;

async function kill(child) {
  if (!child || hasEnded(child)) return;
  child.kill('SIGKILL');
  await once(child, 'exit');
}

async function freePort() {
  const server = net.createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await new Promise((resolve) => server.close(resolve));
  return port;
}

class RedisServer {
  #directory;
  #child;
  port;

  constructor(directory) {
    this.#directory = directory;
  }

  async start({ empty }) {
    this.port ??= await freePort();
    if (empty) fs.rmSync(path.join(this.#directory, 'dump.rdb'), { force: true });
    const args = [
      '--port',
      this.port,
      '--bind',
      '127.0.0.1',
      '--dir',
      this.#directory,
      '--save',
      '',
    ];
    const child = (this.#child = spawn('redis-server', args));
    let output = '';
    await new Promise((resolve, reject) => {
      child.stdout.on('data', (text) => /Ready to accept/.test((output += text)) && resolve());
      child.on('error', (cause) => reject(new Error('The soak needs redis-server.', { cause })));
      child.on('close', () => reject(new Error(`redis-server ended:\n${output}`)));
    });
  }

  async command(...args) {
    const client = new Redis(this.port, '127.0.0.1');
    await client.call(...args).finally(() => client.disconnect());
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
  port;
  agent = new http.Agent({ keepAlive: true });
  #child;

  constructor({ directory, redisPort, source }, onLanded) {
    const library = path.join(ROOT, source ? 'src' : 'dist');
    const execArgv = source ? ['-r', path.join(ROOT, 'test/helpers/register-source.js')] : [];
    const settings = JSON.stringify({ library, directory, redisPort });
    this.#child = fork(path.join(__dirname, 'node.js'), [settings], { execArgv });
    this.ready = new Promise((resolve, reject) => {
      this.#child.on('exit', () => reject(new Error('A node ended before it was ready.')));
      this.#child.on('message', ({ port, landed }) => {
        if (landed) onLanded(landed);
        else resolve((this.port = port));
      });
    });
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

  async kill() {
    this.doomed = true;
    await kill(this.#child);
    this.agent.destroy();
  }
}

module.exports = { RedisServer, SiteNode };
