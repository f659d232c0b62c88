import { randomUUID } from 'node:crypto';
import type { Database, Key, RootDatabase } from 'lmdb';
import { StillpageError } from '../../../common/errors';
import type { OutboxEntry, Subscription } from '../outbox';
import { digestOf, type Encoding } from '../page';
import type { PurgeMark } from '../page-store';
import type { TagMark } from '../purge-marks';
import type { Shape } from '../shape';
import {
  type Ghost,
  type Order,
  type PageRecord,
  shapes,
  type Standing,
  type Totals,
} from './records';
import { DamagedIndex, Table } from './table';

/**
 * The version of what is stored, kept under `meta/identity`. Values are JSON in the shapes of
 * `records.ts`, apart from the compressed forms and `bySum`.
 *
 *     meta                 identity: format and epoch; count, purgedAt: the purge clock; totals; order
 *     pages                serial → info, file name, CRC-32, bytes, the purge count at which it was good
 *     encoded              [serial, gzip or br] → bytes
 *     byKey, byFile        digest of the key, or file name → serial
 *     byTag, byExpiry      [tag or time, serial]
 *     bySum                a scattered tag's CRC-32 and a serial, as 4 and 6 bytes; see `tag-index.ts`
 *     backlog              serial → the CRC-32s that are not in bySum yet
 *     expendable, regular  serial; with byTurn and meta/order, the eviction order
 *     ghosts               slot, from the key's CRC-32 → a page that went lately
 *     log                  purge count → its tags
 *     unreaped             tag → its last hard and soft purge, until their pages are dealt with
 *     leases               name → owner and end
 *     queues, tasks, tasksByTime   the outbox
 *
 * Release 1 ignores the eviction order, the ghosts, bySum and the backlog. Beside the lmdb file lie
 * the files of `write-lock.ts` and `flush-mark.ts`.
 */
const FORMAT = 1;

/** Any text as part of a key: lmdb's keys are short and cannot hold every character. */
export const keyOf = (text: string): string =>
  /^[!-~]{1,160}$/.test(text) ? text : `#${digestOf(JSON.stringify(text))}`;

/** The tables of the lmdb file that all processes on a folder share. */
export class DiskIndex {
  /** By serial number, so the oldest is first and a new page is written at the end. */
  readonly pages: Table<PageRecord, number>;
  readonly encoded: Database<Buffer, [serial: number, Encoding]>;
  readonly byKey: Table<number, string>;
  readonly byFile: Table<number, string>;
  readonly byTag: Table<number, [tag: string, serial: number]>;
  readonly bySum: Database<Buffer, Buffer>;
  readonly backlog: Table<readonly number[], number>;
  readonly byExpiry: Table<number, [keepUntil: number, serial: number]>;
  readonly expendable: Table<number, number>;
  readonly regular: Table<Standing, number>;
  readonly byTurn: Table<number, number>;
  readonly ghosts: Table<Ghost, number>;
  /** The tags of the latest purges, by count. */
  readonly log: Table<readonly string[], number>;
  readonly unreaped: Table<TagMark, string>;
  readonly leases: Table<{ owner: string; until: number }, string>;
  readonly queues: Table<{ name: string; subscription: Subscription }, string>;
  readonly tasks: Table<OutboxEntry, [queue: string, task: string]>;
  readonly tasksByTime: Table<number, [queue: string, dueAt: number, task: string]>;

  readonly epoch: string;

  readonly #count: Table<number, 'count'>;
  readonly #purgedAt: Table<number, 'purgedAt'>;
  readonly #totals: Table<Totals, 'totals'>;
  readonly #order: Table<Order, 'order'>;

  /** Call it in a transaction. It makes what the file lacks. */
  constructor(root: RootDatabase, file: string) {
    const rows = <K extends Key>(name: string): Database<string, K> =>
      root.openDB<string, K>({ name, encoding: 'string' });
    const table = <V, K extends Key>(name: string, shape: Shape<V>): Table<V, K> =>
      new Table(rows<K>(name), shape);
    this.epoch = epochOf(table('meta', shapes.identity), file);
    this.#count = table('meta', shapes.whole);
    this.#purgedAt = table('meta', shapes.time);
    this.#totals = table('meta', shapes.totals);
    this.#order = table('meta', shapes.order);
    this.pages = table('pages', shapes.page);
    this.encoded = root.openDB({ name: 'encoded', encoding: 'binary' });
    this.byKey = table('byKey', shapes.whole);
    this.byFile = table('byFile', shapes.whole);
    this.byTag = table('byTag', shapes.whole);
    this.bySum = root.openDB({ name: 'bySum', encoding: 'binary', keyEncoding: 'binary' });
    this.backlog = table('backlog', shapes.sums);
    this.byExpiry = table('byExpiry', shapes.whole);
    this.expendable = table('expendable', shapes.whole);
    this.regular = table('regular', shapes.standing);
    this.byTurn = table('byTurn', shapes.whole);
    this.ghosts = table('ghosts', shapes.ghost);
    this.log = table('log', shapes.texts);
    this.unreaped = table('unreaped', shapes.tagMark);
    this.leases = table('leases', shapes.lease);
    this.queues = table('queues', shapes.queue);
    this.tasks = table('tasks', shapes.task);
    this.tasksByTime = table('tasksByTime', shapes.whole);
  }

  get count(): number {
    return this.#count.get('count') ?? 0;
  }

  get mark(): PurgeMark {
    return { epoch: this.epoch, count: this.count, purgedAt: this.#purgedAt.get('purgedAt') ?? 0 };
  }

  get totals(): Totals {
    return this.#totals.get('totals') ?? { pages: 0, bytes: 0, serial: 0 };
  }

  set totals(totals: Totals) {
    this.#totals.put('totals', totals);
  }

  get order(): Order {
    return this.#order.get('order') ?? { turn: 0, bytes: 0, hand: 0 };
  }

  set order(order: Order) {
    this.#order.put('order', order);
  }

  /** Advances the purge clock, in a transaction, and gives the new count. */
  tick(now: number): number {
    const count = this.count + 1;
    this.#count.put('count', count);
    this.#purgedAt.put('purgedAt', now);
    return count;
  }
}

function epochOf(
  meta: Table<{ format: number; epoch?: unknown }, 'identity'>,
  file: string,
): string {
  if (!meta.has('identity')) meta.put('identity', { format: FORMAT, epoch: randomUUID() });
  const { format, epoch } = meta.get('identity') ?? {};
  if (format !== FORMAT) {
    throw new StillpageError(
      'STILLPAGE_STORE_FORMAT',
      `${file} has format ${format}, and this release reads format ${FORMAT}. ` +
        'Upgrade koa-stillpage, or use another folder.',
    );
  }
  if (typeof epoch !== 'string') throw new DamagedIndex(new TypeError('The index has no epoch'));
  return epoch;
}
