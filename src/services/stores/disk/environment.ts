import fs from 'node:fs';
import type * as Lmdb from 'lmdb';
import { reportsDamage, reportsOtherFlags } from '../../../internals/lmdb/errors';
import { registerReader } from '../../../internals/lmdb/reader-lock';
import { activeReaders, lastCommitOf } from '../../../internals/lmdb/statistics';
import { FlushMark } from './flush-mark';
import type { IndexFiles } from './index-files';
import { DamagedIndex } from './table';

/** A reader this many transactions behind is not merely in the middle of a read. */
const MOST_LAG = 8;

/** How often a process that could not register as a reader tries again. */
const REGISTER_EVERY_MS = 250;

/** Not an import, so that an app with another store never loads the native module. */
// eslint-disable-next-line @typescript-eslint/no-require-imports -- jest cannot run `import()`
export const loadLmdb = (): typeof Lmdb => require('lmdb') as typeof Lmdb;

function openLmdb(path: string): Lmdb.RootDatabase {
  const options = { path, maxDbs: 32, maxReaders: 1024 };
  try {
    // lmdb's own flushing holds a second lock, which it cannot recover from a killed process.
    return loadLmdb().open({ ...options, noSync: true, overlappingSync: false });
  } catch (error) {
    // A process opens a file once, so a copy of release 1 in this one has settled the flags.
    if (!reportsOtherFlags(error)) throw error;
    return loadLmdb().open(options);
  }
}

/** Gives lmdb's errors for a damaged file the same class as our own. */
export function asDamage(error: unknown): DamagedIndex | undefined {
  if (error instanceof DamagedIndex) return error;
  return reportsDamage(error) ? new DamagedIndex(error) : undefined;
}

const statOf = (file: string): fs.BigIntStats | undefined =>
  fs.statSync(file, { bigint: true, throwIfNoEntry: false });

async function flushFile(name: string): Promise<void> {
  const file = await fs.promises.open(name, 'r+').catch((error: unknown) => {
    if ((error as { code?: string }).code !== 'ENOENT') throw error;
  });
  try {
    await file?.datasync();
  } finally {
    await file?.close();
  }
}

/**
 * One opening of the lmdb file. Transactions are synchronous and short, so a process holds no lock
 * and no snapshot while it runs other code, waits or exits.
 */
export class Environment {
  readonly root: Lmdb.RootDatabase;
  /** When this process opened it, on the monotonic clock. */
  readonly openedAt: number = performance.now();

  readonly #files: IndexFiles;
  readonly #mark: FlushMark;
  readonly #inodes: readonly (bigint | undefined)[];
  #isReader = false;
  #triedToRegisterAt = -Infinity;
  #isInTransaction = false;
  #size = 0;
  #sizeAtReaderCheck = 0;
  #flushing: Promise<void> = Promise.resolve();
  #nextFlush: Promise<void> | undefined;

  /** Call it under the write lock. */
  constructor(files: IndexFiles) {
    this.#files = files;
    this.#mark = new FlushMark(files.flushMark);
    try {
      if (!statOf(files.data)?.size) this.#mark.set();
      this.root = openLmdb(files.data);
    } catch (error) {
      this.#mark.close();
      throw error;
    }
    this.#inodes = [statOf(files.data)?.ino, statOf(files.lock)?.ino];
  }

  /** False once a file has been deleted, replaced or cut: other processes then use another index. */
  get isCurrent(): boolean {
    const data = statOf(this.#files.data);
    if (!data || data.ino !== this.#inodes[0] || data.size < this.#size) return false;
    this.#size = Number(data.size);
    return statOf(this.#files.lock)?.ino === this.#inodes[1];
  }

  /** With a second lock file for the same data, two processes could write at once. */
  get hasLostItsLock(): boolean {
    return statOf(this.#files.data)?.ino === this.#inodes[0] && !statOf(this.#files.lock);
  }

  /** The number of the last commit by any process, unless that is known to be on the disk. */
  get unflushed(): number | undefined {
    return this.#mark.isSet ? lastCommitOf(this.root) : undefined;
  }

  /**
   * Whether `read` may be called without the write lock. It may not while a process in another
   * container has the index open under the same process id.
   */
  get isReader(): boolean {
    return this.#isReader;
  }

  /** Becomes a reader if that is possible by now. Call it under the write lock. */
  tryToRegister(): void {
    if (this.#isReader || performance.now() - this.#triedToRegisterAt < REGISTER_EVERY_MS) return;
    this.#triedToRegisterAt = performance.now();
    this.#isReader = registerReader(loadLmdb(), this.root);
    // The first read takes a lock, to get its slot.
    if (this.#isReader) this.read(() => this.root.doesExist('meta'));
  }

  /** Runs `look` on what all processes have committed, and lets go of that snapshot. */
  read<T>(look: () => T): T {
    if (this.#isInTransaction) return look();
    // A writer needs no registration, and a transaction that changes nothing writes nothing.
    if (!this.#isReader) return this.#inTransaction(look);
    try {
      return look();
    } finally {
      this.root.resetReadTxn();
    }
  }

  /** Call it under the write lock. */
  write(change: () => void): void {
    this.#mark.set();
    this.#inTransaction(change);
  }

  /**
   * lmdb reuses no page that a reader may need, so the file grows for as long as one keeps its
   * snapshot. This frees those of dead processes, and names a live one that keeps the file growing
   * beyond `allowance`. Call it under the write lock, after `isCurrent`.
   */
  laggingReader(allowance: number): string | undefined {
    if (this.#size === this.#sizeAtReaderCheck) return undefined;
    this.root.readerCheck();
    if (this.#size > allowance) {
      const tooOld = lastCommitOf(this.root) - MOST_LAG;
      const lagging = activeReaders(this.root).find(({ snapshot }) => snapshot < tooOld);
      if (lagging) return `reader.${lagging.pid}.${lagging.snapshot}`;
    }
    this.#sizeAtReaderCheck = this.#size;
    return undefined;
  }

  /** Resolves when all commits so far are on the disk, or the index has been deleted. */
  flush(): Promise<void> {
    // The one under way may have begun too early, so all who come meanwhile share the next.
    return (this.#nextFlush ??= this.#flushing.then(() => {
      this.#nextFlush = undefined;
      const flushing = flushFile(this.#files.data);
      this.#flushing = flushing.catch(() => undefined);
      return flushing;
    }));
  }

  /** Call it under the write lock, when a `flush` has covered the last commit. */
  markFlushed(): void {
    this.#mark.clear();
  }

  close(): void {
    this.#mark.close();
    // With no asynchronous write to wait for, lmdb closes before it returns.
    this.root.close().catch(() => undefined);
  }

  #inTransaction<T>(work: () => T): T {
    this.#isInTransaction = true;
    try {
      return this.root.transactionSync(work);
    } finally {
      this.#isInTransaction = false;
    }
  }
}
