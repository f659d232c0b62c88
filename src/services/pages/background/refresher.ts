import { setMaxListeners } from 'node:events';
import { LRUCache } from 'lru-cache';
import type { Logger } from '../../../common/logger';
import type { PageInfo } from '../../stores/page';
import { selfRequest, type App } from './self-request';

const CONCURRENCY = 4;
const MOST_OVERLAPS = 3;

/** Pages past this many are left for their next visitor to render. */
const LONGEST_QUEUE = 10_000;

interface Job {
  readonly info: PageInfo;
  readonly done: Promise<void>;
  readonly finish: () => void;
}

/** Renders stored pages again in the background, a few at a time. */
export class Refresher {
  /** The app and origin that were seen last. */
  app: App | undefined;
  origin: string | undefined;

  readonly #logger: Logger;
  readonly #apps = new Map<string, App>();
  readonly #queue = new Map<string, Job>();
  readonly #running = new Set<Job>();
  readonly #closing = new AbortController();
  /** By key: the version that a finished refresh set out to replace. */
  readonly #tried = new LRUCache<string, string>({ max: 10_000 });
  readonly #overlaps = new LRUCache<string, number>({ max: 10_000 });

  constructor(logger: Logger) {
    this.#logger = logger;
    setMaxListeners(0, this.#closing.signal);
  }

  get closing(): AbortSignal {
    return this.#closing.signal;
  }

  noteVisit(app: App, route: string, origin: string): void {
    this.#apps.set(route, app);
    this.app = app;
    this.origin = origin;
  }

  /**
   * False if this version is still there after a refresh that did not fail: a guard turned the
   * request away, it led to another variant, or its response was not stored.
   */
  canReach(info: PageInfo): boolean {
    return this.#tried.get(info.key) !== versionOf(info);
  }

  /** Renders the page unless that is under way. Never rejects. */
  refresh(info: PageInfo): Promise<void> {
    const running = [...this.#running].find((job) => job.info.key === info.key);
    return running?.done ?? this.#enqueue(info);
  }

  /** Renders the page after a purge, which has outdated any render that is under way. */
  regenerate(info: PageInfo): void {
    this.#overlaps.delete(info.key);
    void this.#enqueue(info);
  }

  /** After a render that a purge overlapped. One that writes what it reads would go on for ever. */
  tryAgain(info: PageInfo): void {
    const overlaps = (this.#overlaps.get(info.key) ?? 0) + 1;
    this.#overlaps.set(info.key, overlaps);
    if (overlaps <= MOST_OVERLAPS) void this.#enqueue(info);
  }

  #enqueue(info: PageInfo): Promise<void> {
    let job = this.#queue.get(info.key);
    if (!job && this.#queue.size < LONGEST_QUEUE && !this.closing.aborted) {
      let finish = (): void => undefined;
      const done = new Promise<void>((resolve) => (finish = resolve));
      this.#queue.set(info.key, (job = { info, done, finish }));
      this.#startMore();
    }
    return job?.done ?? Promise.resolve();
  }

  async close(): Promise<void> {
    this.#closing.abort();
    for (const job of this.#queue.values()) job.finish();
    this.#queue.clear();
    await Promise.all([...this.#running].map((job) => job.done));
  }

  #startMore(): void {
    for (const [key, job] of this.#queue) {
      if (this.#running.size >= CONCURRENCY) return;
      this.#queue.delete(key);
      this.#running.add(job);
      void this.#render(job.info).then(() => {
        this.#running.delete(job);
        job.finish();
        this.#startMore();
      });
    }
  }

  async #render(info: PageInfo): Promise<void> {
    const { url, route, variant } = info;
    const app = this.#apps.get(route) ?? this.app;
    if (!app) return;
    const slash = url.indexOf('/', 'https://'.length);
    const address = { origin: url.slice(0, slash), target: url.slice(slash) };
    const headers = Object.entries(variant).filter(
      (header): header is [string, string] =>
        header[1] !== null && !['cookie', 'authorization'].includes(header[0]),
    );
    try {
      const answer = await selfRequest(app, address, Object.fromEntries(headers), this.closing);
      if (answer.status >= 500) throw new Error(`The app answered ${answer.status}.`);
      this.#tried.set(info.key, versionOf(info));
    } catch (error) {
      if (this.closing.aborted) return;
      this.#logger.warn({ err: error, url }, 'stillpage: a background render failed');
    }
  }
}

const versionOf = (info: PageInfo): string => `${info.renderedAt} ${info.expiresAt} ${info.digest}`;
