import { setTimeout as pause } from 'node:timers/promises';
import { StillpageError } from '../../../common/errors';
import type { Logger } from '../../../common/logger';
import type { MemoryTier } from '../memory-tier';
import { Catalogue } from './catalogue';
import { DiskIndex } from './disk-index';
import { PageFiles } from './page-files';

/**
 * If the folder is deleted, a process goes on reading the old index while others purge in a new
 * one. Each looks this often, and a purge in a new index waits until all have looked.
 */
const LOOK_EVERY_MS = 50;

/** Past this many unheard purges, emptying the memory tier is quicker than reading them. */
const MOST_TO_REPLAY = 1000;

/** Keeps a process attached to the folder's present index, and its memory tier in step with it. */
export class DiskFolder {
  readonly files: PageFiles;
  readonly #directory: string;
  readonly #maxBytes: number;
  readonly #memory: MemoryTier;
  #catalogue: Catalogue | undefined;
  #lookedAt = 0;
  /** The purge count up to which the memory tier is informed. */
  #heard = 0;
  /** A closed folder refuses work until this is cleared. */
  isClosed = false;

  constructor(directory: string, maxBytes: number, memory: MemoryTier) {
    this.files = new PageFiles(directory);
    this.#directory = directory;
    this.#maxBytes = maxBytes;
    this.#memory = memory;
  }

  /** The catalogue as it is now, with the memory tier told of every purge in it. */
  sync(logger: Logger): Catalogue {
    const catalogue = this.#attach(logger);
    const { index } = catalogue;
    const count = index.refresh().count;
    if (count === this.#heard) return catalogue;
    if (count < this.#heard || count - this.#heard > MOST_TO_REPLAY) this.#memory.clear();
    else for (let n = this.#heard + 1; n <= count; n++) this.#hear(index.log.get(n));
    this.#heard = count;
    return catalogue;
  }

  /** Resolves when no process can be using an earlier index. False if this one is outdated too. */
  async isSettledOn(index: DiskIndex): Promise<boolean> {
    const wait = index.openedAt + 2 * LOOK_EVERY_MS - performance.now();
    if (wait > 0) await pause(wait);
    if (index.isCurrent) return true;
    this.doubt();
    return false;
  }

  /** Makes the next `sync` look whether the index is still there. */
  doubt(): void {
    this.#lookedAt = -Infinity;
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await this.#detach();
  }

  #hear(tags: readonly string[] | undefined): void {
    if (tags) this.#memory.purge(tags);
    else this.#memory.clear();
  }

  #attach(logger: Logger): Catalogue {
    const now = performance.now();
    if (this.#catalogue && now - this.#lookedAt < LOOK_EVERY_MS) return this.#catalogue;
    if (this.isClosed) throw new StillpageError('STILLPAGE_CLOSED', 'The page store is closed.');
    if (this.#catalogue && !this.#catalogue.index.isCurrent) {
      logger.warn({ directory: this.#directory }, 'stillpage: the page index was deleted');
      void this.#detach();
    }
    this.#catalogue ??= this.#open(logger);
    this.#lookedAt = now;
    return this.#catalogue;
  }

  #open(logger: Logger): Catalogue {
    const index = new DiskIndex(this.#directory, logger);
    this.#heard = index.count;
    this.files.claim(index.totals.serial === 0);
    return new Catalogue(index, this.files, this.#maxBytes);
  }

  async #detach(): Promise<void> {
    const index = this.#catalogue?.index;
    this.#catalogue = undefined;
    this.#memory.clear();
    await index?.close();
  }
}
