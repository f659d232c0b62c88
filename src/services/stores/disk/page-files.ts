import { randomUUID } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { promisify } from 'node:util';
import { digestOf, type PageInfo } from '../page';
import { PAGE_FILE } from './file-names';

// The callback functions cost about half of what `fs.promises` does.
const open = promisify(fs.open);
const read = promisify(fs.read);
const writeFile = promisify(fs.writeFile);

/** The store's own folder, inside the page folder. */
export const OWN_FOLDER = '.stillpage';

/** A file this old that the index does not know is not one that is still being written. */
const STRAY_AFTER_MS = 60_000;

const codeOf = (error: unknown): string | undefined => (error as { code?: string }).code;

/** The plain files that hold the pages' bodies. Names are relative to the page folder. */
export class PageFiles {
  readonly #directory: string;
  /** Whether the store found the folder empty, so that every page file in it is the store's. */
  #ownsFolder = false;

  constructor(directory: string) {
    this.#directory = directory;
  }

  /** Claims the folder, for good, if its index is new and it holds nothing else. */
  claim(isNew: boolean): void {
    const mark = this.#path(`${OWN_FOLDER}/owns-folder`);
    if (isNew && fs.readdirSync(this.#directory).every((name) => name.startsWith('.'))) {
      fs.writeFileSync(mark, '');
    }
    this.#ownsFolder = fs.existsSync(mark);
  }

  /** Whether a file that the index does not know is there, and may be somebody else's. */
  isForeign(file: string): boolean {
    return !this.#ownsFolder && fs.existsSync(this.#path(file));
  }

  /** The body, or `undefined` if the file is missing or is not what `info` describes. */
  async read(file: string, { size, digest }: PageInfo): Promise<Buffer | undefined> {
    let descriptor: number | undefined;
    try {
      descriptor = await open(this.#path(file), 'r');
      // One byte more shows a file that has grown.
      const buffer = Buffer.allocUnsafeSlow(size + 1);
      const { bytesRead } = await read(descriptor, buffer, 0, size + 1, 0);
      const body = buffer.subarray(0, bytesRead);
      return digestOf(body) === digest ? body : undefined;
    } catch (error) {
      if (['ENOENT', 'ENOTDIR', 'EISDIR', 'EACCES'].includes(codeOf(error) ?? '')) return undefined;
      throw error;
    } finally {
      if (descriptor !== undefined) fs.close(descriptor, () => undefined);
    }
  }

  /** Writes a body where no reader looks, and gives the name to `place` or `remove`. */
  async draft(body: Buffer): Promise<string> {
    const draft = `${OWN_FOLDER}/drafts/${randomUUID()}`;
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

  /** Old drafts, and old files that are named like pages but are not `known`. */
  async *strays(known: (file: string) => boolean, folder = ''): AsyncIterable<string> {
    const inDrafts = folder.startsWith(OWN_FOLDER);
    for await (const entry of await fs.promises.opendir(this.#path(folder))) {
      const file = folder + entry.name;
      if (entry.isDirectory()) {
        const inner = file === OWN_FOLDER ? `${file}/drafts/` : `${file}/`;
        if (folder === '' && fs.existsSync(this.#path(inner))) yield* this.strays(known, inner);
      } else if (inDrafts || (this.#ownsFolder && PAGE_FILE.test(entry.name) && !known(file))) {
        const stat = fs.lstatSync(this.#path(file), { throwIfNoEntry: false });
        if (stat && stat.mtimeMs < Date.now() - STRAY_AFTER_MS) yield file;
      }
    }
  }

  #path(file: string): string {
    return `${this.#directory}/${file}`;
  }
}
