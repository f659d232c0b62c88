import type { Outbox, OutboxEntry, OutboxTask, Settlement, Subscription } from './outbox';
import { identityOf, newEntry } from './outbox-tasks';

interface Queue {
  subscription: Subscription;
  readonly entries: Map<string, OutboxEntry>;
}

export class MemoryOutbox implements Outbox {
  readonly #queues = new Map<string, Queue>();

  async subscribe(queue: string, subscription: Subscription): Promise<Subscription | undefined> {
    const old = this.#queues.get(queue);
    this.#queues.set(queue, { subscription, entries: old?.entries ?? new Map<string, never>() });
    return old?.subscription;
  }

  async add(queue: string, tasks: readonly OutboxTask[]): Promise<void> {
    this.#write(this.#queues.get(queue), tasks);
  }

  async due(queue: string, now: number, limit: number): Promise<OutboxEntry[]> {
    return this.#due(queue, now)
      .sort((a, b) => a.dueAt - b.dueAt)
      .slice(0, limit);
  }

  async settle(queue: string, settlements: readonly Settlement[]): Promise<void> {
    const entries = this.#queues.get(queue)?.entries;
    for (const { entry, later } of settlements) {
      const identity = identityOf(entry);
      if (entries?.get(identity)?.revision !== entry.revision) continue;
      if (later) entries.set(identity, { ...entry, ...later });
      else entries.delete(identity);
    }
  }

  async depths(now: number): Promise<Record<string, { entries: number; due: number }>> {
    return Object.fromEntries(
      [...this.#queues].map(([name, { entries }]) => [
        name,
        { entries: entries.size, due: this.#due(name, now).length },
      ]),
    );
  }

  /** Writes the tasks to every queue on the feed. */
  feed(feed: Subscription['feed'], tasks: readonly OutboxTask[]): void {
    for (const queue of this.#queues.values()) {
      if (queue.subscription.feed === feed) this.#write(queue, tasks);
    }
  }

  dropAbandoned(now: number): void {
    for (const [name, { subscription }] of this.#queues) {
      if (subscription.keepUntil <= now) this.#queues.delete(name);
    }
  }

  #write(queue: Queue | undefined, tasks: readonly OutboxTask[]): void {
    for (const task of tasks) queue?.entries.set(identityOf(task), newEntry(task));
  }

  #due(queue: string, now: number): OutboxEntry[] {
    return [...(this.#queues.get(queue)?.entries.values() ?? [])].filter((e) => e.dueAt <= now);
  }
}
