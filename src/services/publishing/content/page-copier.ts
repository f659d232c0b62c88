import { Once } from '../../../common/once';
import { debug } from '../../../common/logger';
import type { OutboxTask } from '../../stores/outbox';
import { NEVER, type PageInfo } from '../../stores/page';
import {
  isResync,
  type JobPlanner,
  type Job,
  type JobContext,
  type Reminder,
  type Task,
} from '../outbox/job-planner';
import { fromPublisher, fromStore } from '../outbox/deadline';
import { askedDelayMs } from '../outbox/retries';
import { Urgency } from '../outbox/urgency';
import type { PublishingHost } from '../base/publishing-host';
import type { ContentPublisher, PublishedPage } from './content-publisher';
import { publicPathOf, urlOfPath } from './public-path';
import { toPublishedPage } from './published-page';
import { servableAt, servablePages } from './servable-pages';

const STEP = 500;
const LOOK_AGAIN_MS = 1_000;

const pageTask = (url: string): OutboxTask => ({ kind: 'page', value: url });

const sameVersion = (a: PageInfo | undefined, b: PageInfo | undefined): boolean =>
  a?.key === b?.key && a?.digest === b?.digest && a?.renderedAt === b?.renderedAt;

/**
 * Keeps a content publisher's copies equal to the store. A task names a URL, not a change: the copy
 * becomes whatever the store holds now, so tasks can merge, repeat and come in any order.
 */
export class PageCopier implements JobPlanner {
  readonly feed = 'pages';
  readonly concurrency = 4;
  readonly #publisher: ContentPublisher;
  readonly #host: PublishingHost;
  /** Routes whose refusal has been logged. */
  readonly #explained = new Once();
  /** The paths known to have a copy, if the publisher cannot be asked. */
  readonly #copies: Set<string> | undefined;
  #originChecked = false;

  constructor(publisher: ContentPublisher, host: PublishingHost) {
    this.#publisher = publisher;
    this.#host = host;
    this.#copies = publisher.holdsCopy ? undefined : new Set();
  }

