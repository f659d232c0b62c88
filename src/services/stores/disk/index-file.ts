import fs from 'node:fs';
import { endianness } from 'node:os';

/** Offsets in each of the two meta pages that begin a 64-bit lmdb file. */
const MAGIC = 24;
const PAGE_SIZE = 48;
const ROOTS = [88, 136];
const HEADER = 144;
const NO_ROOT = 0xffff_ffff_ffff_ffffn;

/**
 * Whether an existing index is overwritten or cut short. lmdb maps its file into memory and trusts
 * it, so opening such a file would end the process instead of throwing.
 */
export function isDamaged(file: string): boolean {
  if (endianness() !== 'LE' || !process.arch.endsWith('64') || !fs.existsSync(file)) return false;
  const descriptor = fs.openSync(file, 'r');
  try {
    if (fs.fstatSync(descriptor).size === 0) return false;
    const headerAt = (position: number): Buffer => {
      const header = Buffer.alloc(HEADER);
      fs.readSync(descriptor, header, 0, HEADER, position);
      return header;
    };
    const first = headerAt(0);
    const pageSize = first.readUInt32LE(PAGE_SIZE);
    const headers = [first, headerAt(pageSize)];
    if (pageSize === 0 || headers.some((h) => h.readUInt32LE(MAGIC) !== 0xbeefc0de)) return true;
    // Read after the headers: another process may be adding pages.
    const pages = BigInt(Math.floor(fs.fstatSync(descriptor).size / pageSize));
    return headers
      .flatMap((header) => ROOTS.map((offset) => header.readBigUInt64LE(offset)))
      .some((root) => root !== NO_ROOT && root >= pages);
  } finally {
    fs.closeSync(descriptor);
  }
}
