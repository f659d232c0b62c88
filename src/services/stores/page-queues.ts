import { crc32 } from 'node:zlib';
import { GHOSTS_PER_PAGE, MOST_PASSED, queueFor, REGULAR_SHARE, type QueueName } from './eviction';
import type { Page } from './page';

/** The objects around a page: its info, its prepared headers, the buffers' own wrappers. */
const PAGE_OVERHEAD = 2048;

/** What a page costs in memory. */
export function weightOf({ info, body, encoded }: Page): number {
  let bytes = PAGE_OVERHEAD + 2 * (info.key.length + info.url.length) + body.length;
  for (const tag of info.tags) bytes += 64 + tag.length;
  for (const [name, value] of info.headers) bytes += 64 + name.length + String(value).length;
  for (const { name } of info.holes ?? []) bytes += 64 + 2 * name.length;
  for (const values of [info.conditions, info.handed, info.kept]) {
    for (const [name, value] of Object.entries(values ?? {})) {
      bytes += 64 + name.length + 2 * (value?.length ?? 0);
    }
  }
  return bytes + (encoded.gzip?.length ?? 0) + (encoded.br?.length ?? 0);
}

/** A small integer, so that a ghost keeps no long key alive. A collision only spares a page. */
const ghostOf = (key: string): number => crc32(key) >>> 2;

/** How a memory tier departs from the policy, since its shared store still has what it lets go. */
export interface Shares {
  /** Pages on trial are evicted beyond this, even while there is room. */
  readonly maxTrialBytes: number;
  /** Expendable pages go first only while they take more than this. */
  readonly safeExpendableBytes: number;
}

interface Slot<V> {
  value: V;
  bytes: number;
  /** Since it last joined a queue. */
  wasRead: boolean;
  queue: Queue<V>;
  older?: Slot<V>;
  newer?: Slot<V>;
}

/** A linked list, since finding the first key of a `Map` gets slower with each one deleted. */
class Queue<V> {
  oldest: Slot<V> | undefined;
  bytes = 0;
  #newest: Slot<V> | undefined;

  add(slot: Slot<V>): void {
    slot.queue = this;
    slot.older = this.#newest;
    slot.newer = undefined;
    if (this.#newest) this.#newest.newer = slot;
    else this.oldest = slot;
    this.#newest = slot;
    this.bytes += slot.bytes;
  }

  remove({ older, newer, bytes }: Slot<V>): void {
    if (older) older.newer = newer;
    else this.oldest = newer;
    if (newer) newer.older = older;
    else this.#newest = older;
    this.bytes -= bytes;
  }
}

const emptyQueues = <V>(): Record<QueueName, Queue<V>> => ({
  expendable: new Queue(),
  trial: new Queue(),
  regular: new Queue(),
});

/**
 * Pages in memory, by key, within `maxBytes`: see `eviction.ts`. A read only sets a flag, and the
 * page changes its queue when its turn to be evicted comes.
 */
export class PageQueues<V extends { readonly page: Page }> {
  readonly maxBytes: number;
  readonly #shares: Shares;
  readonly #onRemove: ((value: V) => void) | undefined;
  readonly #slots = new Map<string, Slot<V>>();
  #queues = emptyQueues<V>();
  #ghosts = new Set<number>();
  #olderGhosts = new Set<number>();

  /** @param onRemove is told of a page that is deleted, replaced or evicted */
  constructor(maxBytes: number, onRemove?: (value: V) => void, shares?: Shares) {
    this.#shares = shares ?? { maxTrialBytes: maxBytes, safeExpendableBytes: 0 };
    this.maxBytes = maxBytes;
    this.#onRemove = onRemove;
  }

  get usage(): { pages: number; bytes: number } {
    return { pages: this.#slots.size, bytes: this.#bytes };
  }

  /** Does not count as a read. */
  get(key: string): V | undefined {
    return this.#slots.get(key)?.value;
  }

  read(key: string): V | undefined {
    const slot = this.#slots.get(key);
    if (slot) slot.wasRead = true;
    return slot?.value;
  }

  *values(): Iterable<V> {
    for (const slot of this.#slots.values()) yield slot.value;
  }

  /**
   * Replaces the page with the same key. One that is larger than `maxBytes` is not held.
   * @param isWanted a request is why it comes, so its ghost counts
   */
  set(value: V, isWanted = true): void {
    const { info } = value.page;
    const bytes = weightOf(value.page);
    this.delete(info.key);
    if (bytes > this.maxBytes) return;
    const ghost = ghostOf(info.key);
    const hasGhost = isWanted && (this.#ghosts.delete(ghost) || this.#olderGhosts.delete(ghost));
    this.#makeRoom(bytes);
    const queue = this.#queues[queueFor(info, hasGhost)];
    const slot = { value, bytes, wasRead: false, queue, older: undefined, newer: undefined };
    queue.add(slot);
    this.#slots.set(info.key, slot);
  }

  /** Changes and weighs again a page that is held, and leaves it in its place. */
  update(value: V): void {
    const { key } = value.page.info;
    const slot = this.#slots.get(key);
    if (!slot) return;
    const bytes = weightOf(value.page);
    if (bytes > this.maxBytes) return this.delete(key);
    slot.queue.bytes += bytes - slot.bytes;
    slot.bytes = bytes;
    slot.value = value;
    this.#makeRoom(0);
  }

  delete(key: string): void {
    const slot = this.#slots.get(key);
    if (!slot) return;
    const { regular, trial } = this.#queues;
    this.#remove(slot, slot.queue === regular || (slot.queue === trial && slot.wasRead));
  }

  /** Does not call `onRemove`. */
  clear(): void {
    this.#slots.clear();
    this.#queues = emptyQueues();
  }

  get #bytes(): number {
    const { expendable, trial, regular } = this.#queues;
    return expendable.bytes + trial.bytes + regular.bytes;
  }

  #makeRoom(bytes: number): void {
    const { trial, regular } = this.#queues;
    while (trial.oldest && trial.bytes > this.#shares.maxTrialBytes) {
      const slot = trial.oldest;
      if (!slot.wasRead) this.#remove(slot, true);
      else this.#promote(slot, regular);
    }
    while (this.#bytes + bytes > this.maxBytes) {
      const victim = this.#victim();
      if (!victim) return;
      this.#remove(victim, victim.queue === this.#queues.trial);
    }
  }

  #victim(): Slot<V> | undefined {
    const { expendable, trial, regular } = this.#queues;
    if (expendable.bytes > this.#shares.safeExpendableBytes) return expendable.oldest;
    for (let passed = 0; ; passed++) {
      const isOverShare = regular.bytes > REGULAR_SHARE * this.maxBytes;
      const slot = isOverShare ? regular.oldest : (trial.oldest ?? regular.oldest);
      if (!slot?.wasRead) return slot ?? expendable.oldest;
      if (passed === MOST_PASSED) return regular.oldest;
      this.#promote(slot, regular);
    }
  }

  #promote(slot: Slot<V>, regular: Queue<V>): void {
    slot.wasRead = false;
    slot.queue.remove(slot);
    regular.add(slot);
  }

  #remove(slot: Slot<V>, leavesGhost: boolean): void {
    const { key } = slot.value.page.info;
    if (leavesGhost) {
      if (this.#ghosts.size >= (GHOSTS_PER_PAGE / 2) * this.#slots.size) {
        [this.#olderGhosts, this.#ghosts] = [this.#ghosts, new Set()];
      }
      this.#ghosts.add(ghostOf(key));
    }
    slot.queue.remove(slot);
    this.#slots.delete(key);
    this.#onRemove?.(slot.value);
  }
}
