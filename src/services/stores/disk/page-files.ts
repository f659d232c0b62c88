import fs from 'node:fs';
import path from 'node:path';
import { promisify } from 'node:util';
import { crc32 } from 'node:zlib';
import { DEFAULT_FOLDER, OWN_FOLDER, PAGE_FILE } from './file-names';
import { ownedName, stateOfOwner } from './owners';
import type { PageRecord } from './records';

const DRAFTS = `${OWN_FOLDER}/drafts/`;

const read = promisify(fs.read);

/** Up to this size, the trip to the thread pool and back costs more than the call itself. */
const SMALL_BYTES = 128 * 1024;

async function writeFile(file: string, body: Buffer): Promise<void> {
  if (body.length <= SMALL_BYTES) fs.writeFileSync(file, body);
  else await fs.promises.writeFile(file, body);
}

/** A file this old that the index does not know is not one that is still being written. */
const STRAY_AFTER_MS = 60_000;

/** A file's time comes from a coarser clock than `Date.now()`. */
const CLOCK_TICK_MS = 20;

const codeOf = (error: unknown): string | undefined => (error as { code?: string }).code;

/** The plain files that hold the pages' bodies. Names are relative to the page folder. */
export class PageFiles {
  readonly #directory: string;
  /** Whether the store found the folder empty, so that every page file in it is the store's. */
  #ownsFolder = false;
  #claimedAt = 0;

  constructor(directory: string) {
    this.#directory = directory;
  }

  /**
   * Call it on opening an index. It claims the folder, for good, if the index is new and the folder
   * holds nothing else, or only what is left from when it was this store's.
   */
  claim(isNew: boolean): void {
    const mark = this.#path(`${OWN_FOLDER}/owns-folder`);
    const isEmpty = (): boolean =>
      fs.readdirSync(this.#directory).every((name) => name.startsWith('.'));
    if (!fs.existsSync(mark) && (this.#ownsFolder || (isNew && isEmpty())))
      fs.writeFileSync(mark, '');
    this.#ownsFolder = fs.existsSync(mark);
    this.#claimedAt = Date.now() - CLOCK_TICK_MS;
    if (this.#directory === path.resolve(DEFAULT_FOLDER)) this.#keepOutOfGit();
  }

  /** A process that crashes again and again may never live until its first sweep. */
  removeLeftOverDrafts(): void {
    const drafts = fs.existsSync(this.#path(DRAFTS)) ? fs.readdirSync(this.#path(DRAFTS)) : [];
    for (const name of drafts) if (stateOfOwner(name) === 'ended') this.remove(DRAFTS + name);
  }

  /** Whether a file that the index does not know is there, and may be somebody else's. */
  isForeign(file: string): boolean {
    return !this.#ownsFolder && fs.existsSync(this.#path(file));
  }

  /** The body, or `undefined` if the file is missing or is not what the record describes. */
  async read({ file, checksum, info: { size } }: PageRecord): Promise<Buffer | undefined> {
    let descriptor: number | undefined;
    try {
      descriptor = fs.openSync(this.#path(file), 'r');
      // One byte more shows a file that has grown.
      const buffer = Buffer.allocUnsafeSlow(size + 1);
      const bytesRead =
        size <= SMALL_BYTES
          ? fs.readSync(descriptor, buffer)
          : (await read(descriptor, buffer, 0, size + 1, 0)).bytesRead;
      const body = buffer.subarray(0, bytesRead);
      return bytesRead === size && crc32(body) === checksum ? body : undefined;
    } catch (error) {
      if (['ENOENT', 'ENOTDIR', 'EISDIR', 'EACCES'].includes(codeOf(error) ?? '')) return undefined;
      throw error;
    } finally {
      if (descriptor !== undefined) fs.closeSync(descriptor);
    }
  }

  /** Writes a body where no reader looks, and gives the name to `place` or `remove`. */
  async draft(body: Buffer): Promise<string> {
    const draft = DRAFTS + ownedName();
    try {
      await writeFile(this.#path(draft), body).catch(async (error: unknown) => {
        if (codeOf(error) !== 'ENOENT') throw error;
        await fs.promises.mkdir(path.dirname(this.#path(draft)), { recursive: true });
        await writeFile(this.#path(draft), body);
      });
    } catch (error) {
      this.remove(draft);
      throw error;
    }
    return draft;
  }

  /** Synchronous, like `remove`, so that it happens under the index's write lock. */
  place(draft: string, file: string): void {
    try {
      fs.renameSync(this.#path(draft), this.#path(file));
    } catch (error) {
      if (codeOf(error) !== 'ENOENT') throw error;
      fs.mkdirSync(path.dirname(this.#path(file)), { recursive: true });
      fs.renameSync(this.#path(draft), this.#path(file));
    }
  }

  remove(file: string): void {
    try {
      fs.unlinkSync(this.#path(file));
    } catch {
      // A file that stays is never served, since the index has the last word. `strays` finds it.
    }
  }

  /** Old drafts, and files named like pages that are not `known` and are old or were there first. */
  async *strays(known: (file: string) => Promise<boolean>, folder = ''): AsyncIterable<string> {
    const inDrafts = folder.startsWith(OWN_FOLDER);
    const before = Math.max(Date.now() - STRAY_AFTER_MS, inDrafts ? 0 : this.#claimedAt);
    for await (const entry of await fs.promises.opendir(this.#path(folder))) {
      const file = folder + entry.name;
      if (entry.isDirectory()) {
        const inner = file === OWN_FOLDER ? DRAFTS : `${file}/`;
        if (folder === '' && fs.existsSync(this.#path(inner))) yield* this.strays(known, inner);
      } else if (
        inDrafts ||
        (this.#ownsFolder && PAGE_FILE.test(entry.name) && !(await known(file)))
      ) {
        const stat = fs.lstatSync(this.#path(file), { throwIfNoEntry: false });
        if (stat && stat.mtimeMs < before) yield file;
      }
    }
  }

  #keepOutOfGit(): void {
    const file = this.#path('.gitignore');
    try {
      // One that is empty is what a full disk left of ours.
      if (!fs.statSync(file, { throwIfNoEntry: false })?.size) fs.writeFileSync(file, '*\n');
    } catch {
      // Pages can be served without it.
    }
  }

  #path(file: string): string {
    return `${this.#directory}/${file}`;
  }
}
