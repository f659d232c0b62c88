import { crc32 } from 'node:zlib';
import { tasksOfPage, tasksOfPurge } from '../outbox-tasks';
import { digestOf, type Encoding, ENCODINGS, type Page, type PageInfo } from '../page';
import type { Purge, PurgeMark } from '../page-store';
import { afterPurges, marked, purgedSince, REMEMBERED_PURGES } from '../purge-marks';
import { purgeLogBytes } from '../tag-bytes';
import { keyOf, type DiskIndex } from './disk-index';
import { feedOutbox } from './disk-outbox';
import { EvictionOrder } from './eviction-order';
import { fileNamesOf } from './file-names';
import type { PageFiles } from './page-files';
import type { PageRecord } from './records';
import { TagIndex } from './tag-index';

const BLOCK = 4096;

/** What a page takes on disk: whole blocks for its file, and its part of the index. */
export function bytesOnDisk({ info, encoded }: Page): number {
  const indexed = 512 + 2 * Buffer.byteLength(JSON.stringify(info)) + 32 * info.tags.length;
  const compressed = (encoded.gzip?.length ?? 0) + (encoded.br?.length ?? 0);
  return Math.ceil(info.size / BLOCK) * BLOCK + indexed + compressed;
}

/**
 * Keeps the index's tables and the page files in step. Every method that changes something is
 * called under the write lock, so processes take turns at the files too.
 */
export class Catalogue {
  readonly index: DiskIndex;
  readonly tags: TagIndex;
  readonly #files: PageFiles;
  readonly #maxBytes: number;
  readonly #order: EvictionOrder;

  constructor(index: DiskIndex, files: PageFiles, maxBytes: number) {
    this.index = index;
    this.tags = new TagIndex(index);
    this.#files = files;
    this.#maxBytes = maxBytes;
    this.#order = new EvictionOrder(index, maxBytes);
  }

  find(key: string): { serial: number; record: PageRecord } | undefined {
    const serial = this.index.byKey.get(digestOf(key));
    const record = serial === undefined ? undefined : this.index.pages.get(serial);
    return serial !== undefined && record?.info.key === key ? { serial, record } : undefined;
  }

  /** What purges have left of a page, whether or not it has been reaped. */
  current({ info, since }: PageRecord): PageInfo | undefined {
    if (since === this.index.count) return info;
    return afterPurges(info, since, (tag) => this.index.unreaped.get(keyOf(tag)));
  }

  encodingsOf(serial: number): Page['encoded'] {
    const encoded: Page['encoded'] = {};
    for (const encoding of ENCODINGS) {
      const bytes = this.index.encoded.getBinary([serial, encoding]);
      if (bytes) encoded[encoding] = bytes;
    }
    return encoded;
  }

  isOutdated(info: PageInfo, since: PurgeMark): boolean {
    const { epoch, count, log } = this.index;
    return since.epoch !== epoch || purgedSince(info, since.count, count, (n) => log.get(n));
  }

