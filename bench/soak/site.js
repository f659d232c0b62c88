// What every site has: three nodes, their traffic, and a record of what went wrong beside it.
const { setTimeout: pause } = require('node:timers/promises');
const { SiteNode } = require('./processes');
const { Traffic } = require('./traffic');

const NODES = 3;
const READERS_A_NODE = 6;
const EDIT_PAUSE_MS = 40;
const LANDING_MS = 20_000;

/** A linear congruential generator, with the constants of Numerical Recipes. */
function seeded(seed) {
  let state = Math.imul(seed, 0x9e3779b1);
  return () => (state = (Math.imul(state, 1664525) + 1013904223) >>> 0) / 2 ** 32;
}

class Site {
  nodes = [];
  /** Broken rules that no single response shows, as `{ finding, ... }`. */
  incidents = [];
  isEditing = true;
  #running = false;
  #loops = [];

  constructor(directory, { seed, source, library, withoutInfo }) {
    this.settings = { directory, source, library, withoutInfo };
    this.random = seeded(seed);
    this.traffic = new Traffic(directory, seeded(seed + 1));
  }

  async start() {
    await Promise.all(Array.from({ length: NODES }, (_, place) => this.startNode(place).ready));
  }

  startNode(place, more) {
    const settings = { ...this.settings, place, ...more };
    return (this.nodes[place] = new SiteNode(settings, (tags) => this.traffic.landed(tags)));
  }

  pickNode(among = this.nodes) {
    return among[Math.floor(this.random() * among.length)];
  }

  /** Resolves to the new node, once it serves. */
  async replace(node) {
    await node.kill();
    const next = this.startNode(this.nodes.indexOf(node));
    await next.ready;
    return next;
  }

  /** Some outages are shorter than the cache's time-outs, and some longer. */
  outage() {
    return pause(this.random() < 0.5 ? 300 * this.random() : 1000 + 1500 * this.random());
  }

  /** Each node has readers and an editor of its own, so that a frozen one holds up no other. */
  startTraffic() {
    this.#running = true;
    const { traffic } = this;
    const edit = async (node) => {
      if (this.isEditing) await traffic.edit(node);
      await pause(EDIT_PAUSE_MS);
    };
    this.nodes.forEach((_, place) => {
      this.repeatOn(place, edit);
      for (let n = 0; n < READERS_A_NODE; n++) this.repeatOn(place, (node) => traffic.read(node));
    });
  }

  repeat(work) {
    const loop = async () => {
      while (this.#running) await work();
    };
    this.#loops.push(loop());
  }

  repeatOn(place, work) {
    this.repeat(() => {
      const node = this.nodes[place];
      // A mishap needs traffic to reach its point.
      return node.serving && (!node.doomed || node.isArmed) ? work(node) : pause(20);
    });
  }

  stopTraffic() {
    this.#running = false;
    return Promise.all(this.#loops);
  }

  /** Old pages are excused while a purge is pending, so no running node may keep one for good. */
  async expectPurgesToLand() {
    const running = new Set(this.nodes.filter(({ doomed }) => !doomed).map(({ id }) => id));
    const isOwed = ({ node, status, landedAt }) => status === 202 && !landedAt && running.has(node);
    const deadline = performance.now() + LANDING_MS;
    while (this.traffic.edits.some(isOwed) && performance.now() < deadline) await pause(100);
    for (const edit of this.traffic.edits.filter(isOwed)) {
      this.incidents.push({ finding: 'neverLanded', ...edit });
    }
  }

  /** Checks that follow each fault, and every few. */
  async afterFault() {}
  async audit() {}

  /** What the report tells beside the counts of requests. */
  summary() {
    return {};
  }

  async stop() {
    await Promise.all(this.nodes.map((node) => node.kill()));
  }
}

module.exports = { Site };
