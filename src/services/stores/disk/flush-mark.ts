import fs from 'node:fs';
import path from 'node:path';
import { bootTime } from '../../../common/boot-time';

/** The mark is overwritten in place, which a full disk allows and which needs no journal. */
const LENGTH = 40;

/** Linux names each boot. Elsewhere its time has to do, which drifts as the clock is corrected. */
function thisBoot(): string {
  try {
    return fs.readFileSync('/proc/sys/kernel/random/boot_id', 'latin1').trim();
  } catch {
    return String(Math.round(bootTime()));
  }
}

const isSameBoot = (a: string, b: string): boolean =>
  a === b || Math.abs(Number(a) - Number(b)) < 10_000;

/** Whether the machine went down with writes to the index that may not have reached the disk. */
export function wasCutOff(file: string): boolean {
  const boot = fs.existsSync(file) ? fs.readFileSync(file, 'latin1').trim() : '';
  return boot !== '' && !isSameBoot(boot, thisBoot());
}

/**
 * Commits do not wait for the disk, so a power cut can leave any mix of old and new blocks in the
 * index. This file names the boot in which there are such writes, and is blank when there are none.
 */
export class FlushMark {
  readonly #file: string;
  readonly #bytes = Buffer.alloc(1);
  #descriptor: number | undefined;

  constructor(file: string) {
    this.#file = file;
  }

  get isSet(): boolean {
    if (this.#descriptor === undefined && !fs.existsSync(this.#file)) return false;
    const read = fs.readSync(this.#open(), this.#bytes, 0, 1, 0);
    return read === 1 && this.#bytes.toString() !== ' ';
  }

  /** Call it under the write lock, before a write. It waits for the disk once after each `clear`. */
  set(): void {
    if (this.isSet) return;
    const isNew = fs.fstatSync(this.#open()).size === 0;
    fs.writeSync(this.#open(), thisBoot().padEnd(LENGTH), 0);
    fs.fdatasyncSync(this.#open());
    if (isNew) this.#settleInFolder();
  }

  clear(): void {
    fs.writeSync(this.#open(), ''.padEnd(LENGTH), 0);
  }

  close(): void {
    if (this.#descriptor !== undefined) fs.closeSync(this.#descriptor);
    this.#descriptor = undefined;
  }

  #open(): number {
    const { O_RDWR, O_CREAT } = fs.constants;
    return (this.#descriptor ??= fs.openSync(this.#file, O_RDWR | O_CREAT, 0o664));
  }

  #settleInFolder(): void {
    if (process.platform === 'win32') return;
    const folder = fs.openSync(path.dirname(this.#file), 'r');
    try {
      // A command that root runs must not leave a file that the app cannot write.
      const { uid, gid } = fs.fstatSync(folder);
      if (process.geteuid?.() === 0 && uid !== 0) fs.fchownSync(this.#open(), uid, gid);
      fs.fsyncSync(folder);
    } finally {
      fs.closeSync(folder);
    }
  }
}
