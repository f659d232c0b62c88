import { hash, randomUUID } from 'node:crypto';
import fs from 'node:fs/promises';
import { join } from 'node:path';

const ABANDONED_MS = 3_600_000;

/** For `.catch`: a file that is not there is an answer, any other fault is not. */
function ifMissing(error: unknown): undefined {
  const { code } = error as NodeJS.ErrnoException;
  if (code === 'ENOENT' || code === 'ENOTDIR') return undefined;
  throw error;
}

export const exists = async (file: string): Promise<boolean> =>
  (await fs.lstat(file).catch(ifMissing)) !== undefined;

/**
 * The hidden part of a published folder: its identity, files in the making, and a record of each
 * path that has a copy. Only recorded paths are ever replaced or removed.
 */
export class FolderLedger {
  readonly #root: string;
  readonly #records: string;
  readonly #drafts: string;

  constructor(directory: string) {
    this.#root = join(directory, '.stillpage-published');
    this.#records = join(this.#root, 'paths');
    this.#drafts = join(this.#root, 'drafts');
  }

  /** The same for all who share the folder; new on another machine, or once it has been emptied. */
  async identify(): Promise<{ id: string; foldsCase: boolean }> {
    const ids = join(this.#root, 'id');
    let names = (await fs.readdir(ids).catch(ifMissing)) ?? [];
    if (names.length === 0) {
      await fs.mkdir(join(ids, randomUUID()), { recursive: true });
      names = await fs.readdir(ids);
    }
    // Processes that start together may each add one. At their next look they agree.
    return { id: names.sort().join(), foldsCase: await exists(join(this.#root, 'ID')) };
  }

  /** Writes a file that is ready to be renamed into place. */
  async draft(bytes: Buffer | string, modifiedAt?: Date): Promise<string> {
    await fs.mkdir(this.#drafts, { recursive: true });
    const file = join(this.#drafts, `${Date.now()}-${randomUUID()}`);
    try {
      await fs.writeFile(file, bytes, { flush: true });
      if (modifiedAt) await fs.utimes(file, modifiedAt, modifiedAt);
      return file;
    } catch (error) {
      await fs.rm(file, { force: true });
      throw error;
    }
  }

  /** Removes the drafts of processes that were killed. */
  async tidy(): Promise<void> {
    for (const name of (await fs.readdir(this.#drafts).catch(ifMissing)) ?? []) {
      if (Date.now() - parseInt(name) > ABANDONED_MS) {
        await fs.rm(join(this.#drafts, name), { force: true });
      }
    }
  }

  has(path: string): Promise<boolean> {
    return exists(this.#recordOf(path));
  }

  async add(path: string): Promise<void> {
    await fs.mkdir(this.#records, { recursive: true });
    await fs.rename(await this.draft(path), this.#recordOf(path));
  }

  remove(path: string): Promise<void> {
    return fs.rm(this.#recordOf(path), { force: true });
  }

  async *paths(): AsyncIterable<string> {
    for (const name of (await fs.readdir(this.#records).catch(ifMissing)) ?? []) {
      const path = await fs.readFile(join(this.#records, name), 'utf8').catch(ifMissing);
      if (path) yield path;
    }
  }

  #recordOf(path: string): string {
    return join(this.#records, hash('sha256', path).slice(0, 32));
  }
}
