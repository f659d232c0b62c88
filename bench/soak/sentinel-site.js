// Three nodes on a master with two replicas, which three Sentinels watch.
const fs = require('node:fs');
const path = require('node:path');
const { FailoverSite } = require('./failover-site');

const FAULTS = {
  // Left to themselves, the old nodes would stay on the old master and the new one on the new.
  async 'SENTINEL FAILOVER, while a node is replaced'(site) {
    const master = await site.masterOf(site.servers);
    const sentinel = site.pickNode(site.sentinels);
    await site.until('a failover', () => sentinel.command('SENTINEL', 'FAILOVER', 'pages'));
    await site.promotionAmong(site.servers.filter((server) => server !== master));
    await site.expectRecovery();
    await site.replace(site.pickNode());
    await site.settled();
  },

  async 'master silent until its replica is promoted'(site) {
    await site.silenceMaster(site.servers);
    await site.settled();
  },

  async 'replica killed, back empty'(site) {
    const master = await site.masterOf(site.servers);
    const replica = site.pickNode(site.servers.filter((server) => server !== master));
    await replica.kill();
    await site.outage();
    await replica.start({ empty: true, more: ['--replicaof', '127.0.0.1', master.port] });
    await site.expectRecovery();
    await site.settled();
  },
};

function sentinelArgs(master, directory) {
  const file = path.join(directory, 'sentinel.conf');
  const lines = [
    `sentinel monitor pages 127.0.0.1 ${master.port} 2`,
    'sentinel down-after-milliseconds pages 2000',
    'sentinel failover-timeout pages 4000',
  ];
  fs.writeFileSync(file, `${lines.join('\n')}\n`);
  return [file, '--sentinel'];
}

class SentinelSite extends FailoverSite {
  faults = FAULTS;
  sentinels = [];

  async start() {
    for (let n = 0; n < 3; n++) this.servers.push(await this.startServer());
    const [master, ...replicas] = this.servers;
    for (const replica of replicas) await replica.command('REPLICAOF', '127.0.0.1', master.port);
    await this.masterOf(this.servers);
    for (let n = 0; n < 3; n++) {
      this.sentinels.push(await this.startServer((folder) => sentinelArgs(master, folder)));
    }
    await this.settled();
    this.settings.sentinelPorts = this.sentinels.map(({ port }) => port);
    await super.start();
  }

  /** Resolves when there is one master, and every Sentinel knows it and all the others. */
  async settled() {
    const { port } = await this.masterOf(this.servers);
    const status = `status=ok,address=127.0.0.1:${port},slaves=2,sentinels=3`;
    for (const sentinel of this.sentinels) {
      await this.until('the Sentinels', async () =>
        (await sentinel.command('INFO')).includes(status),
      );
    }
  }
}

module.exports = { SentinelSite };
