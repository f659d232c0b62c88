import fs from 'node:fs';
import { ownedName, stateOfOwner } from './owners';

const PREFIX = 'lock.';
const FREE = `${PREFIX}free`;

/**
 * A lock between processes that can be tried, unlike lmdb's, which can only be waited for. It is an
 * empty file, named `lock.free` or after its holder. A rename has one winner, and needs no space.
 */
export class WriteLock {
  readonly #folder: string;
  readonly #hasHolderDied: () => boolean;
  readonly #owner = PREFIX + ownedName();
  #holds = 0;
  #name: string | undefined;

  /** @param hasHolderDied asked about a holder whose process cannot be seen from here */
  constructor(folder: string, hasHolderDied: () => boolean) {
    this.#folder = folder;
    this.#hasHolderDied = hasHolderDied;
  }

  /** Between a `take` and its `release`. */
  get isTaken(): boolean {
    return this.#name !== undefined;
  }

  /** Whether it was taken away while this process was stopped. */
  get isLost(): boolean {
    return !fs.existsSync(`${this.#folder}/${this.#name}`);
  }

  /** Takes the lock, or gives a name for the hold that is in the way. No two holds share a name. */
  take(): string | undefined {
    if (this.takeFrom(FREE)) return undefined;
    fs.mkdirSync(this.#folder, { recursive: true });
    const holder = this.#holder();
    if (holder) return holder;
    // There is no lock file. Of those who make one at the same time, at most one sees no other.
    const name = this.#nextName();
    fs.writeFileSync(`${this.#folder}/${name}`, '');
    const rival = this.#holder(name);
    if (rival) fs.rmSync(`${this.#folder}/${name}`, { force: true });
    else this.#name = name;
    return rival;
  }

  /** Takes the lock out of a hold that `take` has named. False if that hold has ended. */
  takeFrom(hold: string): boolean {
    const name = this.#nextName();
    if (!this.#rename(hold, name)) return false;
    this.#name = name;
    return true;
  }

  /** Frees the lock, or returns it to the hold that it was taken from. */
  release(to = FREE): void {
    const name = this.#name;
    this.#name = undefined;
    if (name) this.#rename(name, to);
  }

  #nextName(): string {
    return `${this.#owner}.${++this.#holds}`;
  }

  /** Also deletes the files of holders that have ended. */
  #holder(except?: string): string | undefined {
    for (const name of fs.readdirSync(this.#folder)) {
      if (!name.startsWith(PREFIX) || name === except) continue;
      if (name === FREE) return this.#nextName(); // Released a moment ago.
      if (!name.startsWith(this.#owner) && !this.#isLeftOver(name)) return name;
      fs.rmSync(`${this.#folder}/${name}`, { force: true });
    }
    return undefined;
  }

  #isLeftOver(name: string): boolean {
    const state = stateOfOwner(name.slice(PREFIX.length));
    return state === 'unknown' ? this.#hasHolderDied() : state === 'ended';
  }

  #rename(from: string, to: string): boolean {
    try {
      fs.renameSync(`${this.#folder}/${from}`, `${this.#folder}/${to}`);
      return true;
    } catch (error) {
      if ((error as { code?: string }).code === 'ENOENT') return false;
      throw error;
    }
  }
}
