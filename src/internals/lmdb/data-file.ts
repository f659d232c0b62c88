import fs from 'node:fs';
import { endianness } from 'node:os';
import { bootTime } from '../../common/boot-time';

/** Offsets in a 64-bit lmdb file: in every page, and in each of the two meta pages that begin it. */
const PAGE = { flags: 18, lower: 20, body: 24 };
const META = { magic: 24, version: 28, mapSize: 40, pageSize: 48, lastPage: 144, transaction: 152 };
const META_LENGTH = 168;
const MAGIC = 0xbeefc0de;
const VERSION = 2;
/** lmdb's first format, which it can still be built for, has a shorter page header. */
const MAGIC_OFFSETS = [META.magic, 16];
const PAGE_SIZES = [512, 1024, 2048, 4096, 8192, 16_384, 32_768, 65_536];
/** The trees of free pages and of tables, as a meta page describes them. */
const FREE = { flags: 52, depth: 54, root: 88 };
const MAIN = { flags: 100, depth: 102, root: 136 };

const [BRANCH, LEAF, META_PAGE] = [1, 2, 8];
const BIG_VALUE = 1;
const INTEGER_KEYS = 8;
const UNFLUSHED = 0x1000;
/** Flags that only tell how the file was opened or committed. */
const OPTIONS = 0x4c00 | UNFLUSHED;
const NO_ROOT = -1;
const LARGEST_MAP = 2 ** 40;

type Read = (position: number, length: number) => Buffer;

const word = (bytes: Buffer, at: number): number => Number(bytes.readBigInt64LE(at));

/**
 * The version of lmdb's file format, if the file has another than the one described here. Both meta
 * pages must name it, which damage does not bring about.
 */
export function otherFormatOf(file: string): number | undefined {
  if (!fs.existsSync(file)) return undefined;
  const descriptor = fs.openSync(file, 'r');
  // The version follows the magic number in every format.
  const versionAt = (position: number): number | undefined => {
    const bytes = Buffer.alloc(8);
    fs.readSync(descriptor, bytes, 0, bytes.length, position);
    return bytes.readUInt32LE(0) === MAGIC ? bytes.readUInt16LE(4) : undefined;
  };
  try {
    for (const offset of MAGIC_OFFSETS) {
      const version = versionAt(offset);
      if (version === undefined || version === VERSION) continue;
      if (PAGE_SIZES.some((size) => versionAt(size + offset) === version)) return version;
    }
    return undefined;
  } finally {
    fs.closeSync(descriptor);
  }
}

/**
 * Whether an existing index is overwritten or cut short. lmdb maps its file into memory and trusts
 * it, so opening such a file would end the process instead of throwing.
 */
export function isDamaged(file: string): boolean {
  if (endianness() !== 'LE' || !process.arch.endsWith('64') || !fs.existsSync(file)) return false;
  const descriptor = fs.openSync(file, 'r');
  try {
    if (fs.fstatSync(descriptor).size === 0) return false;
    const read: Read = (position, length) => {
      if (!(position >= 0 && position + length <= fs.fstatSync(descriptor).size)) {
        throw new RangeError('The index refers to bytes that it does not have');
      }
      const bytes = Buffer.alloc(length);
      fs.readSync(descriptor, bytes, 0, length, position);
      return bytes;
    };
    // Twice, since release 1 may be committing meanwhile.
    return !isSound(read, descriptor) && !isSound(read, descriptor);
  } finally {
    fs.closeSync(descriptor);
  }
}

