import { setMaxListeners } from 'node:events';
import { boundedMap } from '../../../common/bounded-map';
import type { Clock } from '../../../common/clock';
import type { Logger } from '../../../common/logger';
import { Once } from '../../../common/once';
import type { PageInfo } from '../../stores/page';
import { adviceOn } from '../observing/advice';
import { currentScope } from '../purging/scope';
import { reportUnreachedPurges } from '../purging/unreached-purges';
import type { Exchange } from '../request/exchange';
import { Apps } from './apps';
import { selfRequest, type App } from './self-request';

const CONCURRENCY = 4;

/** Pages past this many are left for their next visitor to render. */
const LONGEST_QUEUE = 10_000;

/**
 * A render that writes what it reads would be regenerated for ever. So a page is left for its next
 * visitor after this many renders in a row that a render purged, or this many of any kind.
 */
const MOST_OVERLAPS = 3;
const MOST_IN_A_ROW = 20;
/** A pause of this length ends a row. */
const CALM_MS = 30_000;

interface Job {
  readonly info: PageInfo;
  readonly app: App | undefined;
  readonly done: Promise<void>;
  readonly finish: () => void;
}

interface Row {
  readonly overlaps: number;
  readonly renders: number;
  readonly at: number;
}

/** Renders stored pages again in the background, a few at a time. */
export class Refresher {
  readonly apps = new Apps();

  readonly #logger: Logger;
  readonly #clock: Clock;
  readonly #queue = new Map<string, Job>();
  readonly #running = new Set<Job>();
  readonly #closing = new AbortController();
  /** By key: the version that a finished refresh set out to replace. */
  readonly #tried = boundedMap<string>(10_000);
  readonly #rows = boundedMap<Row>(10_000);
  readonly #warned = new Once();

  constructor(logger: Logger, clock: Clock) {
    this.#logger = logger;
    this.#clock = clock;
    setMaxListeners(0, this.#closing.signal);
  }

  get closing(): AbortSignal {
    return this.#closing.signal;
  }

  /** A request has not found its page in memory. */
  noteVisit({ ctx, route, visitor, id: { key, origin } }: Exchange): void {
    this.apps.noteVisit(ctx.app, route, origin);
    reportUnreachedPurges(ctx.app, this.#logger);
    if (visitor === 'background') return;
    this.apps.visited.set(origin, true);
    this.#rows.delete(key);
  }

  /**
   * Whether this version is still there after a refresh: the app turned the request away or
   * failed, it led to another variant, or its response was not stored.
   */
  hasFailedOn(info: PageInfo): boolean {
    return this.#tried.get(info.key) === versionOf(info);
  }

  /**
   * Renders the page unless that is under way. Never rejects.
   * @param app the one in which a visitor has just found the page
   */
  refresh(info: PageInfo, app?: App): Promise<void> {
    const running = [...this.#running].find((job) => job.info.key === info.key);
    return running?.done ?? this.#enqueue(info, app);
  }

  /** Renders the page after a purge, which has outdated any render that is under way. */
  regenerate(info: PageInfo): void {
    this.#again(info, currentScope()?.request !== undefined);
  }

  /** After a render that a purge overlapped. */
  tryAgain(info: PageInfo): void {
    this.#again(info, true);
  }

  async close(): Promise<void> {
    this.#closing.abort();
    for (const job of this.#queue.values()) job.finish();
    this.#queue.clear();
    await Promise.all([...this.#running].map((job) => job.done));
  }

  #again(info: PageInfo, overlapped: boolean): void {
    if (this.#queue.has(info.key)) return;
    const at = this.#clock.now();
    const { key } = info;
    const last = this.#rows.get(key);
    const row = last && at - last.at < CALM_MS ? last : { overlaps: 0, renders: 0 };
    const [overlaps, renders] = [overlapped ? row.overlaps + 1 : 0, row.renders + 1];
    this.#rows.set(key, { overlaps, renders, at });
    if (overlaps <= MOST_OVERLAPS && renders <= MOST_IN_A_ROW) return void this.#enqueue(info);
    this.#adviseOnce(info, 'purged-again');
  }

  #enqueue(info: PageInfo, app?: App): Promise<void> {
    let job = this.#queue.get(info.key);
    if (!job && this.#queue.size < LONGEST_QUEUE && !this.closing.aborted) {
      let finish = (): void => undefined;
      const done = new Promise<void>((resolve) => (finish = resolve));
      this.#queue.set(info.key, (job = { info, app, done, finish }));
      this.#startMore();
    }
    return job?.done ?? Promise.resolve();
  }

  #startMore(): void {
    for (const [key, job] of this.#queue) {
      if (this.#running.size >= CONCURRENCY) return;
      this.#queue.delete(key);
      this.#running.add(job);
      void this.#render(job).then(() => {
        this.#running.delete(job);
        job.finish();
        this.#startMore();
      });
    }
  }

  async #render({ info, app }: Job): Promise<void> {
    const { url, variant } = info;
    const slash = url.indexOf('/', 'https://'.length);
    const address = { origin: url.slice(0, slash), target: url.slice(slash) };
    const target = app ? { app } : this.apps.appFor(info, address.origin);
    if (!target) return;
    const headers = { ...variant, cookie: null, authorization: null };
    try {
      const sending = { ...address, headers, isFor: target.isFor };
      const answer = await selfRequest(target.app, sending, this.closing);
      if (!answer.outcome) this.#adviseOnce(info, 'turned-away', String(answer.status));
      else if (answer.status >= 500) throw new Error(`The app answered ${answer.status}.`);
    } catch (error) {
      if (this.closing.aborted) return;
      this.#logger.warn({ err: error, url }, 'stillpage: a background render failed');
    }
    this.#tried.set(info.key, versionOf(info));
  }

  #adviseOnce({ route, url }: PageInfo, reason: string, name?: string): void {
    if (!this.#warned.isFirst(`${route} ${reason}`)) return;
    this.#logger.warn(
      { route, reason, url, ...(name && { input: name }) },
      adviceOn(route, { reason, name }) ?? reason,
    );
  }
}

const versionOf = (info: PageInfo): string => `${info.renderedAt} ${info.expiresAt} ${info.digest}`;
