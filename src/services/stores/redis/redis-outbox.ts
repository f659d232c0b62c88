import { isUtf8 } from 'node:buffer';
import { randomUUID } from 'node:crypto';
import { parseJson } from '../../../common/parse-json';
import type { Outbox, OutboxEntry, OutboxTask, Settlement, Subscription } from '../outbox';
import { digestOf } from '../page';
import { packTask, packTasks, unpackTask } from './scripts/format';
import type { Link } from './link';
import { ADD, DEPTHS, DUE, SETTLE, SUBSCRIBE } from './scripts/queues';
import { DAMAGED } from './scripts/records';

const TASKS_A_STEP = 200;

/** Each queue's placeholder is due at infinity. */
const finite = (time: number): number => Math.min(time, Number.MAX_VALUE);

function entryOf(row: Buffer[]): OutboxEntry {
  const [text, dueAt, revision, noteText] = row;
  const task = unpackTask(String(text));
  const note = parseJson(String(noteText) || '""');
  // Bytes that are not text would never match when the entry is settled.
  if (!task || typeof note !== 'string' || !row.every((bytes) => isUtf8(bytes)))
    throw new Error(DAMAGED);
  return { ...task, revision: String(revision), dueAt: Number(dueAt), note };
}

export class RedisOutbox implements Outbox {
  readonly #link: Link;

  constructor(link: Link) {
    this.#link = link;
  }

  /** Resolves to undefined once after Redis has lost history. What is left of the queue stays. */
  async subscribe(queue: string, subscription: Subscription): Promise<Subscription | undefined> {
    const { feed, note, keepUntil } = subscription;
    const text = JSON.stringify({ feed, note, keepUntil });
    const args = [digestOf(queue), queue, feed, finite(keepUntil), text, randomUUID()];
    const replaced = String(await this.#link.run<Buffer>(SUBSCRIBE, args));
    return parseJson(replaced) as Subscription | undefined;
  }

  async add(queue: string, tasks: readonly OutboxTask[]): Promise<void> {
    for (let at = 0; at < tasks.length; at += TASKS_A_STEP) {
      await this.#link.run(ADD, [digestOf(queue), packTasks(tasks.slice(at, at + TASKS_A_STEP))]);
    }
  }

  async due(queue: string, now: number, limit: number): Promise<OutboxEntry[]> {
    const args = [digestOf(queue), finite(now), Math.min(limit, Number.MAX_SAFE_INTEGER)];
    let entries: OutboxEntry[] = [];
    await this.#link.run<Buffer[][]>(DUE, args, (rows) => (entries = rows.map(entryOf)));
    return entries;
  }

  async settle(queue: string, settlements: readonly Settlement[]): Promise<void> {
    for (let at = 0; at < settlements.length; at += TASKS_A_STEP) {
      const rows = settlements.slice(at, at + TASKS_A_STEP).map(({ entry, later }) => [
        packTask(entry),
        entry.revision,
        // Encoded twice, as Lua's JSON parser refuses half a surrogate pair.
        ...(later ? [String(finite(later.dueAt)), JSON.stringify(later.note)] : []),
      ]);
      await this.#link.run(SETTLE, [digestOf(queue), JSON.stringify(rows)]);
    }
  }

  async depths(now: number): Promise<Record<string, { entries: number; due: number }>> {
    const rows = (await this.#link.look<[Buffer, number, number][]>(DEPTHS, [finite(now)])) ?? [];
    return Object.fromEntries(
      rows.map(([name, all, due]) => [String(name), { entries: Number(all), due: Number(due) }]),
    );
  }
}