  /** @param bytes its `bytesOnDisk` */
  insert(page: Page, draft: string, bytes: number): void {
    const { index } = this;
    const { info } = page;
    const old = this.find(info.key);
    const file = fileNamesOf(info).find(
      (name, rank) =>
        name === old?.record.file ||
        !(index.byFile.has(name) || (rank === 0 && this.#files.isForeign(name))),
    );
    if (!file) throw new Error(`Every file name for ${info.url} is taken`);
    this.#files.place(draft, file);
    if (old) this.remove(old.serial, file);

    const totals = index.totals;
    const serial = totals.serial + 1;
    index.totals = { pages: totals.pages + 1, bytes: totals.bytes + bytes, serial };
    index.pages.put(serial, {
      info,
      file,
      checksum: crc32(page.body),
      since: index.count,
      bytes,
    });
    index.byKey.put(digestOf(info.key), serial);
    index.byFile.put(file, serial);
    index.byExpiry.put([info.keepUntil, serial], 0);
    this.tags.add(serial, info.tags);
    for (const encoding of ENCODINGS) {
      const compressed = page.encoded[encoding];
      if (compressed) index.encoded.putSync([serial, encoding], compressed);
    }
    feedOutbox(index, 'pages', tasksOfPage(info));
    const queue = this.#order.queueFor(info);
    this.#makeRoom(serial);
    this.#order.enqueue(serial, queue, bytes);
  }

  /** @param digests of the pages' keys */
  noteReads(digests: readonly string[]): void {
    for (const digest of digests) {
      const serial = this.index.byKey.get(digest);
      if (serial === undefined) continue;
      const known = this.index.regular.get(serial) ?? this.index.pages.get(serial);
      if (known) this.#order.enqueue(serial, 'regular', known.bytes);
    }
  }

  addEncoding(info: PageInfo, encoding: Encoding, compressed: Buffer): void {
    const { index } = this;
    const found = this.find(info.key);
    if (found?.record.info.digest !== info.digest) return;
    const { serial, record } = found;
    if (index.encoded.doesExist([serial, encoding])) return;
    index.encoded.putSync([serial, encoding], compressed);
    index.pages.put(serial, { ...record, bytes: record.bytes + compressed.length });
    index.totals = { ...index.totals, bytes: index.totals.bytes + compressed.length };
    this.#order.reweigh(serial, record.bytes + compressed.length);
    this.#makeRoom();
  }

  /** Removes a page, and its file unless that is the one to `keep`. False if it was gone. */
  remove(serial: number, keep?: string): boolean {
    const { index } = this;
    const record = index.pages.get(serial);
    if (!record) return false;
    const { info, file, bytes } = record;
    if (file !== keep) this.#files.remove(file);
    const totals = index.totals;
    index.totals = { ...totals, pages: totals.pages - 1, bytes: totals.bytes - bytes };
    index.pages.remove(serial);
    this.#order.forget(serial, info);
    index.byKey.remove(digestOf(info.key));
    index.byFile.remove(file);
    index.byExpiry.remove([info.keepUntil, serial]);
    this.tags.remove(serial, info.tags);
    for (const encoding of ENCODINGS) index.encoded.removeSync([serial, encoding]);
    feedOutbox(index, 'pages', tasksOfPage(info));
    return true;
  }

  purge(purge: Purge, now: number): void {
    const { index } = this;
    this.tags.catchUp();
    const count = index.tick(now);
    index.log.put(count, purge.tags);
    index.log.remove(count - REMEMBERED_PURGES);
    this.#trimLog();
    for (const tag of purge.tags.map(keyOf)) {
      index.unreaped.put(tag, marked(index.unreaped.get(tag), count, purge.soft, now));
    }
    feedOutbox(index, 'purges', tasksOfPurge(purge));
  }

  /** Applies the purges to one page, and gives the page if they touched it. */
  reap(serial: number): PageInfo | undefined {
    const { index } = this;
    const record = index.pages.get(serial);
    const info = record && this.current(record);
    if (!record || info === record.info) return undefined;
    if (!info) {
      this.remove(serial);
      return record.info;
    }
    index.pages.put(serial, { ...record, info, since: index.count });
    index.byExpiry.remove([record.info.keepUntil, serial]);
    index.byExpiry.put([info.keepUntil, serial], 0);
    feedOutbox(index, 'pages', tasksOfPage(info));
    return info;
  }

  /** A purge that is not in the log counts as one of every tag, so forgetting is safe. */
  #trimLog(): void {
    const { log } = this.index;
    while (log.bytes > purgeLogBytes(this.#maxBytes)) {
      const [oldest] = log.keys({ limit: 1 });
      if (oldest === undefined) return;
      log.remove(oldest);
    }
  }

  #makeRoom(spared?: number): void {
    while (this.index.totals.bytes > this.#maxBytes) {
      const victim = this.#order.takeVictim(spared);
      if (victim === undefined) return;
      this.remove(victim);
    }
  }
}
