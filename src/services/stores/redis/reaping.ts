import type { PageInfo } from '../page';
import { TAG_ID_LENGTH } from './scripts/format';
import type { Link } from './link';
import { decodeInfos, type InfoReply } from './page-codec';
import { REAP, UNREAPED_TAGS } from './scripts/purges';

const TAGS_A_STEP = 100;

/** Redis keeps the progress, so any node can go on where another stopped. */
export async function* reapTags(link: Link, packedTags: string): AsyncGenerator<PageInfo[]> {
  for (let left = packedTags; left !== '';) {
    const some = left.slice(0, TAGS_A_STEP * TAG_ID_LENGTH);
    const [finished, rows] = await link.run<[number, InfoReply[]]>(REAP, [some]);
    left = left.slice(Number(finished) * TAG_ID_LENGTH);
    // Even an empty step is yielded, so that a caller's time-out is for one step.
    yield decodeInfos(rows);
  }
}

export async function* reapAll(link: Link): AsyncGenerator<PageInfo[]> {
  let cursor = '0';
  do {
    const [next, tags] = await link.run<[Buffer, Buffer]>(UNREAPED_TAGS, [cursor]);
    yield* reapTags(link, String(tags));
    cursor = String(next);
  } while (cursor !== '0');
}