function isSound(read: Read, descriptor: number): boolean {
  try {
    const first = read(0, META_LENGTH);
    const pageSize = first.readUInt32LE(META.pageSize);
    if (!PAGE_SIZES.includes(pageSize)) return false;
    const second = read(pageSize, META_LENGTH);
    if (![first, second].every((meta) => isMeta(meta, pageSize))) return false;
    const [even, odd] = [word(first, META.transaction), word(second, META.transaction)];
    if (even % 2 !== 0 || (odd + even > 0 && Math.abs(odd - even) !== 1)) return false;
    const meta = odd > even ? second : first;

    // Read after the headers: another process may be adding pages.
    const { size, mtimeMs } = fs.fstatSync(descriptor);
    // Release 1 flushes after it commits, and notes how far it came in the middle of the first page.
    const flushed = word(read(pageSize / 2, META_LENGTH), META.transaction);
    const isUnflushed = meta.readUInt16LE(FREE.flags) & UNFLUSHED && flushed < Math.max(even, odd);
    if (isUnflushed && mtimeMs < bootTime()) return false;

    const hasRoots = [FREE, MAIN].every(({ root, depth }) => {
      const [number, levels] = [word(meta, root), meta.readUInt16LE(depth)];
      if (number === NO_ROOT) return levels === 0;
      const page = read(number * pageSize, pageSize);
      return (
        word(page, 0) === number && page.readUInt16LE(PAGE.flags) & (levels > 1 ? BRANCH : LEAF)
      );
    });
    return hasRoots && lacksOnlyFreePages(read, meta, Math.floor(size / pageSize));
  } catch (error) {
    // Not `instanceof`: under jest, Node's own errors come from another realm.
    if ((error as Error).name === 'RangeError') return false;
    throw error;
  }
}

function isMeta(meta: Buffer, pageSize: number): boolean {
  const within = (at: number, least: number, most: number): boolean =>
    word(meta, at) >= least && word(meta, at) <= most;
  return (
    (meta.readUInt16LE(PAGE.flags) & META_PAGE) !== 0 &&
    meta.readUInt32LE(META.magic) === MAGIC &&
    meta.readUInt16LE(META.version) === VERSION &&
    meta.readUInt32LE(META.pageSize) === pageSize &&
    (meta.readUInt16LE(FREE.flags) & ~OPTIONS) === INTEGER_KEYS &&
    meta.readUInt16LE(MAIN.flags) === 0 &&
    within(META.mapSize, 0, LARGEST_MAP) &&
    within(META.lastPage, 1, LARGEST_MAP / pageSize) &&
    within(META.transaction, 0, Number.MAX_SAFE_INTEGER) &&
    [FREE, MAIN].every(({ root }) => within(root, NO_ROOT, word(meta, META.lastPage)))
  );
}

/** A sound file can end before its last page: lmdb does not write a page that it freed at once. */
function lacksOnlyFreePages(read: Read, meta: Buffer, pagesInFile: number): boolean {
  const end = word(meta, META.lastPage) + 1;
  if (end <= pagesInFile) return true;
  const runs = freeRuns(read, meta).sort(([a], [b]) => a - b);
  let covered = pagesInFile;
  for (const [start, length] of runs) {
    if (start <= covered) covered = Math.max(covered, start + length);
  }
  return covered >= end;
}

function freeRuns(read: Read, meta: Buffer): [start: number, length: number][] {
  const pageSize = meta.readUInt32LE(META.pageSize);
  const runs: [number, number][] = [];
  // A set visits what is added meanwhile, and no page twice.
  const pages = new Set([word(meta, FREE.root)]);
  pages.delete(NO_ROOT);
  for (const number of pages) {
    const page = read(number * pageSize, pageSize);
    for (let at = 0; at < page.readUInt16LE(PAGE.lower); at += 2) {
      const node = page.subarray(PAGE.body + page.readUInt16LE(PAGE.body + at));
      if (page.readUInt16LE(PAGE.flags) & BRANCH) {
        pages.add(node.readUIntLE(0, 6));
        continue;
      }
      const value = node.subarray(8 + node.readUInt16LE(6));
      const list =
        node.readUInt16LE(4) & BIG_VALUE
          ? read(word(value, 0) * pageSize + PAGE.body, node.readUInt32LE(0))
          : value;
      // Its length, then page numbers. A negative entry is the length of a run from the next.
      for (let n = 1; n <= word(list, 0); n++) {
        const entry = word(list, 8 * n);
        if (entry > 0) runs.push([entry, 1]);
        else if (entry < 0) runs.push([word(list, 8 * ++n), -entry]);
      }
    }
  }
  return runs;
}
