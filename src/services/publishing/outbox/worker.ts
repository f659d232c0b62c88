import { setTimeout as pause } from 'node:timers/promises';
import type { PagePublisher } from '../base/page-publisher';
import type { PublishingHost } from '../base/publishing-host';
import type { JobPlanner } from './job-planner';
import { Health } from './health';
import { underLease } from './lease';
import { Queue } from './queue';
import { backOffMs } from './retries';
import { runRound } from './round';

/** Other processes write to the queue without waking this one. */
const POLL_MS = 200;
/** Between a wake-up and the work, so that a burst becomes one batch. */
const GATHER_MS = 10;
const RENEW_MS = 2_000;
const LONGEST_FAULT_WAIT_MS = 5_000;
/** How long `close` goes on with work that is due. */
const DRAIN_MS = 3_000;

/** Works one publisher's queue in the background, taking turns with other processes. */
export class Worker {
  readonly name: string;
  readonly queue: Queue;
  readonly health: Health;
  readonly #planner: JobPlanner;
  readonly #host: PublishingHost;
  readonly #stopped = new AbortController();
  #timer: NodeJS.Timeout | undefined;
  #running: Promise<void> | undefined;
  #closing: Promise<void> | undefined;
  #woken = false;
  #renewedAt = -Infinity;
  #holdUntil = 0;
  #badRounds = 0;
  #passedOver: ReadonlyMap<string, number> = new Map();
  /** Turns in a row that could not even read or settle the queue. */
  #faults = 0;

  constructor(publisher: PagePublisher, planner: JobPlanner, host: PublishingHost) {
    this.name = publisher.name;
    this.queue = new Queue(publisher, planner.feed, host);
    this.health = new Health(publisher.name, host);
    this.#planner = planner;
    this.#host = host;
    this.#schedule(0);
  }

  wake(): void {
    if (this.#woken || this.#faults > 0) return;
    this.#woken = true;
    if (!this.#running) this.#schedule(GATHER_MS);
  }

  close(): Promise<void> {
    return (this.#closing ??= this.#drain());
  }

  async #drain(): Promise<void> {
    clearTimeout(this.#timer);
    const finish = async (): Promise<void> => {
      await this.#running;
      while (this.#faults === 0 && (await this.#turn()));
    };
    const finished = finish();
    await Promise.race([finished, this.#wait(DRAIN_MS, this.#stopped.signal)]);
    this.#stopped.abort();
    // A moment for an interrupted round to give up its lease while the store is still open.
    const done = new AbortController();
    await Promise.race([finished, this.#wait(POLL_MS, done.signal)]);
    done.abort();
  }

  #wait(ms: number, signal: AbortSignal): Promise<void> {
    return pause(ms, undefined, { signal }).catch(() => undefined);
  }

  #schedule(ms: number): void {
    if (this.#closing) return;
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => {
      this.#woken = false;
      this.#running = this.#turn().then((worked) => {
        this.#running = undefined;
        if (this.#faults > 0) {
          this.#schedule(Math.min(backOffMs(this.#faults), LONGEST_FAULT_WAIT_MS));
        } else {
          this.#schedule(worked || this.#woken ? GATHER_MS : POLL_MS);
        }
      });
    }, ms).unref();
  }

  /** Resolves to whether it found work and had the lease. Never rejects. */
  async #turn(): Promise<boolean> {
    const { signal } = this.#stopped;
    try {
      signal.throwIfAborted();
      const worked = await this.#lookForWork(signal);
      this.#faults = 0;
      return worked;
    } catch (error) {
      if (!signal.aborted) this.health.failed({ targets: [], attempts: ++this.#faults, error });
      return false;
    }
  }

  async #lookForWork(stopped: AbortSignal): Promise<boolean> {
    const scope = this.#planner.scope();
    if (scope === undefined) return false;
    if (performance.now() - this.#renewedAt >= RENEW_MS) await this.#renew(scope, stopped);
    if (this.#host.clock.now() < this.#holdUntil) return false;

    const { ready, failing } = await this.queue.look();
    if (ready.length === 0) {
      if (!failing) {
        this.#badRounds = 0;
        this.health.recovered();
      }
      return false;
    }
    const { name } = this.queue;
    return underLease(this.#host.store, `publish:${name}`, stopped, async (signal) => {
      // Leaves this deploy's mark, so that another one knows to check what is done here.
      await this.#renew(scope, signal);
      if (this.queue.name === name) await this.#work(signal);
    });
  }

  async #renew(scope: string, signal: AbortSignal): Promise<void> {
    await this.queue.renew(scope, signal);
    this.#renewedAt = performance.now();
  }

  async #work(signal: AbortSignal): Promise<void> {
    // Read again: until the lease was taken, another process may have been at these entries.
    const window = await this.queue.look();
    const { settlements, published, failures, holdUntil, passedOver } = await runRound(
      this.#planner,
      window,
      {
        signal,
        enqueue: (tasks) => this.queue.add(tasks),
        clock: this.#host.clock,
        badRounds: this.#badRounds,
        passedOver: this.#passedOver,
      },
    );
    this.#passedOver = passedOver;
    this.#holdUntil = holdUntil;
    if (published.length > 0) this.#badRounds = 0;
    else if (failures.length > 0) this.#badRounds++;
    try {
      if (settlements.length > 0) await this.queue.settle(settlements);
    } finally {
      if (published.length > 0) this.health.published(published);
      for (const failure of failures) this.health.failed(failure);
    }
  }
}
