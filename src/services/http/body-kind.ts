import { Readable, Stream } from 'node:stream';
import { types } from 'node:util';
import type { Page, PageInfo } from '../stores/page';
import { isPlainObject } from '../../common/plain-object';

export type BodyKind = NonNullable<PageInfo['bodyKind']>;

const JSON_DATE = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z$/;

/** A page's text, for as long as the garbage collector leaves it. */
const texts = new WeakMap<Buffer, WeakRef<{ text: string }>>();

/** Whether Koa streams this body. */
export function isStreamed(body: unknown): boolean {
  if ([Stream, Blob, ReadableStream, Response].some((type) => body instanceof type)) return true;
  const { pipe, read } = Object(body) as Partial<Readable>;
  return typeof pipe === 'function' && typeof read === 'function';
}

/** What Koa sends for a body that it does not stream. */
export function bytesOf(body: unknown): Buffer {
  if (Buffer.isBuffer(body)) return body;
  return Buffer.from(typeof body === 'string' ? body : JSON.stringify(body));
}

export function kindOf(body: unknown): BodyKind {
  if (typeof body === 'string') return 'text';
  if (Buffer.isBuffer(body)) return 'bytes';
  if (isStreamed(body)) return 'stream';
  const found = { dates: false, dateTexts: false, instances: false };
  survey(body, found);
  if (found.instances || (found.dates && found.dateTexts)) return 'lossy-json';
  return found.dates ? 'dated-json' : 'json';
}

/** The page's body as its action gave it, in an object that the caller may change. */
export function bodyAsGiven({ info, body }: Pick<Page, 'info' | 'body'>): unknown {
  const kind = info.bodyKind ?? guessKind(info.contentType);
  if (kind === 'none') return undefined;
  if (kind === 'bytes') return Buffer.from(body);
  if (kind === 'stream') return Readable.from([Buffer.from(body)], { objectMode: false });
  let held = texts.get(body)?.deref();
  if (!held) texts.set(body, new WeakRef((held = { text: body.toString() })));
  if (kind === 'text') return held.text;
  try {
    return JSON.parse(held.text, kind === 'dated-json' ? reviveDate : undefined);
  } catch {
    return held.text; // The guess was wrong.
  }
}

function guessKind(contentType: string): BodyKind {
  if (/[/+]json\b/.test(contentType)) return 'json';
  return /charset=utf-8/i.test(contentType) ? 'text' : 'bytes';
}

export function reviveDate(_name: string, value: unknown): unknown {
  return typeof value === 'string' && JSON_DATE.test(value) ? new Date(value) : value;
}

/** Called only for what `JSON.stringify` has accepted, so there is no cycle in plain data. */
function survey(value: unknown, found: Record<'dates' | 'dateTexts' | 'instances', boolean>): void {
  if (typeof value === 'string') found.dateTexts ||= value.length === 24 && JSON_DATE.test(value);
  if (typeof value !== 'object' || value === null) return;
  if (types.isDate(value)) found.dates = true;
  else if ('toJSON' in value || !(Array.isArray(value) || isPlainObject(value)))
    found.instances = true;
  else for (const item of Object.values(value)) survey(item, found);
}
