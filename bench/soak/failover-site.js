// What the sites under Sentinel and in a cluster have in common: a master that can be replaced.
const fs = require('node:fs');
const path = require('node:path');
const { setTimeout: pause } = require('node:timers/promises');
const { RedisServer } = require('./processes');
const { Site } = require('./site');
const { send } = require('./traffic');

const RECOVERY_MS = 20_000;
const SERVERS_MS = 60_000;

class FailoverSite extends Site {
  /** How long after a purge another node may still give the old page. */
  boundMs = 100;
  /** The servers that hold data. */
  servers = [];
  #started = [];
  #silences = 0;
  #slowestRecoveryMs = 0;

  async startServer(argsFor) {
    const directory = path.join(this.settings.directory, `redis-${this.#started.length}`);
    fs.mkdirSync(directory);
    const server = new RedisServer(directory, argsFor);
    this.#started.push(server);
    await server.start({ empty: true });
    return server;
  }

  /** Waits for the servers. If they never get there, that is the soak's failure and no finding. */
  async until(what, check) {
    const deadline = performance.now() + SERVERS_MS;
    for (;;) {
      const result = await check().catch(() => undefined);
      if (result) return result;
      if (performance.now() > deadline) throw new Error(`The soak gave up waiting for ${what}.`);
      await pause(50);
    }
  }

  /** Gives the master among these servers, once all the others have caught up with it. */
  masterOf(servers) {
    return this.until('one master and its replicas', async () => {
      const reports = await Promise.all(servers.map((server) => server.command('INFO')));
      const replicas = (report) => report.match(/state=online/g)?.length;
      return servers.find((_, n) => replicas(reports[n]) === servers.length - 1);
    });
  }

  promotionAmong(servers) {
    return this.until('a promotion', async () => {
      const roles = await Promise.all(servers.map((server) => server.command('ROLE')));
      return roles.some(([role]) => role === 'master');
    });
  }

  /**
   * The master answers nothing and closes nothing, until every node purges on its successor. Every
   * second time it wakes up just after the promotion, while the nodes are still connected to it.
   */
  async silenceMaster(servers) {
    const master = await this.masterOf(servers);
    master.signal('SIGSTOP');
    await this.promotionAmong(servers.filter((server) => server !== master));
    if (this.#silences++ % 2 === 0) await this.expectRecovery();
    master.signal('SIGCONT');
  }

  async expectRecovery() {
    const began = performance.now();
    const recover = async (node) => {
      while ((await send(node, 'DELETE', '/item/0')).status !== 200) {
        if (performance.now() - began > RECOVERY_MS) {
          return this.incidents.push({ finding: 'notStoring', node: node.id });
        }
        await pause(100);
      }
    };
    await Promise.all(this.nodes.map(recover));
    this.#slowestRecoveryMs = Math.max(this.#slowestRecoveryMs, performance.now() - began);
  }

  afterFault() {
    return this.incidents.length === 0 && this.expectRecovery();
  }

  summary() {
    return { slowestRecoveryMs: this.#slowestRecoveryMs };
  }

  async stop() {
    await Promise.all([...this.#started.map((server) => server.kill()), super.stop()]);
  }
}

module.exports = { FailoverSite };
