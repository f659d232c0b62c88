import type { OutboxEntry, Subscription } from '../outbox';
import type { PageInfo } from '../page';
import type { TagMark } from '../purge-marks';
import { type Check, listOf, objectOf, text, texts } from '../shape';

export interface PageRecord {
  readonly info: PageInfo;
  readonly file: string;
  /** The file's CRC-32, which is much quicker to check than the page's digest. */
  readonly checksum: number;
  /** The purge count at which the page was known to be good. */
  readonly since: number;
  /** What it counts against `maxBytes`. */
  readonly bytes: number;
}

export interface Totals {
  readonly pages: number;
  readonly bytes: number;
  /** The last serial number given to a page. */
  readonly serial: number;
}

/** Of a regular page. */
export interface Standing {
  /** Orders the regular pages by their last read. */
  readonly turn: number;
  readonly bytes: number;
}

/** The last turn given out, and the bytes of all regular pages. */
export interface Order extends Standing {
  /** The pages up to this serial number are all regular. */
  readonly hand: number;
}

export interface Ghost {
  /** The CRC-32 of the page's key. */
  readonly sum: number;
  /** The last serial number at the time when the page went. */
  readonly serial: number;
}

const whole = (value: unknown): value is number =>
  Number.isSafeInteger(value) && (value as number) >= 0;
/** JSON writes an infinite number as `null`. */
const time = (value: unknown): value is number => typeof value === 'number' || value === null;

/** `setHeader` takes a list of anything, and keeps it as it is. */
const header: Check = (pair) =>
  Array.isArray(pair) && text(pair[0]) && (text(pair[1]) || Array.isArray(pair[1]));

/** The store deletes the file that a record names, so it must lie in the page folder. */
const file: Check = (name) => text(name) && /^([\w-]{1,200}\/)?[\w-]{1,200}\.\w{1,9}$/.test(name);

const info = objectOf<PageInfo>({
  key: text,
  url: text,
  route: text,
  version: text,
  tags: texts,
  contentType: text,
  headers: listOf(header),
  variant: objectOf({}),
  digest: text,
  size: (size) => whole(size) && size < 2 ** 31,
  renderedAt: time,
  expiresAt: time,
  keepUntil: time,
  reach: text,
});

export const shapes = {
  whole,
  time,
  texts,
  info,
  sums: listOf<number>((sum) => whole(sum) && sum < 2 ** 32),
  identity: objectOf<{ format: number; epoch?: unknown }>({ format: whole }),
  totals: objectOf<Totals>({ pages: whole, bytes: whole, serial: whole }),
  page: objectOf<PageRecord>({ info, file, checksum: whole, since: whole, bytes: whole }),
  standing: objectOf<Standing>({ turn: whole, bytes: whole }),
  order: objectOf<Order>({ turn: whole, bytes: whole, hand: whole }),
  ghost: objectOf<Ghost>({ sum: whole, serial: whole }),
  tagMark: objectOf<TagMark>({ hard: whole, soft: whole, softAt: time }),
  lease: objectOf<{ owner: string; until: number }>({ owner: text, until: time }),
  queue: objectOf<{ name: string; subscription: Subscription }>({
    name: text,
    subscription: objectOf<Subscription>({ feed: text, note: text, keepUntil: time }),
  }),
  task: objectOf<OutboxEntry>({ kind: text, value: text, revision: text, dueAt: time, note: text }),
};
