import fs from 'node:fs';
import path from 'node:path';
import { DiskPageStore } from '../../../src/services/stores/disk/disk-page-store';
import { START } from '../../../src/testing/store-contract/fixture';
import { onCleanup, tempDir } from '../../helpers/cleanup';
import { recordingLogger } from '../../helpers/logger';
import { manualClock } from '../../helpers/timing';

export const ownFile = (directory: string, name = 'index.mdb') =>
  path.join(directory, '.stillpage', name);

/** A disk store on the contract's clock, with no cache around it. */
export function diskStore(directory = tempDir(), maxBytes?: number) {
  const store = new DiskPageStore({ directory, maxBytes });
  const logger = recordingLogger();
  const clock = manualClock(START);
  store.attach({ clock, logger });
  onCleanup(() => store.close());
  return {
    store,
    directory,
    clock,
    logged: () => logger.lines.map(({ message }) => message).join('\n'),
    indexBytes: () => fs.statSync(ownFile(directory)).size,
  };
}

/** A folder that holds this index and no page file. */
export function folderWith(index: Buffer, directory = tempDir()): string {
  fs.mkdirSync(path.dirname(ownFile(directory)), { recursive: true });
  fs.writeFileSync(ownFile(directory), index);
  return directory;
}
