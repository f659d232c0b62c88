import { badOption } from '../../common/options';
import type { PublisherStats } from '../reports';
import type { PageInfo } from '../stores/page';
import { cdnHeadersFor } from './cdn/cdn-headers';
import { CdnPublisher } from './cdn/cdn-publisher';
import { CdnPurger } from './cdn/cdn-purger';
import { ContentPublisher } from './content/content-publisher';
import { PageCopier } from './content/page-copier';
import type { JobPlanner } from './outbox/job-planner';
import { fromStore } from './outbox/deadline';
import { Worker } from './outbox/worker';
import type { PagePublisher } from './base/page-publisher';
import type { PublishingHost } from './base/publishing-host';

const STATS_MS = 1_000;

/** Runs a page cache's publishers: a worker for each, and the response headers that CDNs need. */
export class Publishing {
  /** Response headers that keep a CDN from storing a response. */
  readonly uncachedHeaders: Record<string, string> = {};
  readonly #host: PublishingHost;
  readonly #cdns: CdnPublisher[];
  readonly #workers: Worker[];
  /** As last seen, for when the store does not answer. */
  #depths: Record<string, { due: number }> = {};

  constructor(publishers: readonly PagePublisher[], host: PublishingHost) {
    // All are checked before any worker starts.
    const pairs = publishers.map((publisher) => [publisher, plannerFor(publisher, host)] as const);
    checkNames(publishers);
    this.#host = host;
    this.#cdns = publishers.filter((publisher) => publisher instanceof CdnPublisher);
    for (const cdn of this.#cdns) Object.assign(this.uncachedHeaders, cdn.uncachedHeaders);
    this.#workers = pairs.map(([publisher, planner]) => new Worker(publisher, planner, host));
  }

  /** Response headers for a stored page whose reach is not `origin`. */
  headersFor(info: PageInfo): Record<string, string> {
    return cdnHeadersFor(info, this.#cdns);
  }

  /** This process has just written to the outbox. */
  wake(): void {
    for (const worker of this.#workers) worker.wake();
  }

  async stats(): Promise<Record<string, PublisherStats>> {
    if (this.#workers.length === 0) return {};
    const { store, clock } = this.#host;
    const reading = store.outbox.depths(clock.now());
    this.#depths = await fromStore(reading, STATS_MS).catch(() => this.#depths);
    return Object.fromEntries(
      this.#workers.map(({ name, queue, health }) => [
        name,
        // Entries that are not due yet are timers, not a backlog.
        { depth: this.#depths[queue.name]?.due ?? 0, ...health.stats },
      ]),
    );
  }

  async close(): Promise<void> {
    await Promise.all(this.#workers.map((worker) => worker.close()));
  }
}

function plannerFor(publisher: PagePublisher, host: PublishingHost): JobPlanner {
  if (publisher instanceof ContentPublisher) return new PageCopier(publisher, host);
  if (publisher instanceof CdnPublisher) return new CdnPurger(publisher, host);
  throw badOption(
    'configurePages',
    'each of "publishers" must extend ContentPublisher or CdnPublisher.',
  );
}

function checkNames(publishers: readonly PagePublisher[]): void {
  const names = publishers.map(({ name }) => name);
  const repeated = names.find((name, index) => names.indexOf(name) !== index);
  if (repeated === undefined) return;
  throw badOption(
    'configurePages',
    `two publishers are called "${repeated}". Give one another "name".`,
  );
}
