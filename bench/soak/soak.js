// Three nodes on one Redis, under reads, edits and one fault after another.
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { setTimeout: pause } = require('node:timers/promises');
const { check } = require('./checker');
const { FAULTS } = require('./faults');
const { RedisServer, SiteNode } = require('./processes');
const { Traffic } = require('./traffic');

const NODES = 3;
const READERS_A_NODE = 6;
const EDIT_PAUSE_MS = 40;

/** A linear congruential generator, with the constants of Numerical Recipes. */
function seeded(seed) {
  let state = Math.imul(seed, 0x9e3779b1);
  return () => (state = (Math.imul(state, 1664525) + 1013904223) >>> 0) / 2 ** 32;
}

class Site {
  nodes = [];
  #settings;

  constructor(directory, { seed, source }) {
    this.#settings = { directory, source };
    this.random = seeded(seed);
    this.redis = new RedisServer(directory);
    this.traffic = new Traffic(directory, seeded(seed + 1));
  }

  async start() {
    await this.redis.start({ empty: true });
    await Promise.all(Array.from({ length: NODES }, (_, place) => this.#startNode(place)));
  }

  pickNode() {
    return this.nodes[Math.floor(this.random() * NODES)];
  }

  async replace(node) {
    await node.kill();
    await this.#startNode(this.nodes.indexOf(node));
  }

  stop() {
    return Promise.all([this.redis, ...this.nodes].map((running) => running.kill()));
  }

  #startNode(place) {
    const settings = { ...this.#settings, redisPort: this.redis.port };
    this.nodes[place] = new SiteNode(settings, (tags) => this.traffic.landed(tags));
    return this.nodes[place].ready;
  }
}

/** Each node has readers and an editor of its own, so that a frozen one holds up no other. */
function startTraffic({ nodes, traffic }) {
  let running = true;
  async function repeat(place, work) {
    while (running) {
      const node = nodes[place];
      await (node.serving && !node.doomed ? work(node) : pause(20));
    }
  }
  const loops = nodes.flatMap((_, place) => [
    repeat(place, (node) => traffic.edit(node).then(() => pause(EDIT_PAUSE_MS))),
    ...Array.from({ length: READERS_A_NODE }, () => repeat(place, (node) => traffic.read(node))),
  ]);
  return () => ((running = false), Promise.all(loops));
}

/** Goes through all faults in shuffled rounds, until there are enough reads or the time is up. */
async function injectFaults(site, { requests, seconds, calmMs, signal, onFault }) {
  const deadline = performance.now() + seconds * 1000;
  const faults = Object.fromEntries(Object.keys(FAULTS).map((name) => [name, 0]));
  for (let round = []; ;) {
    await pause(calmMs * (0.5 + site.random()));
    const complete = site.traffic.reads.length >= requests && Object.values(faults).every(Boolean);
    if (complete || performance.now() > deadline || signal?.aborted) return { complete, faults };
    if (round.length === 0) round = Object.keys(FAULTS);
    const [name] = round.splice(Math.floor(site.random() * round.length), 1);
    onFault?.(name, site.traffic.reads.length);
    await FAULTS[name](site);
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

async function soak(options) {
  const directory = fs.mkdtempSync(path.join(os.tmpdir(), 'stillpage-soak-'));
  const site = new Site(directory, options);
  let stopTraffic;
  try {
    await site.start();
    const began = performance.now();
    stopTraffic = startTraffic(site);
    const run = await injectFaults(site, options);
    await stopTraffic();
    const seconds = Math.round((performance.now() - began) / 1000);
    return {
      seed: options.seed,
      seconds,
      ...run,
      ...summarise(site.traffic),
      ...check(site.traffic),
    };
  } finally {
    await Promise.all([stopTraffic?.(), site.stop()]);
    fs.rmSync(directory, { recursive: true, force: true });
  }
}

module.exports = { soak };
