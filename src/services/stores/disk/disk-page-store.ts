import path from 'node:path';
import type { Clock } from '../../../common/clock';
import type { Logger } from '../../../common/logger';
import { badOption, checkOptions, rules } from '../../../common/options';
import { DEFAULT_MEMORY_BYTES, MemoryTier } from '../memory-tier';
import type { Outbox } from '../outbox';
import { ALL_PAGES, type Encoding, type Page, type PageInfo } from '../page';
import {
  type Listing,
  type ListOptions,
  PageStore,
  type Purge,
  type PurgeMark,
  type PutOutcome,
  type TierUsage,
} from '../page-store';
import { bytesOnDisk, type Catalogue } from './catalogue';
import { DiskFolder } from './disk-folder';
import { keyOf } from './disk-index';
import { DiskOutbox } from './disk-outbox';
import { DEFAULT_FOLDER } from './file-names';
import { shapes, type PageRecord } from './records';
import { isScattered } from './tag-index';
import { reapTags, sweepExpired, sweepStrays } from './upkeep';

export interface DiskPageStoreOptions {
  /** A folder on a local disk, made when first needed. Default: `.pages`. */
  directory?: string;
  /** Default: 1 GiB. Pages that were asked for only once are evicted first. */
  maxBytes?: number;
  /** The size of the memory tier. Default: 64 MiB. */
  memoryBytes?: number;
}

/** A page that the index has vouched for, and whose file is still to be read. */
interface Unread extends Omit<Page, 'body'> {
  readonly serial: number;
  readonly record: PageRecord;
  readonly epoch: string;
  /** Of the memory tier. */
  readonly position: number;
}

const STRAY_SWEEP_EVERY_MS = 3_600_000;
const BATCHES_A_SWEEP = 20;

/** Keeps each page as a plain file. Several processes may share the folder. */
export class DiskPageStore extends PageStore {
  readonly outbox: Outbox;

  readonly #maxBytes: number;
  readonly #memory: MemoryTier;
  readonly #folder: DiskFolder;
  #straysSweptAt = -Infinity;
  #epochOfPuts: string | undefined;
  #checkedFor: object | undefined;
  #serialAtSweep = 0;

