import { decodesTo } from '../../../common/decodes-to';
import { ownCopy } from '../../../common/own-copy';
import { parseJson } from '../../../common/parse-json';
import { tasksOfPage } from '../outbox-tasks';
import { ALL_PAGES, digestOf, ENCODINGS, staleFrom, type Page, type PageInfo } from '../page';
import type { Argument } from './connection';
import { packTags, packTasks } from './scripts/format';
import { isPageInfo } from './info-shape';

/** What Redis spends on a page's key and entry, and on each member of the tag index. */
const PAGE_OVERHEAD = 900;
const TAG_OVERHEAD = 160;

type Field = Buffer | null;
export type InfoReply = [staleAt: Buffer, info: Field, infoSum: Field];
/** After the body comes each of `ENCODINGS` and its checksum. */
export type PageReply = [...InfoReply, body: Field, ...Field[]];

/** The bytes that a page counts for, and the rest of the arguments that store it. */
export function encodePage({ info, body, encoded }: Page): { bytes: number; args: Argument[] } {
  const json = Buffer.from(JSON.stringify(info));
  const fields: Argument[] = ['info', json, 'infoSum', digestOf(json)];
  fields.push('digest', info.digest, 'body', body);
  let bytes = PAGE_OVERHEAD + TAG_OVERHEAD * (info.tags.length + 1) + json.length + body.length;
  for (const encoding of ENCODINGS) {
    const form = encoded[encoding];
    if (form) fields.push(encoding, form, `${encoding}Sum`, digestOf(form));
    bytes += form?.length ?? 0;
  }
  const tags = packTags([ALL_PAGES, ...info.tags]);
  const task = packTasks(tasksOfPage(info));
  return { bytes, args: [tags, info.expiresAt, info.keepUntil, task, ...fields] };
}

/** Leaves out those that are damaged. */
export const decodeInfos = (rows: InfoReply[]): PageInfo[] =>
  rows.flatMap((row) => decodeInfo(row) ?? []);

/** Gives undefined if any part of it is damaged. */
export function decodePage([staleAt, json, sum, body, ...forms]: PageReply): Page | undefined {
  const info = decodeInfo([staleAt, json, sum]);
  if (!info || body?.length !== info.size || digestOf(body) !== info.digest) return undefined;
  const encoded: Page['encoded'] = {};
  for (const [at, encoding] of ENCODINGS.entries()) {
    const [form, formSum] = forms.slice(2 * at);
    if (!form) continue;
    const sound = formSum ? String(formSum) === digestOf(form) : decodesTo(form, encoding, body);
    if (!sound) return undefined;
    encoded[encoding] = ownCopy(form);
  }
  return { info, body: ownCopy(body), encoded };
}

function decodeInfo([staleAt, json, sum]: InfoReply): PageInfo | undefined {
  if (!json || (sum && String(sum) !== digestOf(json))) return undefined;
  const info = parseJson(String(json));
  if (!sum && !isPageInfo(info)) return undefined;
  return staleAt.length > 0 ? staleFrom(info as PageInfo, Number(staleAt)) : (info as PageInfo);
}
