// Three nodes on a cluster of three masters. The one that has the store has a replica.
const { freePort } = require('../free-port');
const { FailoverSite } = require('./failover-site');

/** The last has the slot of `{stillpage}`, which `start` checks. */
const SLOTS = [
  [0, 0],
  [1, 1],
  [2, 16_383],
];

async function failOver(site, ...options) {
  const master = await site.masterOf(site.pair);
  const replica = site.pair.find((server) => server !== master);
  await replica.command('CLUSTER', 'FAILOVER', ...options);
  await site.promotionAmong([replica]);
  await site.expectRecovery();
  await site.settled();
}

const FAULTS = {
  async 'master silent until its replica is promoted'(site) {
    await site.silenceMaster(site.pair);
    await site.settled();
  },

  'CLUSTER FAILOVER': (site) => failOver(site),

  // The replica does not wait for the master, which goes on taking purges until it hears of it.
  'CLUSTER FAILOVER TAKEOVER': (site) => failOver(site, 'TAKEOVER'),
};

class ClusterSite extends FailoverSite {
  faults = FAULTS;

  /** The store's master and its replica, in either order. */
  get pair() {
    return this.servers.slice(-2);
  }

  async start() {
    for (let n = 0; n <= SLOTS.length; n++) {
      const bus = await freePort();
      const args = `--cluster-enabled yes --cluster-port ${bus} --cluster-node-timeout 2000`;
      const server = await this.startServer(() => args.split(' '));
      if (SLOTS[n]) await server.command('CLUSTER', 'ADDSLOTSRANGE', ...SLOTS[n]);
      await server.command('CLUSTER', 'SET-CONFIG-EPOCH', n + 1);
      for (const other of this.servers) {
        await other.command('CLUSTER', 'MEET', '127.0.0.1', server.port, bus);
      }
      this.servers.push(server);
    }
    const [master, replica] = this.pair;
    if ((await master.command('CLUSTER', 'KEYSLOT', 'stillpage')) < SLOTS.at(-1)[0]) {
      throw new Error('The store is not on the master that has the replica.');
    }
    const id = await master.command('CLUSTER', 'MYID');
    await this.until('the replica', () => replica.command('CLUSTER', 'REPLICATE', id));
    await this.settled();
    this.settings.clusterPorts = this.servers.map(({ port }) => port);
    await super.start();
  }

  /** Resolves when every server knows the store's master and its replica, and suspects none. */
  async settled() {
    const id = await (await this.masterOf(this.pair)).command('CLUSTER', 'MYID');
    for (const server of this.servers) {
      await this.until('the cluster', async () => {
        const nodes = await server.command('CLUSTER', 'NODES');
        const isUp = (await server.command('CLUSTER', 'INFO')).includes('cluster_state:ok');
        return isUp && nodes.includes(`slave ${id}`) && !nodes.includes('fail');
      });
    }
  }
}

module.exports = { ClusterSite };