  constructor(options: DiskPageStoreOptions = {}) {
    super();
    checkOptions('DiskPageStore', options, {
      directory: rules.text,
      maxBytes: rules.count,
      memoryBytes: rules.count,
    });
    const directory = path.resolve(options.directory ?? DEFAULT_FOLDER);
    this.#maxBytes = options.maxBytes ?? 1024 ** 3;
    this.#memory = new MemoryTier(
      options.memoryBytes ?? Math.min(DEFAULT_MEMORY_BYTES, this.#maxBytes),
    );
    this.#folder = new DiskFolder(directory, this.#maxBytes, this.#memory, () => this.logger);
    this.outbox = new DiskOutbox(this.#folder);
  }

  override attach(context: { clock: Clock; logger: Logger }): void {
    super.attach(context);
    this.#folder.isClosed = false;
  }

  peek(key: string, group?: object): Page | undefined {
    const page = this.#memory.read(key);
    if (!page || (group && group === this.#checkedFor)) return page;
    const position = this.#memory.position;
    if (!this.#folder.hear()) return undefined; // `get` follows, and reports a fault.
    this.#checkedFor = group;
    return position === this.#memory.position ? page : this.#memory.get(key);
  }

  async get(key: string): Promise<Page | undefined> {
    const cause = this.#memory.reads.takeSought(key) ? 'read' : 'other';
    for (let attempt = 0; attempt < 3; attempt++) {
      const found = await this.#folder.read((catalogue) => this.#find(catalogue, key));
      if (!found || 'body' in found) return found;
      const { serial, record, info, encoded, epoch, position } = found;
      const body = await this.#folder.files.read(record);
      if (body) {
        const page = { info, body, encoded };
        this.#memory.set(page, position, cause);
        return page;
      }
      // Under the write lock, a page that was only being replaced has another serial number.
      const remove = (catalogue: Catalogue): boolean =>
        catalogue.index.epoch === epoch && catalogue.remove(serial);
      if (await this.#folder.write(remove)) {
        this.logger.warn({ file: record.file }, 'stillpage: a page file is missing or damaged');
      }
    }
    this.#memory.delete(key);
    return undefined;
  }

  mark(): Promise<PurgeMark> {
    return this.#folder.read(({ index }) => index.mark);
  }

  async put(page: Page, since: PurgeMark): Promise<PutOutcome> {
    // Read back, it would pass for damage and cost the whole index.
    if (!shapes.info(page.info))
      throw badOption('DiskPageStore.put', 'the page has no valid "info".');
    if (await this.#folder.read((catalogue) => catalogue.isOutdated(page.info, since)))
      return 'purged';
    const bytes = bytesOnDisk(page);
    if (bytes > this.#maxBytes) return 'too-large';
    // The files of a replaced index must go as soon as those of the new one come.
    if (since.epoch !== (this.#epochOfPuts ??= since.epoch)) this.#sweepStrays();
    this.#epochOfPuts = since.epoch;
    const { files } = this.#folder;
    const position = this.#memory.position;
    const draft = await files.draft(page.body);
    let stored = false;
    try {
      stored = await this.#folder.write((catalogue) => {
        if (catalogue.isOutdated(page.info, since)) return false;
        catalogue.noteReads(this.#memory.reads.take());
        catalogue.insert(page, draft, bytes);
        return true;
      });
      if (stored) this.#memory.set(page, position, 'render');
      return stored ? 'stored' : 'purged';
    } finally {
      if (!stored) files.remove(draft);
    }
  }

  async addEncoding(page: Page, encoding: Encoding, bytes: Buffer): Promise<void> {
    page.encoded[encoding] = bytes;
    this.#memory.reweigh(page);
    await this.#folder.write((catalogue) => catalogue.addEncoding(page.info, encoding, bytes));
    // The memory tier may hold another copy of the page, which now lacks this form.
    if (this.#memory.get(page.info.key) !== page) this.#memory.delete(page.info.key);
  }

  purge(purge: Purge): Promise<void> {
    return this.#folder.writeForAll((catalogue) => catalogue.purge(purge, this.clock.now()));
  }

  reap(tags?: readonly string[]): AsyncIterable<PageInfo[]> {
    return reapTags(this.#folder, tags?.map(keyOf));
  }

  async sweep(): Promise<boolean> {
    const now = this.clock.now();
    if (await sweepExpired(this.#folder, now)) return true;
    await this.#tellReads();
    if (now >= this.#straysSweptAt + STRAY_SWEEP_EVERY_MS) this.#sweepStrays();
    this.#inBackground(this.#folder.flushIfIdle(now));
    return false;
  }

  async lease(name: string, owner: string, ms: number): Promise<string> {
    const key = keyOf(name);
    const rival = ({ index }: Catalogue): string | undefined => {
      const held = index.leases.get(key);
      return held && held.owner !== owner && held.until > Date.now() ? held.owner : undefined;
    };
    const take = ({ index }: Catalogue): string => {
      index.leases.put(key, { owner, until: Date.now() + ms });
      return owner;
    };
    const holder = await this.#folder.read(rival);
    return holder ?? this.#folder.write((catalogue) => rival(catalogue) ?? take(catalogue));
  }

  release(name: string, owner: string): Promise<void> {
    const key = keyOf(name);
    return this.#folder.write(({ index }) => {
      if (index.leases.get(key)?.owner === owner) index.leases.remove(key);
    });
  }

  async list({ cursor, limit, tag = ALL_PAGES }: ListOptions): Promise<Listing> {
    if (isScattered(tag)) await this.#folder.write(({ tags }) => tags.catchUp());
    return this.#folder.read((catalogue) => {
      const now = this.clock.now();
      const serials = catalogue.tags.serials(keyOf(tag), Number(cursor) || 0, limit + 1);
      const pages = serials.slice(0, limit).flatMap((serial) => {
        const record = catalogue.index.pages.get(serial);
        const info = record && catalogue.current(record);
        const hasTag = tag === ALL_PAGES || info?.tags.includes(tag);
        return info && hasTag && info.keepUntil > now ? [info] : [];
      });
      return serials.length > limit ? { pages, cursor: String(serials[limit - 1]) } : { pages };
    });
  }

  async usage(): Promise<TierUsage> {
    const { pages, bytes } = await this.#folder.read(({ index }) => index.totals);
    return { memory: this.#memory.usage, disk: { pages, bytes } };
  }

  close(): Promise<void> {
    return this.#folder.close();
  }

  /** The page if the memory tier has it, or else all of it but its body. */
  #find(catalogue: Catalogue, key: string): Page | Unread | undefined {
    const found = catalogue.find(key);
    const info = found && catalogue.current(found.record);
    if (!found || !info || info.keepUntil <= this.clock.now()) {
      this.#memory.delete(key);
      return undefined;
    }
    const held = this.#memory.get(key);
    if (held && isSameVersion(held.info, info)) return held;
    const encoded = catalogue.encodingsOf(found.serial);
    return {
      ...found,
      info,
      encoded,
      epoch: catalogue.index.epoch,
      position: this.#memory.position,
    };
  }

  /** For a process that stores nothing. While none does, each page is told of only once. */
  async #tellReads(): Promise<void> {
    const { reads } = this.#memory;
    for (let left = BATCHES_A_SWEEP; left > 0 && !reads.isEmpty; left--) {
      await this.#folder.write((catalogue) => catalogue.noteReads(reads.take()));
    }
    const { serial } = await this.#folder.read(({ index }) => index.totals);
    if (serial !== this.#serialAtSweep) reads.round++;
    this.#serialAtSweep = serial;
  }

  #sweepStrays(): void {
    this.#straysSweptAt = this.clock.now();
    this.#inBackground(sweepStrays(this.#folder));
  }

  /** A large folder or a slow disk takes longer than one step of a sweep may. */
  #inBackground(work: Promise<void>): void {
    work.catch((error: unknown) => {
      if (!this.#folder.isClosed) this.logger.warn({ err: error }, 'stillpage: a sweep failed');
    });
  }
}

function isSameVersion(a: PageInfo, b: PageInfo): boolean {
  return a.digest === b.digest && a.renderedAt === b.renderedAt && a.expiresAt === b.expiresAt;
}
