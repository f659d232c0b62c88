import type { OutboxEntry, OutboxTask, Settlement, Subscription } from '../../stores/outbox';
import { digestOf } from '../../stores/page';
import type { PagePublisher } from '../base/page-publisher';
import type { PublishingHost } from '../base/publishing-host';
import { isResync, RESYNC } from './job-planner';
import { fromPublisher, fromStore } from './deadline';
import { noteOf, readyAt } from './retries';
import { mayHideUrgent } from './urgency';

/** A queue that nobody renews for this long is dropped. Its publisher then starts afresh. */
const KEEP_MS = 86_400_000;
/** The most entries that one round looks at. */
const WINDOW = 255;
/** How long another deploy must have been silent before it counts as gone. */
const HANDOVER_MS = 15_000;
/** Marks a subscription whose resync may not be in the queue yet. */
const UNSURE = 'unsure:';

export interface Window {
  /** The entries to work on now. */
  readonly ready: OutboxEntry[];
  /** An entry has failed and is not done yet. */
  readonly failing: boolean;
  /** There are more, and they may be more urgent. */
  readonly hidesUrgent: boolean;
}

/**
 * One publisher's queue in the store. Its subscription notes what the destination's content rests
 * on: the deploy, the store's history and the publisher's settings. When that changes, single tasks
 * no longer tell the whole story, and the queue gets a resync.
 */
export class Queue {
  readonly #publisher: PagePublisher;
  readonly #feed: Subscription['feed'];
  readonly #host: PublishingHost;
  /** Tasks that the store has not accepted yet. */
  readonly #owed = new Set<readonly OutboxTask[]>();
  #name = '';
  #basis: string | undefined;
  #resyncAt = 0;

  constructor(publisher: PagePublisher, feed: Subscription['feed'], host: PublishingHost) {
    this.#publisher = publisher;
    this.#feed = feed;
    this.#host = host;
  }

  /** Empty until the first renewal. */
  get name(): string {
    return this.#name;
  }

  async renew(scope: string, signal: AbortSignal): Promise<void> {
    const { store, version, clock } = this.#host;
    const destination = await fromPublisher(() => this.#publisher.destination(), signal);
    this.#name = `${this.#publisher.name}:${digestOf(destination).slice(0, 12)}`;
    const { epoch } = await fromStore(store.mark());
    const basis = digestOf(JSON.stringify([this.#name, version, epoch, scope]));

    if (basis !== this.#basis) {
      // In two steps, so that after a crash between them the next process still resyncs.
      if ((await this.#subscribe(UNSURE + basis)) !== basis) await this.add([RESYNC]);
      await this.#subscribe(basis);
      this.#basis = basis;
      this.#resyncAt = 0;
    } else {
      const found = await this.#subscribe(basis);
      if (found !== basis && found !== UNSURE + basis) {
        // Two deploys that run side by side would undo each other's resyncs without end.
        this.#resyncAt = found === undefined ? 0 : clock.now() + HANDOVER_MS;
        this.#owed.add([RESYNC]);
      }
    }
    for (const tasks of this.#owed) await this.add(tasks);
  }

  async add(tasks: readonly OutboxTask[]): Promise<void> {
    if (tasks.length === 0) return;
    this.#owed.add(tasks);
    await fromStore(this.#host.store.outbox.add(this.#name, tasks));
    this.#owed.delete(tasks);
  }

  async look(): Promise<Window> {
    const { outbox } = this.#host.store;
    const now = this.#host.clock.now();
    const due = await fromStore(outbox.due(this.#name, now, WINDOW));
    const last = due[WINDOW - 1];
    const backlog = async (): Promise<number> =>
      (await fromStore(outbox.depths(now)))[this.#name]?.due ?? 0;
    return {
      ready: readyAt(now, due).filter((entry) => !isResync(entry) || this.#resyncAt <= now),
      failing: due.some((entry) => noteOf(entry).attempts !== undefined),
      hidesUrgent: last !== undefined && (await mayHideUrgent(last.dueAt, now, backlog)),
    };
  }

  settle(settlements: readonly Settlement[]): Promise<void> {
    return fromStore(this.#host.store.outbox.settle(this.#name, settlements));
  }

  async #subscribe(note: string): Promise<string | undefined> {
    const subscription = { feed: this.#feed, note, keepUntil: this.#host.clock.now() + KEEP_MS };
    return (await fromStore(this.#host.store.outbox.subscribe(this.#name, subscription)))?.note;
  }
}
