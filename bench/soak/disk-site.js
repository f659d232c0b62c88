// Three nodes on one disk store, publishing to a folder that nginx serves.
const { hash } = require('node:crypto');
const fs = require('node:fs');
const path = require('node:path');
const { setTimeout: pause } = require('node:timers/promises');
const { readVersion } = require('./database');
const { FAULTS, FULL_DISK } = require('./disk-faults');
const { Nginx } = require('./nginx');
const { groupPath, itemPath, ITEMS, itemsOf, versionsIn } = require('./pages');
const { socketOf, STORE_BYTES } = require('./settings');
const { Site } = require('./site');
const { send } = require('./traffic');
const { bytesIn, Volume } = require('./volume');

const NGINX_READERS = 4;
/** Files of a replaced index beside those of the new one, and the index with its free space. */
const FOLDER_BOUND = 2 * STORE_BYTES + 4 * 1024 ** 2;
/** Less than the time for which a stopped process is waited for, so a blocked node shows. */
const HEALTH_MS = 3000;
/** For a process to end, a node to store and purge again, or the publisher to catch up. */
const RECOVERY_MS = 20_000;
const LONGEST_RETRY_MS = 60_000;

class DiskSite extends Site {
  faults = { ...FAULTS };
  /** No hit is answered without a look at the purge clock. */
  boundMs = 0;
  nginx = new Nginx();
  #largestFolder = 0;
  #slowestHealthMs = 0;
  #probes = 0;
  #lives = [];

  constructor(directory, options) {
    super(directory, options);
    this.volume = new Volume(directory);
    if (options.plainDisk || !this.volume.mount()) delete this.faults[FULL_DISK];
    this.store = this.settings.store = path.join(this.volume.path, 'store');
    this.published = this.settings.published = path.join(this.volume.path, 'published');
  }

  async start() {
    await super.start();
    const { directory } = this.settings;
    const sockets = this.nodes.map((_, place) => socketOf(directory, place));
    await this.nginx.start({ directory, root: this.published, sockets });
  }

  startNode(place, more) {
    const node = super.startNode(place, more);
    this.#lives.push(node);
    void node.ended.then((how) => node.doomed || this.#note('crashed', { node: node.id, how }));
    return node;
  }

  startTraffic() {
    super.startTraffic();
    for (let n = 0; n < NGINX_READERS; n++) this.repeat(() => this.#readThroughNginx());
    this.nodes.forEach((_, place) => this.repeatOn(place, (node) => this.#checkHealth(node)));
    this.repeat(() => this.#checkFolder());
  }

  /** Resolves to whether `promise` settled in time. */
  async expect(finding, node, promise) {
    const timeUp = new AbortController();
    const late = pause(RECOVERY_MS, false, { signal: timeUp.signal }).catch(() => false);
    const inTime = await Promise.race([promise.then(() => true), late]);
    timeUp.abort();
    if (!inTime) this.#note(finding, { node: node.id });
    return inTime;
  }

  /** Each of the nodes must store a new page, serve it as a hit, and land a purge. */
  async expectStoring(nodes) {
    const stores = async (node) => {
      const url = `/item/${ITEMS}?probe=${++this.#probes}`;
      const ask = (method) => send(node, method, url, {}, HEALTH_MS);
      await ask('GET');
      const isHit = (await ask('GET')).headers?.['cache-status'] === 'stillpage; hit';
      return isHit && (await ask('DELETE')).status === 200;
    };
    const check = async (node) => {
      const works = await this.#within(RECOVERY_MS, () => stores(node));
      if (!works) this.#note('notStoring', { node: node.id });
    };
    await Promise.all(nodes.map(check));
  }

  afterFault() {
    return this.expectStoring(this.nodes);
  }

  /**
   * Every published file must become current. Edits wait meanwhile, since they would hide a
   * withdrawal that was lost, and so do faults, each of which can cost the publisher its lease.
   */
  async audit() {
    this.isEditing = false;
    await this.traffic.purgeUnacknowledged(this.nodes[0]);
    const isClean = () => this.#outdatedFiles().length === 0;
    const records = path.join(this.published, '.stillpage-published/paths');
    const withRecord = (page) => ({
      page,
      hasRecord: fs.existsSync(path.join(records, hash('sha256', page).slice(0, 32))),
    });
    // Twice, for a copy that was on its way.
    const staysClean = async () => isClean() && (await pause(300), isClean());
    if (!(await this.#within(RECOVERY_MS, staysClean))) {
      const paths = this.#outdatedFiles().map(withRecord);
      // It fails either way, but a withdrawal that is late has another cause than one that is lost.
      const wasOnlyLate = await this.#within(LONGEST_RETRY_MS, staysClean);
      this.#note('neverWithdrawn', { paths, wasOnlyLate });
    } else if (this.incidents.length === 0) {
      for (const edit of this.traffic.edits) edit.auditedAt ??= performance.now();
    }
    this.isEditing = true;
  }

  summary() {
    const logged = {};
    for (const message of this.#lives.flatMap((node) => node.logged)) {
      logged[message] = (logged[message] ?? 0) + 1;
    }
    return {
      ...(!this.faults[FULL_DISK] && { skipped: [FULL_DISK] }),
      fromFiles: this.traffic.reads.filter(({ fromFile }) => fromFile).length,
      folder: { largestBytes: this.#largestFolder, bound: FOLDER_BOUND },
      slowestHealthMs: this.#slowestHealthMs,
      logged,
    };
  }

  async stop() {
    await Promise.all([this.nginx.kill(), super.stop()]);
    this.volume.unmount();
  }

  async #readThroughNginx() {
    const behind = [...this.nodes];
    const read = await this.traffic.read(this.nginx);
    // nginx tries the next node, unless it has begun to pass the answer on.
    read.killed = behind.some((node) => node.doomed);
  }

  async #checkHealth(node) {
    const [stops, began] = [node.stops, node.ownTime];
    const wasExcused = node.isArmed;
    const { status } = await send(node, 'GET', '/health', {}, RECOVERY_MS);
    if (!wasExcused && !node.doomed && node.stops === stops) {
      const ms = node.ownTime - began;
      this.#slowestHealthMs = Math.max(this.#slowestHealthMs, ms);
      if (status !== 200 || ms > HEALTH_MS) this.#note('unhealthy', { node: node.id, status, ms });
    }
    await pause(100);
  }

  async #checkFolder() {
    const bytes = bytesIn(this.store);
    if (bytes > FOLDER_BOUND && this.#largestFolder <= FOLDER_BOUND) {
      this.#note('oversized', { bytes });
    }
    this.#largestFolder = Math.max(this.#largestFolder, bytes);
    await pause(250);
  }

  #outdatedFiles() {
    const items = Array.from({ length: ITEMS }, (_, item) => item);
    const versions = items.map((item) => readVersion(this.settings.directory, item));
    return [...new Set([...items.map(itemPath), ...items.map(groupPath)])].filter((page) => {
      try {
        const body = fs.readFileSync(path.join(this.published, page, 'index.html'), 'utf8');
        return String(versionsIn(page, body)) !== String(itemsOf(page).map((n) => versions[n]));
      } catch (error) {
        if (error.code !== 'ENOENT') throw error;
        return false;
      }
    });
  }

  /** Resolves to false if the time runs out. It gives up at once when the soak has failed. */
  async #within(ms, test) {
    const deadline = performance.now() + ms;
    while (this.incidents.length === 0 && !(await test())) {
      if (performance.now() > deadline) return false;
      await pause(100);
    }
    return true;
  }

  #note(finding, details) {
    this.incidents.push({ finding, ...details });
  }
}

module.exports = { DiskSite };
