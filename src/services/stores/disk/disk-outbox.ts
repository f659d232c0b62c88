import type { Outbox, OutboxEntry, OutboxTask, Settlement, Subscription } from '../outbox';
import { identityOf, newEntry } from '../outbox-tasks';
import { digestOf } from '../page';
import { STEP } from '../purge-marks';
import { keyOf, type DiskIndex } from './disk-index';

const taskKey = (task: OutboxTask): string => digestOf(JSON.stringify(identityOf(task)));

/** The keys of a queue's entries with `dueAt <= time`. `~` sorts after every digest. */
const dueBy = (queue: string, time: number) => ({ start: [queue], end: [queue, time, '~'] });

export class DiskOutbox implements Outbox {
  readonly #index: () => DiskIndex;

  constructor(index: () => DiskIndex) {
    this.#index = index;
  }

  async subscribe(name: string, subscription: Subscription): Promise<Subscription | undefined> {
    const index = this.#index();
    return index.write(() => {
      const old = index.queues.get(keyOf(name));
      index.queues.putSync(keyOf(name), { name, subscription });
      return old?.subscription;
    });
  }

  async add(name: string, tasks: readonly OutboxTask[]): Promise<void> {
    const index = this.#index();
    await index.write(() => {
      if (!index.queues.doesExist(keyOf(name))) return;
      for (const task of tasks) replace(index, keyOf(name), taskKey(task), newEntry(task));
    });
  }

  async due(name: string, now: number, limit: number): Promise<OutboxEntry[]> {
    const index = this.#index().refresh();
    const keys = [...index.tasksByTime.getKeys({ ...dueBy(keyOf(name), now), limit })];
    return keys.flatMap(([queue, , task]) => index.tasks.get([queue, task]) ?? []);
  }

  async settle(name: string, settlements: readonly Settlement[]): Promise<void> {
    const index = this.#index();
    await index.write(() => {
      for (const { entry, later } of settlements) {
        const [queue, task] = [keyOf(name), taskKey(entry)];
        if (index.tasks.get([queue, task])?.revision !== entry.revision) continue;
        replace(index, queue, task, later && { ...entry, ...later });
      }
    });
  }

  async depths(now: number): Promise<Record<string, { entries: number; due: number }>> {
    const { queues, tasksByTime } = this.#index().refresh();
    return Object.fromEntries(
      [...queues.getRange()].map(({ key, value }) => [
        value.name,
        {
          entries: tasksByTime.getCount(dueBy(key, Infinity)),
          due: tasksByTime.getCount(dueBy(key, now)),
        },
      ]),
    );
  }
}

/** Inside a transaction: writes the tasks to every queue on the feed. */
export function feedOutbox(
  index: DiskIndex,
  feed: Subscription['feed'],
  tasks: readonly OutboxTask[],
): void {
  if (tasks.length === 0) return;
  for (const { key: queue, value } of [...index.queues.getRange()]) {
    if (value.subscription.feed !== feed) continue;
    for (const task of tasks) replace(index, queue, taskKey(task), newEntry(task));
  }
}

export function abandonedQueues(index: DiskIndex, now: number): string[] {
  const queues = [...index.queues.getRange()];
  return queues.filter(({ value }) => value.subscription.keepUntil <= now).map(({ key }) => key);
}

/** Inside a transaction: one step of dropping a queue. */
export function dropQueue(index: DiskIndex, queue: string): void {
  const keys = [...index.tasksByTime.getKeys({ ...dueBy(queue, Infinity), limit: STEP })];
  for (const [, , task] of keys) replace(index, queue, task, undefined);
  if (keys.length < STEP) index.queues.removeSync(queue);
}

function replace(index: DiskIndex, queue: string, task: string, entry?: OutboxEntry): void {
  const old = index.tasks.get([queue, task]);
  if (old) index.tasksByTime.removeSync([queue, old.dueAt, task]);
  if (entry) {
    index.tasks.putSync([queue, task], entry);
    index.tasksByTime.putSync([queue, entry.dueAt, task], 0);
  } else {
    index.tasks.removeSync([queue, task]);
  }
}
