import { tasksOfPage } from '../outbox-tasks';
import { ALL_PAGES, ENCODINGS, staleFrom, type Page, type PageInfo } from '../page';
import { packTags, packTasks } from './format';
import type { Argument } from './link';

/** What Redis spends on a page's key and entry, and on each member of the tag index. */
const PAGE_OVERHEAD = 900;
const TAG_OVERHEAD = 160;

export type InfoReply = [info: Buffer, staleAt: Buffer];
export type PageReply = [staleAt: Buffer, info: Buffer, body: Buffer, ...(Buffer | null)[]];

/** The bytes that a page counts for, and the rest of the arguments that store it. */
export function encodePage({ info, body, encoded }: Page): { bytes: number; args: Argument[] } {
  const json = Buffer.from(JSON.stringify(info));
  const fields: Argument[] = ['info', json, 'digest', info.digest, 'body', body];
  let bytes = PAGE_OVERHEAD + TAG_OVERHEAD * (info.tags.length + 1) + json.length + body.length;
  for (const encoding of ENCODINGS) {
    const form = encoded[encoding];
    if (form) fields.push(encoding, form);
    bytes += form?.length ?? 0;
  }
  const tags = packTags([ALL_PAGES, ...info.tags]);
  const task = packTasks(tasksOfPage(info));
  return { bytes, args: [tags, info.expiresAt, info.keepUntil, task, ...fields] };
}

export function decodeInfo([json, staleAt]: InfoReply): PageInfo {
  const info = JSON.parse(String(json)) as PageInfo;
  return staleAt.length > 0 ? staleFrom(info, Number(staleAt)) : info;
}

export function decodePage([staleAt, json, body, gzip, br]: PageReply): Page {
  return {
    info: decodeInfo([json, staleAt]),
    body: detach(body),
    encoded: { ...(gzip && { gzip: detach(gzip) }), ...(br && { br: detach(br) }) },
  };
}

/** A reply is a view of the client's read buffer, all of which it would keep alive, uncounted. */
function detach(view: Buffer): Buffer {
  const copy = Buffer.allocUnsafeSlow(view.length);
  view.copy(copy);
  return copy;
}
