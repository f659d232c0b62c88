import { ALL_PAGES } from '../../stores/page';
import { isResync, type JobPlanner, type Job, type Task } from '../outbox/job-planner';
import { chunks } from '../outbox/chunks';
import { fromPublisher } from '../outbox/deadline';
import { Urgency } from '../outbox/urgency';
import type { PublishingHost } from '../base/publishing-host';
import { keyOf, OVERFLOW_KEY } from './cache-keys';
import type { CdnPublisher } from './cdn-publisher';
import { PurgeBudget } from './purge-budget';

/** Under a rate limit, this many waiting tags are replaced by one purge of all pages. */
const BACKLOG = 100;
const WARN_EVERY_MS = 60_000;

/** The memo of a purge that has been sent once. */
const SENT = 'sent';

/** Sends purges to a CDN in batches, and each once more after a delay. */
export class CdnPurger implements JobPlanner {
  readonly feed = 'purges';
  readonly concurrency = 1;
  readonly #publisher: CdnPublisher;
  readonly #host: PublishingHost;
  readonly #budget: PurgeBudget;
  #warnedAt = -Infinity;

  constructor(publisher: CdnPublisher, host: PublishingHost) {
    this.#publisher = publisher;
    this.#host = host;
    this.#budget = new PurgeBudget(publisher.keysPerHour);
  }

  scope(): string {
    return '';
  }

  /** Pages go by their tags. A URL adds only what is not a page, and may take a call of its own. */
  async urgencyOf(task: Task): Promise<Urgency> {
    return task.kind !== 'tag' && this.#urlOf(task) ? Urgency.routine : Urgency.withdraw;
  }

  plan(tasks: readonly Task[]): Job[] {
    const tags = tasks.filter(({ kind }) => kind === 'tag');
    const rest = tasks.filter(({ kind }) => kind !== 'tag');
    const urls = rest.filter((task) => this.#urlOf(task));
    return [
      ...this.#planTags(tags),
      ...this.#batchesOf(urls).map((batch) => this.#purgeUrls(batch)),
      // The pages at these URLs are covered by tags.
      { tasks: rest.filter((task) => !this.#urlOf(task)), targets: [], run: async () => [] },
    ];
  }

  #planTags(tasks: Task[]): Job[] {
    if (tasks.length >= BACKLOG && this.#budget.isTight(this.#host.clock.now())) {
      return [this.#replaceWithAll(tasks)];
    }
    // One place in each call is the overflow key's.
    const batches = chunks(tasks, this.#publisher.cdnSettings.batchSize - 1);
    return batches.map((batch) => this.#purgeTags(batch));
  }

  /**
   * A backlog that the CDN takes only slowly would leave purged pages there for up to an hour. The
   * purge of all pages goes through the queue, so it is sent after every tag that it replaces.
   */
  #replaceWithAll(tasks: Task[]): Job {
    const run: Job['run'] = async ({ enqueue }) => {
      await enqueue([{ kind: 'tag', value: ALL_PAGES }]);
      const [publisher, now] = [this.#publisher.name, this.#host.clock.now()];
      if (now - this.#warnedAt >= WARN_EVERY_MS) {
        this.#warnedAt = now;
        const message = `Publisher "${publisher}" has more tags to purge than the CDN's rate limit allows, so it purges all pages there instead.`;
        this.#host.logger.warn({ publisher }, message);
      }
      return [];
    };
    return { tasks, targets: [], run };
  }

  /** Each failure halves a batch, until it fits the deadline, or the URL at fault stands alone. */
  #batchesOf(urls: Task[]): Task[][] {
    const most = this.#publisher.urlsPerCall ?? this.#publisher.cdnSettings.batchSize;
    const sizeOf = ({ attempts }: Task): number => Math.ceil(most / 2 ** Math.min(attempts, 16));
    return [...new Set(urls.map(sizeOf))].flatMap((size) =>
      chunks(
        urls.filter((task) => sizeOf(task) === size),
        size,
      ),
    );
  }

  #purgeTags(tasks: Task[]): Job {
    const tags = [...new Set(tasks.map((task) => (isResync(task) ? ALL_PAGES : task.value)))];
    const keys = [...tags.map(keyOf), OVERFLOW_KEY];
    const job = this.#job(tasks, tags, (signal) =>
      this.#budget.spend(keys.length, this.#host.clock.now(), () =>
        this.#publisher.purgeKeys(keys, signal),
      ),
    );
    return { ...job, speaksForAll: true };
  }

  #purgeUrls(tasks: Task[]): Job {
    const urls = [...new Set(tasks.flatMap((task) => this.#urlOf(task) ?? []))];
    return this.#job(tasks, urls, async (signal) => this.#publisher.purgeUrls?.(urls, signal));
  }

  #job(tasks: Task[], targets: string[], call: (signal: AbortSignal) => Promise<void>): Job {
    return {
      tasks,
      targets,
      run: async ({ signal }) => {
        await fromPublisher(call, signal);
        const dueAt = this.#host.clock.now() + this.#publisher.cdnSettings.repeatAfterMs;
        return tasks
          .filter(({ memo }) => memo !== SENT)
          .map((task) => ({ task, dueAt, memo: SENT }));
      },
    };
  }

  /** The full URL to purge, if it is on this CDN's site: the CDN could refuse any other for ever. */
  #urlOf({ value }: Task): string | undefined {
    const { origin } = this.#publisher.cdnSettings;
    if (!origin || !this.#publisher.purgeUrls || !URL.canParse(value, origin)) return undefined;
    const { host, pathname, search } = new URL(value, origin);
    return host === new URL(origin).host ? origin + pathname + search : undefined;
  }
}
