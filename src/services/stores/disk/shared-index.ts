import { StillpageError } from '../../../common/errors';
import type { Logger } from '../../../common/logger';
import { hasWriterDied, otherWriter } from '../../../internals/lmdb/lock-file';
import { DiskIndex } from './disk-index';
import { asDamage, Environment, loadLmdb } from './environment';
import { IndexFiles } from './index-files';
import { WriteLock } from './write-lock';

/** How long closing tries for the lock, in milliseconds, on the event loop. */
const CLOSE_TRIES = 100;

export interface Opened {
  readonly environment: Environment;
  readonly index: DiskIndex;
}

/** Node closes what is left open, but without the write lock. */
const openAtExit = new Set<SharedIndex>();
const closeAll = (): void => openAtExit.forEach((shared) => shared.close());

/**
 * This process's hold on the index of a folder. Every call into lmdb that could wait for another
 * process is made under the write lock, where it does not have to. A process that stops in the
 * wrong place cannot be made to let go, so the others leave that index to it and begin a new one.
 */
export class SharedIndex {
  readonly #files: IndexFiles;
  readonly #lock: WriteLock;
  readonly #allowance: number;
  readonly #logger: () => Logger;
  #opened: Opened | undefined;
  #isDamaged = false;

  /** @param allowance the size up to which the file may grow for the sake of a slow reader */
  constructor(directory: string, allowance: number, logger: () => Logger) {
    this.#files = new IndexFiles(directory);
    this.#lock = new WriteLock(this.#files.folder, () => hasWriterDied(this.#files.lock));
    this.#allowance = allowance;
    this.#logger = logger;
  }

  /** The index as it was last opened, unless that has turned out to be damaged. */
  get opened(): Opened | undefined {
    return this.#isDamaged ? undefined : this.#opened;
  }

  /** Notes an error that shows damage, for the next `exclusively`. Gives the error to throw. */
  failed(error: unknown): unknown {
    const damage = asDamage(error);
    if (damage && this.#opened) this.#isDamaged = true;
    return damage ?? error;
  }

  /**
   * Runs `work` on the folder's present index while no other process writes, or names what is in
   * the way. It never waits.
   */
  exclusively(
    work: (opened: Opened) => void,
    isOverdue: (obstacle: string) => boolean,
  ): string | undefined {
    loadLmdb(); // Too slow to do under the lock.
    let holder = this.#lock.take();
    if (holder && !(isOverdue(holder) && this.#lock.takeFrom(holder))) return holder;
    try {
      const obstacle = holder ?? this.#obstacle();
      if (obstacle && !isOverdue(obstacle)) return obstacle;
      if (obstacle) this.#abandon(obstacle);
      holder = undefined;
      const opened = this.#opened ?? this.#open();
      opened.environment.tryToRegister();
      work(opened);
      return undefined;
    } catch (error) {
      const thrown = this.failed(error);
      // After some failed commits, lmdb refuses all work until it is opened again.
      if (!this.#isDamaged) this.#drop();
      throw thrown;
    } finally {
      // If its index could not be deleted, a stopped process still has lmdb's lock.
      this.#lock.release(holder);
    }
  }

  /** Puts the index on the disk, so that it is kept through a restart of the machine. */
  async flush(): Promise<void> {
    const environment = this.opened?.environment;
    const commit = environment?.unflushed;
    if (!environment || commit === undefined) return;
    await environment.flush();
    const isPresent = (): boolean =>
      environment === this.opened?.environment && environment.isCurrent;
    if (!isPresent() || this.#lock.take()) return;
    try {
      if (isPresent() && environment.unflushed === commit) environment.markFlushed();
    } finally {
      this.#lock.release();
    }
  }

  /** The last to close an index destroys lmdb's locks, which must not meet another's opening. */
  close(): void {
    if (!this.#opened || this.#lock.isTaken) return; // The process exits in a transaction.
    try {
      const sleeper = new Int32Array(new SharedArrayBuffer(4));
      for (let n = 0; n < CLOSE_TRIES && this.#opened.environment.isCurrent; n++) {
        if (!this.#lock.take()) break;
        Atomics.wait(sleeper, 0, 0, 1);
      }
      this.#drop();
      this.#lock.release();
    } catch {
      this.#drop(); // The folder has become read-only, so nobody can be opening it.
    }
  }

  #obstacle(): string | undefined {
    if (this.#opened && !this.#opened.environment.isCurrent) {
      this.#logger().warn({ file: this.#files.data }, 'stillpage: the page index was deleted');
      if (this.#opened.environment.hasLostItsLock) this.#files.discard();
      this.#drop();
    } else if (this.#isDamaged) {
      this.#drop();
      this.#files.setAside(this.#logger());
    }
    // Before the look at lmdb's lock, since this takes longer and may remove that lock.
    if (!this.#opened) this.#files.prepare(this.#logger());
    return (
      this.#opened?.environment.laggingReader(this.#allowance) ?? otherWriter(this.#files.lock)
    );
  }

  #abandon(obstacle: string): void {
    this.#logger().error(
      { file: this.#files.data, obstacle },
      'stillpage: a stopped process holds the page index; starting a new one',
    );
    this.#drop();
    this.#files.discard();
    this.#files.prepare(this.#logger());
  }

  #open(): Opened {
    let environment: Environment | undefined;
    try {
      environment = new Environment(this.#files);
      // It may then have the lock file of one index and the data of another.
      if (this.#lock.isLost || !environment.isCurrent) {
        const message = 'The page index was replaced while it was being opened.';
        throw new StillpageError('STILLPAGE_STORE_UNAVAILABLE', message);
      }
      const { root } = environment;
      const index = root.transactionSync(() => new DiskIndex(root, this.#files.data));
      environment.tryToRegister();
      environment.read(() => index.count); // Damage that shows here is dealt with at once.
      if (openAtExit.size === 0) process.on('exit', closeAll);
      openAtExit.add(this);
      return (this.#opened = { environment, index });
    } catch (error) {
      environment?.close();
      if (asDamage(error) && !this.#lock.isLost) this.#files.setAside(this.#logger());
      throw error;
    }
  }

  #drop(): void {
    this.#opened?.environment.close();
    this.#opened = undefined;
    this.#isDamaged = false;
    if (openAtExit.delete(this) && openAtExit.size === 0) process.off('exit', closeAll);
  }
}
