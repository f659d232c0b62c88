import type { Context } from 'koa';
import { isAboutStored } from '../pages/observing/advice';
import type { Finding } from '../pages/rules/rule';
import { observerSlotOf, type Observer, type Outcome } from '../pages/observing/observer';
import type { PurgeEvent } from '../reports';
import type { PageCache } from '../pages/page-cache';
import type { PageInfo } from '../stores/page';
import { Purges } from './purges';
import { Reasons } from './reasons';
import { Traffic } from './traffic';

/** What this process's cache has done since a dashboard was first mounted on it. */
export class Activity implements Observer {
  readonly traffic = new Traffic();
  readonly reasons = new Reasons();
  readonly purges = new Purges();

  readonly #pages: PageCache;

  private constructor(pages: PageCache) {
    this.#pages = pages;
    pages.on('purge', (event) => this.purges.finished(event, this.now));
  }

  /** The dashboards of one cache share it. */
  static of(pages: PageCache): Activity {
    const slot = observerSlotOf(pages);
    return slot.observer instanceof Activity
      ? slot.observer
      : (slot.observer = new Activity(pages));
  }

  get now(): number {
    return this.#pages.settings.clock.now();
  }

  answered(outcome: Outcome, ctx: Context, route: string, obstacle?: Finding): void {
    this.traffic.count(outcome, ctx, route);
    if (!obstacle) return;
    this.reasons.note(outcome === 'bypasses' ? 'bypassed' : 'not stored', ctx, route, obstacle);
  }

  found(ctx: Context, route: string, finding: Finding): void {
    if (isAboutStored(finding)) this.reasons.note('stored', ctx, route, finding);
  }

  removed(page: PageInfo, purge: PurgeEvent | undefined): void {
    this.purges.removed(page, purge, this.now);
  }
}
