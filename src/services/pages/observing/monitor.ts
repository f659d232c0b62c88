import type { EventEmitter } from 'node:events';
import type { Context } from 'koa';
import { debug, type Logger } from '../../../common/logger';
import type { PageInfo } from '../../stores/page';
import type { PageRoute } from '../settings/page-route';
import { countedCookies } from '../request/sharing-rules';
import { adviceOn, type Finding } from './advice';
import { BypassCookies } from './bypass-cookies';
import { seatOf, type ObserverSeat } from './observer';
import type { PageEvents, PageStats, PurgeEvent, RequestEvent, RouteStats } from '../../reports';

const COUNTERS = { hit: 'hits', stale: 'stale', collapsed: 'collapsed' } as const;

/** The names that one route's advice is about may be ever new, as those of some cookies are. */
const MOST_ADVICE = 20;

/** Counts what the cache does, and tells listeners, the log and `DEBUG=stillpage`. */
export class Monitor {
  readonly #emitter: EventEmitter;
  readonly #logger: Logger;
  readonly #routes = new Map<string, RouteStats>();
  readonly #purges = { done: 0, failed: 0 };
  readonly #advised = new WeakMap<PageRoute, Set<string>>();
  readonly #cookies: BypassCookies;
  readonly #seat: ObserverSeat;
  #storeErrors = 0;

  constructor(emitter: EventEmitter, logger: Logger) {
    this.#emitter = emitter;
    this.#logger = logger;
    this.#cookies = new BypassCookies(logger);
    this.#seat = seatOf(emitter);
  }

  served(how: keyof typeof COUNTERS, ctx: Context, route: PageRoute): void {
    this.#of(route.name)[COUNTERS[how]]++;
    this.#seat.observer?.answered(how === 'collapsed' ? 'misses' : 'hits', ctx, route.name);
    if (debug.enabled || this.#emitter.listenerCount(how) > 0) this.emit(how, about(ctx, route));
  }

  bypassed(ctx: Context, route: PageRoute, reason: string): void {
    increment(this.#of(route.name).bypasses, reason);
    if (reason === 'cookie')
      this.#cookies.note(countedCookies(ctx.get('cookie'), route.ignoresCookie));
    const obstacle = reason === route.obstacle?.reason ? route.obstacle : { reason };
    this.#seat.observer?.answered('bypasses', ctx, route.name, obstacle);
    this.emit('bypass', { ...about(ctx, route), reason });
  }

  missed(ctx: Context, route: PageRoute, renderMs: number, obstacle: Finding | undefined): void {
    const reason = obstacle?.reason;
    const stats = this.#of(route.name);
    stats.misses++;
    stats.renderMs.total += renderMs;
    stats.renderMs.max = Math.max(stats.renderMs.max, renderMs);
    if (reason) increment(stats.unstored, reason);
    this.#seat.observer?.answered('misses', ctx, route.name, obstacle);
    this.emit('miss', { ...about(ctx, route), stored: !reason, reason, renderMs });
  }

  verified(ctx: Context, route: PageRoute, differs: boolean): void {
    const stats = this.#of(route.name);
    stats.verified = (stats.verified ?? 0) + 1;
    stats.mismatches = (stats.mismatches ?? 0) + Number(differs);
    this.#seat.observer?.answered(differs ? 'misses' : 'hits', ctx, route.name);
    if (differs) this.emit('mismatch', about(ctx, route));
  }

  /** Logs what was seen and what to change, once for each route. */
  advise(ctx: Context, route: PageRoute, finding: Finding): void {
    this.#seat.observer?.found(ctx, route.name, finding);
    const advised = this.#advised.get(route) ?? new Set<string>();
    const { reason, name } = finding;
    if (advised.has(`${reason} ${name}`) || advised.size >= MOST_ADVICE) return;
    const message = adviceOn(route.name, finding);
    if (!message) return;
    this.#advised.set(route, advised.add(`${reason} ${name}`));
    const fields = { route: route.name, reason, url: ctx.path, ...(name && { input: name }) };
    this.#logger.warn(fields, message);
  }

  pagePurged(info: PageInfo, purge: PurgeEvent | undefined): void {
    this.#of(info.route).purgedPages++;
    this.#seat.observer?.removed(info, purge);
  }

  purged(event: PurgeEvent): void {
    this.#purges.done++;
    this.emit('purge', event);
  }

  purgeFailed(): void {
    this.#purges.failed++;
  }

  storeFailed(operation: string, error: unknown, log: boolean): void {
    this.#storeErrors++;
    if (log) this.#logger.error({ err: error, operation }, 'stillpage: the page store failed');
    this.emit('storeError', { operation, error });
  }

  /** A listener that throws must not fail the request or the purge that it hears of. */
  emit<E extends keyof PageEvents>(event: E, ...args: PageEvents[E]): void {
    debug('%s %o', event, args[0]);
    try {
      this.#emitter.emit(event, ...args);
    } catch (error) {
      this.#logger.error({ err: error, event }, 'stillpage: an event listener threw');
    }
  }

  counters(pending: number): Omit<PageStats, 'tiers' | 'outbox'> {
    const routes = [...this.#routes].map(([name, stats]): [string, RouteStats] => [
      name,
      {
        ...stats,
        bypasses: { ...stats.bypasses },
        unstored: { ...stats.unstored },
        renderMs: { ...stats.renderMs },
      },
    ]);
    const bypassCookies = this.#cookies.top();
    return {
      ...(bypassCookies.length > 0 && { bypassCookies }),
      routes: Object.fromEntries(routes),
      purges: { ...this.#purges, pending },
      storeErrors: this.#storeErrors,
    };
  }

  #of(route: string): RouteStats {
    let stats = this.#routes.get(route);
    if (!stats) {
      const counts = { hits: 0, misses: 0, stale: 0, collapsed: 0, purgedPages: 0 };
      stats = { ...counts, bypasses: {}, unstored: {}, renderMs: { total: 0, max: 0 } };
      this.#routes.set(route, stats);
    }
    return stats;
  }
}

function about(ctx: Context, route: PageRoute): RequestEvent {
  return { route: route.name, url: ctx.originalUrl };
}

function increment(counts: Record<string, number>, name: string): void {
  counts[name] = (counts[name] ?? 0) + 1;
}
