import path from 'node:path';
import type { Clock } from '../../../common/clock';
import type { Logger } from '../../../common/logger';
import { checkOptions, rules } from '../../../common/options';
import { DEFAULT_MEMORY_BYTES, MemoryTier } from '../memory-tier';
import type { Outbox } from '../outbox';
import { ALL_PAGES, type Encoding, type Page, type PageInfo } from '../page';
import { PageStore } from '../page-store';
import type { Listing, ListOptions, Purge, PurgeMark, PutOutcome, TierUsage } from '../page-store';
import { bytesOnDisk, type Catalogue } from './catalogue';
import { DiskFolder } from './disk-folder';
import { keyOf } from './disk-index';
import { DiskOutbox } from './disk-outbox';
import { reapTags, sweepExpired, sweepStrays } from './upkeep';

export interface DiskPageStoreOptions {
  /** A folder on a local disk, made when first needed. Default: `.pages`. */
  directory?: string;
  /** Default: 1 GiB. The pages that were stored longest ago make room. */
  maxBytes?: number;
  /** The size of the memory tier. Default: 64 MiB. */
  memoryBytes?: number;
}

const STRAY_SWEEP_EVERY_MS = 3_600_000;

/** Keeps each page as a plain file. Several processes may share the folder. */
export class DiskPageStore extends PageStore {
  readonly outbox: Outbox = new DiskOutbox(() => this.#sync().index);

  readonly #maxBytes: number;
  readonly #memory: MemoryTier;
  readonly #folder: DiskFolder;
  #straysSweptAt: number | undefined;
  #checkedFor: object | undefined;

  constructor(options: DiskPageStoreOptions = {}) {
    super();
    checkOptions('DiskPageStore', options, {
      directory: rules.text,
      maxBytes: rules.count,
      memoryBytes: rules.count,
    });
    const directory = path.resolve(options.directory ?? '.pages');
    this.#maxBytes = options.maxBytes ?? 1024 ** 3;
    this.#memory = new MemoryTier(
      options.memoryBytes ?? Math.min(DEFAULT_MEMORY_BYTES, this.#maxBytes),
    );
    this.#folder = new DiskFolder(directory, this.#maxBytes, this.#memory);
  }

  override attach(context: { clock: Clock; logger: Logger }): void {
    super.attach(context);
    this.#folder.isClosed = false;
  }

  peek(key: string, group?: object): Page | undefined {
    const page = this.#memory.get(key);
    if (!page || (group && group === this.#checkedFor)) return page;
    const position = this.#memory.position;
    try {
      this.#sync();
    } catch {
      return undefined; // `get` follows, and reports it.
    }
    this.#checkedFor = group;
    return position === this.#memory.position ? page : this.#memory.get(key);
  }

  async get(key: string): Promise<Page | undefined> {
    for (let attempt = 0; attempt < 3; attempt++) {
      const catalogue = this.#sync();
      const position = this.#memory.position;
      const found = catalogue.find(key);
      const info = found && catalogue.current(found.record);
      if (!found || !info || info.keepUntil <= this.clock.now()) break;
      const held = this.#memory.get(key);
      if (held && isSameVersion(held.info, info)) return held;

      const { serial, record } = found;
      const encoded = catalogue.encodingsOf(serial);
      const body = await this.#folder.files.read(record);
      if (body) {
        const page = { info, body, encoded };
        this.#memory.set(page, position);
        return page;
      }
      // Under the write lock, a page that was only being replaced has another serial number.
      if (await catalogue.index.write(() => catalogue.remove(serial))) {
        this.logger.warn({ file: record.file }, 'stillpage: a page file is missing or damaged');
      }
    }
    this.#memory.delete(key);
    return undefined;
  }

  async mark(): Promise<PurgeMark> {
    return this.#sync().index.mark;
  }

  async put(page: Page, since: PurgeMark): Promise<PutOutcome> {
    this.#folder.doubt(); // A file for a deleted index would be a stray in the new folder.
    if (this.#sync().isOutdated(page.info, since)) return 'purged';
    if (bytesOnDisk(page) > this.#maxBytes) return 'too-large';
    const { files } = this.#folder;
    const draft = await files.draft(page.body);
    let stored = false;
    try {
      const catalogue = this.#sync();
      const position = this.#memory.position;
      stored = await catalogue.index.write(() => {
        if (catalogue.isOutdated(page.info, since)) return false;
        catalogue.insert(page, draft);
        return true;
      });
      if (stored) this.#memory.set(page, position);
      return stored ? 'stored' : 'purged';
    } finally {
      if (!stored) files.remove(draft);
    }
  }

  async addEncoding(page: Page, encoding: Encoding, bytes: Buffer): Promise<void> {
    page.encoded[encoding] = bytes;
    this.#memory.reweigh(page);
    const catalogue = this.#sync();
    await catalogue.index.write(() => catalogue.addEncoding(page.info, encoding, bytes));
    // The memory tier may hold another copy of the page, which now lacks this form.
    if (this.#memory.get(page.info.key) !== page) this.#memory.delete(page.info.key);
  }

  async purge(purge: Purge): Promise<void> {
    const catalogue = this.#sync();
    await catalogue.index.write(() => catalogue.purge(purge, this.clock.now()));
    await catalogue.index.flushed();
    if (!(await this.#folder.isSettledOn(catalogue.index))) await this.purge(purge);
  }

  async *reap(tags?: readonly string[]): AsyncIterable<PageInfo[]> {
    const catalogue = this.#sync();
    yield* reapTags(catalogue, tags?.map(keyOf) ?? [...catalogue.index.unreaped.getKeys()]);
  }

  async sweep(): Promise<boolean> {
    const catalogue = this.#sync();
    const now = this.clock.now();
    if (now >= (this.#straysSweptAt ?? -Infinity) + STRAY_SWEEP_EVERY_MS) {
      this.#straysSweptAt = now;
      // A large folder takes longer to read than one step of a sweep may.
      sweepStrays(catalogue, this.#folder.files).catch((error: unknown) => {
        if (!this.#folder.isClosed) this.logger.warn({ err: error }, 'stillpage: a sweep failed');
      });
    }
    return sweepExpired(catalogue, now);
  }

  async lease(name: string, owner: string, ms: number): Promise<string> {
    const { index } = this.#sync();
    const key = keyOf(name);
    const rival = (): string | undefined => {
      const held = index.leases.get(key);
      return held && held.owner !== owner && held.until > Date.now() ? held.owner : undefined;
    };
    const take = (): string => {
      index.leases.putSync(key, { owner, until: Date.now() + ms });
      return owner;
    };
    return rival() ?? index.write(() => rival() ?? take());
  }

  async release(name: string, owner: string): Promise<void> {
    const { index } = this.#sync();
    const key = keyOf(name);
    await index.write(() => index.leases.get(key)?.owner === owner && index.leases.removeSync(key));
  }

  async list({ cursor, limit, tag = ALL_PAGES }: ListOptions): Promise<Listing> {
    const catalogue = this.#sync();
    const now = this.clock.now();
    const serials = catalogue.serials(keyOf(tag), Number(cursor) || 0, limit + 1);
    const pages = serials.slice(0, limit).flatMap((serial) => {
      const record = catalogue.index.pages.get(serial);
      const info = record && catalogue.current(record);
      return info && info.keepUntil > now ? [info] : [];
    });
    return serials.length > limit ? { pages, cursor: String(serials[limit - 1]) } : { pages };
  }

  async usage(): Promise<TierUsage> {
    const { pages, bytes } = this.#sync().index.totals;
    return { memory: this.#memory.usage, disk: { pages, bytes } };
  }

  close(): Promise<void> {
    return this.#folder.close();
  }

  #sync(): Catalogue {
    return this.#folder.sync(this.logger);
  }
}

function isSameVersion(a: PageInfo, b: PageInfo): boolean {
  return a.digest === b.digest && a.renderedAt === b.renderedAt && a.expiresAt === b.expiresAt;
}
