import { setTimeout as pause } from 'node:timers/promises';
import { StillpageError } from '../../../common/errors';
import type { Logger } from '../../../common/logger';
import type { MemoryTier } from '../memory-tier';
import { Catalogue } from './catalogue';
import { PageFiles } from './page-files';
import { SharedIndex, type Opened } from './shared-index';
import { WriteQueue } from './write-queue';

/**
 * If the index is replaced, a process goes on reading the old one while others purge in the new
 * one. Each looks this often, and a purge in a new index waits until all have looked.
 */
const LOOK_EVERY_MS = 50;

/** Past this many unheard purges, emptying the memory tier is quicker than reading them. */
const MOST_TO_REPLAY = 1000;

/** The first write after a flush waits for the disk, so flushes are kept rare. */
const FLUSH_WHEN_IDLE_MS = 60_000;

interface Attached {
  readonly opened: Opened;
  readonly catalogue: Catalogue;
}

/** Gives access to the folder's present catalogue, and keeps the memory tier in step with it. */
export class DiskFolder {
  readonly files: PageFiles;
  readonly #maxBytes: number;
  readonly #memory: MemoryTier;
  readonly #shared: SharedIndex;
  readonly #writes: WriteQueue<Attached>;
  #attached: Attached | undefined;
  #lookedAt = -Infinity;
  /** The purge count up to which the memory tier is informed. */
  #heard = 0;
  /** How many changes are queued. Without any, a turn at the lock only opens or reads the index. */
  #changes = 0;
  #quiet: { commit?: number; since: number } = { since: 0 };
  /** A closed folder refuses work until this is cleared. */
  isClosed = false;

  constructor(directory: string, maxBytes: number, memory: MemoryTier, logger: () => Logger) {
    this.files = new PageFiles(directory);
    this.#maxBytes = maxBytes;
    this.#memory = memory;
    this.#shared = new SharedIndex(directory, 1024 ** 2 + maxBytes / 4, logger);
    this.#writes = new WriteQueue((group, isOverdue) =>
      this.#shared.exclusively((opened) => {
        const attached = this.#attach(opened);
        if (this.#changes > 0) opened.environment.write(() => group(attached));
        else group(attached);
      }, isOverdue),
    );
  }

  /** Tells the memory tier of every purge so far. False if that would take a wait, or fails. */
  hear(): boolean {
    try {
      const attached = this.#present();
      if (!attached?.opened.environment.isReader) return false;
      this.#look(attached, () => undefined);
      return true;
    } catch {
      return false;
    }
  }

  /** Runs `look` on the catalogue as it is now, with the memory tier told of every purge in it. */
  async read<T>(look: (catalogue: Catalogue) => T): Promise<T> {
    for (;;) {
      const attached = this.#present();
      if (attached?.opened.environment.isReader) return this.#look(attached, look);
      if (attached) return this.#writes.add((locked) => this.#look(locked, look));
      await this.#writes.add(() => undefined);
    }
  }

  /** Runs `change` under the write lock. A throw does not undo it, so it must throw first. */
  write<T>(change: (catalogue: Catalogue) => T): Promise<T> {
    return this.#write(({ catalogue }) => change(catalogue));
  }

  /** Resolves when the change is on the disk, and no process can be using an index without it. */
  async writeForAll(change: (catalogue: Catalogue) => void): Promise<void> {
    const { environment } = await this.#write(
      ({ catalogue, opened }) => (change(catalogue), opened),
    );
    await environment.flush();
    const wait = environment.openedAt + 2 * LOOK_EVERY_MS - performance.now();
    if (wait > 0) await pause(wait);
    if (!environment.isCurrent) await this.writeForAll(change);
  }

  /** Flushes the index if no process has written to it for a while. Call it now and then. */
  async flushIfIdle(now: number): Promise<void> {
    const commit = this.#present()?.opened.environment.unflushed;
    if (commit !== this.#quiet.commit) this.#quiet = { commit, since: now };
    else if (now >= this.#quiet.since + FLUSH_WHEN_IDLE_MS) await this.#shared.flush();
  }

  async close(): Promise<void> {
    this.isClosed = true;
    try {
      if (!this.#writes.isEmpty) await this.#writes.add(() => undefined);
      await this.#shared.flush();
    } catch {
      // Each write has told its own caller, and an index that is not flushed is marked as such.
    }
    this.#writes.stopWatching();
    this.#shared.close();
    this.#memory.clear();
  }

  async #write<T>(change: (attached: Attached) => T): Promise<T> {
    this.#refuseIfClosed();
    this.#changes++;
    try {
      return await this.#writes.add((attached) => this.#guarded(() => change(attached)));
    } finally {
      this.#changes--;
    }
  }

  #present(): Attached | undefined {
    this.#refuseIfClosed();
    const attached = this.#attached;
    if (!attached || attached.opened !== this.#shared.opened) return undefined;
    const now = performance.now();
    if (now - this.#lookedAt < LOOK_EVERY_MS) return attached;
    if (!attached.opened.environment.isCurrent) return undefined;
    this.#lookedAt = now;
    return attached;
  }

  #look<T>({ opened, catalogue }: Attached, look: (catalogue: Catalogue) => T): T {
    return this.#guarded(() =>
      opened.environment.read(() => {
        const { count, log } = opened.index;
        if (count < this.#heard || count - this.#heard > MOST_TO_REPLAY) this.#memory.clear();
        else for (let n = this.#heard + 1; n <= count; n++) this.#replay(log.get(n));
        this.#heard = count;
        return look(catalogue);
      }),
    );
  }

  #replay(tags: readonly string[] | undefined): void {
    if (tags) this.#memory.purge(tags);
    else this.#memory.clear();
  }

  #attach(opened: Opened): Attached {
    if (this.#attached?.opened === opened) return this.#attached;
    const { environment, index } = opened;
    this.files.claim(environment.read(() => index.totals.serial === 0));
    this.files.removeLeftOverDrafts();
    this.#memory.clear();
    this.#heard = environment.read(() => index.count);
    const catalogue = new Catalogue(index, this.files, this.#maxBytes);
    return (this.#attached = { opened, catalogue });
  }

  #guarded<T>(work: () => T): T {
    try {
      return work();
    } catch (error) {
      throw this.#shared.failed(error);
    }
  }

  #refuseIfClosed(): void {
    if (this.isClosed) throw new StillpageError('STILLPAGE_CLOSED', 'The page store is closed.');
  }
}
