import fs from 'node:fs';
import path from 'node:path';
import { StillpageError } from '../../../common/errors';
import type { Logger } from '../../../common/logger';
import { isDamaged, otherFormatOf } from '../../../internals/lmdb/data-file';
import { OWN_FOLDER } from './file-names';
import { wasCutOff } from './flush-mark';

/** The files of a folder's index. Every method is called under the write lock. */
export class IndexFiles {
  readonly folder: string;
  readonly data: string;
  /** lmdb's table of readers, and its own locks. */
  readonly lock: string;
  readonly flushMark: string;

  constructor(directory: string) {
    this.folder = path.join(directory, OWN_FOLDER);
    this.data = path.join(this.folder, 'index.mdb');
    this.lock = `${this.data}-lock`;
    this.flushMark = path.join(this.folder, 'unflushed');
  }

  /** Finds out with plain file calls, which fail politely, whether lmdb can open the index. */
  prepare(logger: Logger): void {
    const { folder, data, lock } = this;
    const format = otherFormatOf(data);
    if (format !== undefined) {
      throw new StillpageError(
        'STILLPAGE_STORE_FORMAT',
        `${data} has version ${format} of lmdb's file format, which this release does not read. ` +
          'Install the lmdb that koa-stillpage asks for, without overrides or build flags, ' +
          `and delete ${folder} or use another folder.`,
      );
    }
    if (wasCutOff(this.flushMark)) {
      const message = 'the machine went down while the page index was in use; starting a new one';
      logger.warn({ file: data }, `stillpage: ${message}`);
      this.discard();
    } else if (isDamaged(data)) {
      this.setAside(logger);
    } else if (fs.existsSync(lock) && !fs.existsSync(data)) {
      this.discard(); // Other processes may still use that lock file for the deleted index.
    }
    if (fs.existsSync(data)) {
      for (const own of [data, lock].filter(fs.existsSync)) fs.accessSync(own, fs.constants.W_OK);
    }
    // lmdb maps its lock file too, and a mapped file that finds no room ends the process.
    if (!fs.existsSync(lock)) {
      const { bavail, bsize } = fs.statfsSync(folder);
      if (bavail * bsize < 512 * 1024)
        throw new Error(`There is no room for an index in ${folder}`);
    }
  }

  setAside(logger: Logger): void {
    logger.error({ file: this.data }, 'stillpage: the page index is damaged; starting a new one');
    fs.renameSync(this.data, `${this.data}.damaged`);
    this.discard();
  }

  /** Whoever has the index open keeps it, unharmed, until they notice. */
  discard(): void {
    for (const file of [this.data, this.lock, this.flushMark]) fs.rmSync(file, { force: true });
  }
}
