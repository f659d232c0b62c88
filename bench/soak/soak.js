// A site under reads, edits and one fault after another.
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { setTimeout: pause } = require('node:timers/promises');
const { check } = require('./checker');
const { ClusterSite } = require('./cluster-site');
const { DiskSite } = require('./disk-site');
const { RedisSite } = require('./redis-site');
const { SentinelSite } = require('./sentinel-site');

const SITES = { disk: DiskSite, redis: RedisSite, sentinel: SentinelSite, cluster: ClusterSite };

const processFaultsIn = (faults) =>
  Object.entries(faults).reduce((sum, [name, n]) => sum + (name.startsWith('node') ? n : 0), 0);

/** Goes through all faults in shuffled rounds, until there are enough or a rule is broken. */
async function injectFaults(site, options) {
  const {
    requests,
    hits = 0,
    processFaults,
    rounds = 1,
    seconds,
    calmMs,
    auditEvery,
    signal,
    onFault,
  } = options;
  const deadline = performance.now() + seconds * 1000;
  const names = Object.keys(site.faults);
  const faults = Object.fromEntries(names.map((name) => [name, 0]));
  for (let round = [], count = 0; ; count++) {
    await pause(calmMs * (0.5 + site.random()));
    const done = { faults, processFaults: processFaultsIn(faults) };
    const complete =
      site.traffic.reads.length >= requests &&
      site.traffic.reads.filter(({ hit }) => hit).length >= hits &&
      done.processFaults >= processFaults &&
      Object.values(faults).every((times) => times >= rounds);
    if (complete || (count > 0 && count % auditEvery === 0)) await site.audit();
    const isOver = performance.now() > deadline || signal?.aborted || site.incidents.length > 0;
    if (complete || isOver) return { complete, ...done };
    if (round.length === 0) round = [...names];
    const [name] = round.splice(Math.floor(site.random() * round.length), 1);
    onFault?.(name, site.traffic.reads.length);
    await site.faults[name](site);
    await site.afterFault();
    faults[name]++;
  }
}

function summarise({ reads, edits }) {
  const count = (list, test) => list.filter(test).length;
  return {
    reads: reads.length,
    hits: count(reads, ({ hit }) => hit),
    edits: {
      acknowledged: count(edits, ({ status }) => status === 200),
      pendingThenLanded: count(edits, ({ status, landedAt }) => status === 202 && landedAt),
      pendingNeverLanded: count(edits, ({ status, landedAt }) => status === 202 && !landedAt),
      writtenThenKilled: count(edits, ({ status, written }) => status === 0 && written),
    },
  };
}

async function soak({ store = 'redis', processFaults = 0, ...options }) {
  const directory = fs.mkdtempSync(path.join(os.tmpdir(), 'stillpage-soak-'));
  const site = new SITES[store](directory, options);
  try {
    await site.start();
    const began = performance.now();
    site.startTraffic();
    const run = await injectFaults(site, { ...options, processFaults });
    const stopping = site.stopTraffic();
    // Requests to a node that hangs would only run into their time-outs.
    if (site.incidents.length > 0) {
      const sent = site.traffic.reads.length;
      await Promise.all([stopping, ...site.nodes.map((node) => node.kill())]);
      site.traffic.reads.length = sent;
    }
    await stopping;
    if (site.incidents.length === 0) await site.expectPurgesToLand();
    const { traffic, incidents, boundMs } = site;
    return {
      store,
      seed: options.seed,
      seconds: Math.round((performance.now() - began) / 1000),
      ...run,
      ...summarise(traffic),
      ...site.summary(),
      ...check({ ...traffic, incidents }, boundMs),
    };
  } finally {
    await Promise.all([site.stopTraffic(), site.stop()]);
    fs.rmSync(directory, { recursive: true, force: true });
  }
}

module.exports = { soak };
