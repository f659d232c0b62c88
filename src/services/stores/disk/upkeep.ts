import type { PageInfo } from '../page';
import { lastPurge, STEP } from '../purge-marks';
import type { Catalogue } from './catalogue';
import { abandonedQueues, dropQueue } from './disk-outbox';
import type { PageFiles } from './page-files';

/** How far the reaping of one tag has come. */
interface Walk {
  readonly tagKey: string;
  readonly after: number;
  /** The last purge of the tag when the walk began. A later one must walk again. */
  readonly purge?: number;
}

/** Reaps the pages of these tags, a short transaction at a time. */
export async function* reapTags(
  catalogue: Catalogue,
  tagKeys: string[],
): AsyncIterable<PageInfo[]> {
  const walks: Walk[] = tagKeys.map((tagKey) => ({ tagKey, after: 0 }));
  while (walks.length > 0) yield await catalogue.index.write(() => step(catalogue, walks));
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
    const serials = catalogue.serials(walk.tagKey, walk.after, budget);
    reaped.push(...serials.flatMap((serial) => catalogue.reap(serial) ?? []));
    if (serials.length === budget) walks.push({ ...walk, purge, after: Math.max(...serials) });
    else if (purge === lastPurge(mark)) unreaped.removeSync(walk.tagKey);
    budget -= serials.length;
  }
  return reaped;
}

/** One step of deleting expired pages, leases and queues. True if more may be left. */
export async function sweepExpired(catalogue: Catalogue, now: number): Promise<boolean> {
  const { index } = catalogue;
  const expired = () => ({
    pages: [...index.byExpiry.getKeys({ end: [now, Infinity], limit: STEP })],
    leases: [...index.leases.getRange()].filter(({ value }) => value.until <= Date.now()),
    queues: abandonedQueues(index, now),
  });
  // An idle store writes nothing.
  if (Object.values(expired()).every((found) => found.length === 0)) return false;
  return index.write(() => {
    const { pages, leases, queues } = expired();
    for (const [, serial] of pages) catalogue.remove(serial);
    for (const { key } of leases) index.leases.removeSync(key);
    for (const queue of queues) dropQueue(index, queue);
    return pages.length === STEP || queues.length > 0;
  });
}

/** Deletes the files that a crash between a rename and its commit, or a lost index, left behind. */
export async function sweepStrays({ index }: Catalogue, files: PageFiles): Promise<void> {
  const known = (file: string): boolean => index.byFile.doesExist(file);
  for await (const file of files.strays(known)) {
    await index.write(() => known(file) || files.remove(file));
  }
}
