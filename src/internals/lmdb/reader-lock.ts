import { constants } from 'node:os';
import type * as Lmdb from 'lmdb';

const READ_ONLY = 0x20000;

interface Native {
  nativeAddon: { Txn: new (environment: unknown, flags: number) => { abort(): void } };
}

/**
 * Tries once to register this process as a reader. lmdb does that by locking the byte of its lock
 * file that has the number of the process id, so of two containers that each run Node as process 1,
 * only one can. Every public way to read then sleeps on the event loop for ten seconds, and fails.
 *
 * Call it only before the first read through `root`, and read at once if it succeeds: until then,
 * lmdb refers to the transaction that is aborted here.
 */
export function registerReader(lmdb: typeof Lmdb, root: Lmdb.RootDatabase): boolean {
  const { Txn } = (lmdb as unknown as Native).nativeAddon;
  try {
    new Txn((root as unknown as { env: unknown }).env, READ_ONLY).abort();
  } catch (error) {
    // fcntl(2) allows either code for a lock that another process holds.
    const { code } = error as { code?: unknown };
    if (code === constants.errno.EAGAIN || code === constants.errno.EACCES) return false;
    throw error;
  }
  return true;
}
