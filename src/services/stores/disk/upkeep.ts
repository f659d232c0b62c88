import { setTimeout as pause } from 'node:timers/promises';
import type { PageInfo } from '../page';
import { lastPurge, STEP } from '../purge-marks';
import type { Catalogue } from './catalogue';
import type { DiskFolder } from './disk-folder';
import { abandonedQueues, dropQueue } from './disk-outbox';

/** A folder of a million pages takes minutes to look through like this, instead of a whole core. */
const FILES_BETWEEN_PAUSES = 200;
const PAUSE_MS = 100;

/** How far the reaping of one tag has come. */
interface Walk {
  readonly tagKey: string;
  readonly after: number;
  /** The last purge of the tag when the walk began. A later one must walk again. */
  readonly purge?: number;
}

/** Reaps the pages of these tags, or of all that need it, a short transaction at a time. */
export async function* reapTags(folder: DiskFolder, tagKeys?: string[]): AsyncIterable<PageInfo[]> {
  const { epoch, walks } = await folder.read(({ index }) => ({
    epoch: index.epoch,
    walks: (tagKeys ?? index.unreaped.keys()).map((tagKey): Walk => ({ tagKey, after: 0 })),
  }));
  while (walks.length > 0) {
    yield await folder.write((catalogue) => {
      if (catalogue.index.epoch !== epoch) walks.length = 0; // Their pages went with the old index.
      return step(catalogue, walks);
    });
  }
}

function step(catalogue: Catalogue, walks: Walk[]): PageInfo[] {
  const { unreaped } = catalogue.index;
  const reaped: PageInfo[] = [];
  for (let budget = STEP; budget > 0; budget--) {
    const walk = walks.pop();
    if (!walk) break;
    const mark = unreaped.get(walk.tagKey);
    if (!mark) continue;
    const purge = walk.purge ?? lastPurge(mark);
    const serials = catalogue.tags.serials(walk.tagKey, walk.after, budget);
    reaped.push(...serials.flatMap((serial) => catalogue.reap(serial) ?? []));
    if (serials.length === budget) walks.push({ ...walk, purge, after: Math.max(...serials) });
    else if (purge === lastPurge(mark)) unreaped.remove(walk.tagKey);
    budget -= serials.length;
  }
  return reaped;
}

/** One step of deleting expired pages, leases and queues. True if more may be left. */
export async function sweepExpired(folder: DiskFolder, now: number): Promise<boolean> {
  const expired = ({ index }: Catalogue) => ({
    pages: index.byExpiry.keys({ end: [now, Infinity], limit: STEP }),
    leases: index.leases.entries().filter(({ value }) => value.until <= Date.now()),
    queues: abandonedQueues(index, now),
  });
  // An idle store writes nothing.
  if (Object.values(await folder.read(expired)).every((found) => found.length === 0)) return false;
  return folder.write((catalogue) => {
    const { index } = catalogue;
    const { pages, leases, queues } = expired(catalogue);
    for (const key of pages) if (!catalogue.remove(key[1])) index.byExpiry.remove(key);
    for (const { key } of leases) index.leases.remove(key);
    for (const queue of queues) dropQueue(index, queue);
    return pages.length === STEP || queues.length > 0;
  });
}

/** Deletes the files that a crash between a rename and its commit, or a lost index, left behind. */
export async function sweepStrays(folder: DiskFolder): Promise<void> {
  const { files } = folder;
  const found: string[] = [];
  const remove = ({ index }: Catalogue): void => {
    for (const file of found.splice(0)) if (!index.byFile.has(file)) files.remove(file);
  };
  let kept = 0;
  const known = async (file: string): Promise<boolean> => {
    const isKnown = await folder.read(({ index }) => index.byFile.has(file));
    if (isKnown && ++kept % FILES_BETWEEN_PAUSES === 0)
      await pause(PAUSE_MS, undefined, { ref: false });
    return isKnown;
  };
  for await (const file of files.strays(known)) {
    if (found.push(file) === STEP) await folder.write(remove);
  }
  if (found.length > 0) await folder.write(remove);
}