  scope(): string | undefined {
    const origin = this.#publisher.currentOrigin();
    return origin && [origin, ...this.#publisher.serverHeaders].join(' ');
  }

  async urgencyOf({ kind, value }: Task, signal: AbortSignal): Promise<Urgency> {
    const origin = this.#publisher.currentOrigin();
    const path = kind === 'page' && origin ? publicPathOf(value, origin) : undefined;
    // The other tasks are a resync, which finds withdrawals, and those that write nothing.
    if (path === undefined || !(await servableAt(this.#host, value))) return Urgency.withdraw;
    // A page that was purged and rendered again has one task, and its old copy is still out.
    const hasCopy = this.#copies?.has(path) ?? (await this.#publisher.holdsCopy?.(path, signal));
    return hasCopy ? Urgency.replace : Urgency.routine;
  }

  plan(tasks: readonly Task[]): Job[] {
    const origin = this.#publisher.currentOrigin();
    if (origin === undefined) return [];
    return tasks.map((task): Job => {
      const job = { tasks: [task], targets: [] };
      if (isResync(task)) return { ...job, run: (context) => this.#resync(origin, context) };
      if (task.kind === 'url') return { ...job, run: () => this.#regenerate(task) };
      const path = publicPathOf(task.value, origin);
      this.#checkOrigin(task.value, origin);
      if (path === undefined) {
        debug('%s: %s is not a plain path on %s', this.#publisher.name, task.value, origin);
        return { ...job, run: async () => [] };
      }
      return {
        ...job,
        targets: [task.value],
        run: (context) =>
          fromPublisher(
            (signal) => this.#reconcile(task, path, { ...context, signal }),
            context.signal,
          ),
      };
    });
  }

  async #reconcile(task: Task, path: string, context: JobContext): Promise<Reminder[]> {
    const info = await servableAt(this.#host, task.value);
    const page = info && (await fromStore(this.#host.store.get(info.key)));
    const isWhole = page !== undefined && sameVersion(page.info, info);
    const copy = isWhole ? toPublishedPage(page, path, this.#publisher.serverHeaders) : undefined;
    const accepted = info && copy && this.#accepts(copy, info) ? copy : undefined;

    context.signal.throwIfAborted();
    try {
      await this.#write(path, accepted, context.signal);
    } finally {
      // A write that was slow may have landed on top of a newer one, even if it was given up.
      const unchanged = await servableAt(this.#host, task.value).then(
        (latest) => sameVersion(latest, info),
        () => false,
      );
      if (!unchanged) await context.enqueue([pageTask(task.value)]);
    }

    if (!info) return [];
    if (!isWhole) return [{ task, dueAt: this.#host.clock.now() + LOOK_AGAIN_MS }];
    if (!accepted || info.expiresAt === NEVER) return [];
    if (info.regenerate) await context.enqueue([{ kind: 'url', value: task.value }]);
    // A file has no lifetime of its own, so the entry stays as its timer.
    return [{ task, dueAt: info.expiresAt }];
  }

  async #write(path: string, copy: PublishedPage | undefined, signal: AbortSignal): Promise<void> {
    if (!copy) {
      await this.#publisher.withdraw(path, signal);
      this.#copies?.delete(path);
      return;
    }
    this.#copies?.add(path);
    try {
      await this.#publisher.publish(copy, signal);
    } catch (error) {
      // On a full disk the old copy can still go. If it cannot, the first error says why.
      if (!signal.aborted && askedDelayMs(error) === undefined) {
        await this.#publisher.withdraw(path, signal).catch(() => undefined);
      }
      throw error;
    }
  }

  /** A wrong `origin` publishes nothing, which is hard to notice. The first page is the witness. */
  #checkOrigin(url: string, origin: string): void {
    if (this.#originChecked) return;
    this.#originChecked = true;
    if (url.startsWith(`${origin}/`)) return;
    const publisher = this.#publisher.name;
    const message = `Publisher "${publisher}" publishes only pages requested at ${origin}.`;
    this.#host.logger.warn(
      { publisher, url },
      `${message} Its first page was not: check "origin".`,
    );
  }

  #accepts(copy: PublishedPage, { route, url }: PageInfo): boolean {
    const reason = this.#publisher.refusal(copy);
    if (reason === undefined) return true;
    const publisher = this.#publisher.name;
    const message = `Publisher "${publisher}" leaves ${url} to the app: ${reason}.`;
    debug('%s', message);
    if (this.#explained.isFirst(route)) this.#host.logger.warn({ publisher, route }, message);
    return false;
  }

  /**
   * Renders a page again when it expires. The sweep may have removed it by then, and has then written
   * its `page` task anew, so this reminder is a task of its own.
   */
  async #regenerate(task: Task): Promise<Reminder[]> {
    if (task.memo) {
      void this.#host.refresh(task.memo as PageInfo);
      return [];
    }
    const info = await servableAt(this.#host, task.value);
    return info ? [{ task, dueAt: info.expiresAt, memo: { ...info, tags: [], headers: [] } }] : [];
  }

  /** Writes a task for every copy and for every page. */
  async #resync(origin: string, context: JobContext): Promise<Reminder[]> {
    const paths = this.#publisher.paths(context.signal)[Symbol.asyncIterator]();
    for (let more = true; more;) {
      const tasks: OutboxTask[] = [];
      await fromPublisher(async () => {
        while (tasks.length < STEP) {
          const next = await paths.next();
          more = !next.done;
          if (next.done) break;
          this.#copies?.add(next.value);
          tasks.push(pageTask(urlOfPath(next.value, origin)));
        }
      }, context.signal);
      await context.enqueue(tasks);
    }
    for await (const pages of servablePages(this.#host)) {
      context.signal.throwIfAborted();
      await context.enqueue(pages.map(({ url }) => pageTask(url)));
    }
    return [];
  }
}
