import fs from 'node:fs';
import { endianness } from 'node:os';
import { isMainThread } from 'node:worker_threads';

/** Offsets in lmdb's lock file. */
const LAST_TRANSACTION = 8;
const LENGTH = 160;

/** Where the write mutex keeps its owner, told by the word that marks it as robust and shared. */
const LAYOUTS = [
  { owner: 64, kindAt: 80, kind: 0x90 }, // glibc on x64
  { owner: 128, kindAt: 144, kind: 0x90 }, // glibc on arm64
  { owner: 68, kindAt: 64, kind: 0x84 }, // musl
];
const THREAD_ID = 0x3fff_ffff;
/** The kernel sets this bit in a robust mutex whose owner has died, and the next owner clears it. */
const OWNER_DIED = 0x4000_0000;

/**
 * By inode. Closing any descriptor of a file drops all of the process's locks on it, lmdb's too
 * (fcntl(2)). So these stay open until their file is deleted, and a worker thread, whose
 * descriptors Node closes when it ends, opens none.
 */
const descriptors = new Map<string, number>();

/**
 * Names the transaction of a writer that took lmdb's lock without the `WriteLock`, as release 1
 * does. Only Linux shows this.
 */
export function otherWriter(lockFile: string): string | undefined {
  const state = stateOf(lockFile);
  const thread = state && state.mutex & THREAD_ID;
  return thread ? `writer.${thread}.${state.lastTransaction}` : undefined;
}

/** Whether the last process to take lmdb's lock died with it, in whichever container it ran. */
export function hasWriterDied(lockFile: string): boolean {
  return ((stateOf(lockFile)?.mutex ?? 0) & OWNER_DIED) !== 0;
}

function stateOf(lockFile: string): { mutex: number; lastTransaction: bigint } | undefined {
  if (process.platform !== 'linux' || endianness() !== 'LE' || !isMainThread) return undefined;
  const descriptor = descriptorOf(lockFile);
  if (descriptor === undefined) return undefined;
  const bytes = Buffer.alloc(LENGTH);
  fs.readSync(descriptor, bytes, 0, LENGTH, 0);
  const layout = LAYOUTS.find(({ kindAt, kind }) => bytes.readUInt32LE(kindAt) === kind);
  if (!layout) return undefined;
  return {
    mutex: bytes.readUInt32LE(layout.owner),
    lastTransaction: bytes.readBigUInt64LE(LAST_TRANSACTION),
  };
}

function descriptorOf(file: string): number | undefined {
  const stat = fs.statSync(file, { bigint: true, throwIfNoEntry: false });
  if (!stat) return undefined;
  const inode = `${stat.dev}:${stat.ino}`;
  if (!descriptors.has(inode)) {
    for (const [old, descriptor] of descriptors) {
      if (fs.fstatSync(descriptor).nlink > 0) continue;
      fs.closeSync(descriptor);
      descriptors.delete(old);
    }
    descriptors.set(inode, fs.openSync(file, 'r'));
  }
  return descriptors.get(inode);
}
