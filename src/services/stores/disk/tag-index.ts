import { crc32 } from 'node:zlib';
import { ALL_PAGES } from '../page';
import { keyOf, type DiskIndex } from './disk-index';

/** Bounds on what waits, since catching up is one transaction, and a purge waits for it. */
const MOST_PAGES = 256;
const MOST_TAGS = 2000;

const NOTHING = Buffer.alloc(0);

/** The tag of a row in PostgreSQL. It ends in a digest, so a page's lie all over the index. */
export const isScattered = (tag: string): boolean => /^pg\/[!-~]{3,140}=[0-9a-f]{16}$/.test(tag);

/**
 * Finds pages by tag. A commit rewrites each block of the file that it touches, so scattered tags
 * are filed by their CRC-32, which packs them closer, and for many pages at once. No other tag can
 * be, since a process of release 1 may purge it.
 */
export class TagIndex {
  readonly #index: DiskIndex;
  /** How many tags this process has added to the backlog. */
  #waiting = 0;

  constructor(index: DiskIndex) {
    this.#index = index;
  }

  add(serial: number, tags: readonly string[]): void {
    const { byTag, backlog } = this.#index;
    const sums: number[] = [];
    for (const tag of tags) {
      if (isScattered(tag)) sums.push(crc32(tag));
      else byTag.put([keyOf(tag), serial], 0);
    }
    if (sums.length > 0) backlog.put(serial, sums);
    this.#waiting += sums.length;
    if (this.#waiting >= MOST_TAGS || serial % MOST_PAGES === 0) this.catchUp();
  }

  remove(serial: number, tags: readonly string[]): void {
    const { byTag, bySum, backlog } = this.#index;
    const scattered = tags.filter(isScattered);
    if (scattered.length > 0) backlog.remove(serial);
    for (const tag of scattered) bySum.removeSync(sumKey(crc32(tag), serial));
    for (const tag of tags) byTag.remove([keyOf(tag), serial]);
  }

  /** After this, `serials` misses no page that is stored by now. */
  catchUp(): void {
    const { bySum, backlog } = this.#index;
    for (const { key: serial, value: sums } of backlog.entries()) {
      for (const sum of sums) bySum.putSync(sumKey(sum, serial), NOTHING);
      backlog.remove(serial);
    }
    this.#waiting = 0;
  }

  /** Up to `limit` serial numbers above `after`, of pages that may have the tag with this key. */
  serials(tagKey: string, after: number, limit: number): number[] {
    const { pages, byTag, bySum } = this.#index;
    if (tagKey === ALL_PAGES) return pages.keys({ start: after + 1, limit });
    // Release 1 files every tag here.
    const range = { start: [tagKey, after + 1], end: [tagKey, Infinity], limit };
    const serials = byTag.keys(range).map(([, serial]) => serial);
    if (!isScattered(tagKey)) return serials;
    const sum = crc32(tagKey);
    const [start, end] = [sumKey(sum, after + 1), sumKey(sum, 2 ** 48 - 1)];
    for (const key of bySum.getKeys({ start, end, limit })) serials.push(key.readUIntBE(4, 6));
    return serials.sort((a, b) => a - b).slice(0, limit);
  }
}

function sumKey(sum: number, serial: number): Buffer {
  const key = Buffer.allocUnsafe(10);
  key.writeUInt32BE(sum);
  key.writeUIntBE(serial, 4, 6);
  return key;
}
