import type { EventEmitter } from 'node:events';
import type { Context } from 'koa';
import { debug, type Logger } from '../../../common/logger';
import { Once } from '../../../common/once';
import type { CacheStatus } from '../../http/cache-status';
import type { PageInfo } from '../../stores/page';
import type { PageRoute } from '../settings/page-route';
import { countedCookies } from '../request/cookies';
import type { Finding } from '../rules/rule';
import type { Settings } from '../settings/settings';
import { adviceOn, whyNeverCached } from './advice';
import { BypassCookies } from './bypass-cookies';
import { observerSlotOf, type ObserverSlot } from './observer';
import type { PageEvents, PageStats, PurgeEvent, RequestEvent, RouteStats } from '../../reports';

const COUNTERS = { hit: 'hits', stale: 'stale', collapsed: 'collapsed' } as const;

/** The names that one route's advice is about may be ever new, as those of some cookies are. */
const MOST_ADVICE = 20;

/** After this many requests without a page, the log says why. */
const PATIENCE = 20;

/** Counts what the cache does, and tells listeners, the log and `DEBUG=stillpage`. */
export class Monitor {
  readonly #emitter: EventEmitter;
  readonly #logger: Logger;
  readonly #routes = new Map<string, RouteStats>();
  readonly #purges = { done: 0, failed: 0 };
  readonly #advised = new Map<string, Set<string>>();
  readonly #explained = new Once();
  readonly #cookies: BypassCookies;
  readonly #slot: ObserverSlot;
  #storeErrors = 0;

  constructor(emitter: EventEmitter, { logger }: Settings) {
    this.#emitter = emitter;
    this.#logger = logger;
    this.#cookies = new BypassCookies(logger);
    this.#slot = observerSlotOf(emitter);
  }

  served({ served: how = 'hit' }: CacheStatus, ctx: Context, route: PageRoute): void {
    this.#of(route.name)[COUNTERS[how]]++;
    this.#slot.observer?.answered(how === 'collapsed' ? 'misses' : 'hits', ctx, route.name);
    if (debug.enabled || this.#emitter.listenerCount(how) > 0) this.emit(how, about(ctx, route));
  }

  bypassed(ctx: Context, route: PageRoute, reason: string): void {
    increment(this.#of(route.name).bypasses, reason);
    if (reason === 'cookie')
      this.#cookies.note(countedCookies(ctx.get('cookie'), route.ignoresCookie));
    const obstacle = reason === route.obstacle?.reason ? route.obstacle : { reason };
    this.#slot.observer?.answered('bypasses', ctx, route.name, obstacle);
    this.emit('bypass', { ...about(ctx, route), reason });
    this.#explainIfNeverCached(ctx, route);
  }

  missed(ctx: Context, route: PageRoute, renderMs: number, obstacle: Finding | undefined): void {
    const reason = obstacle?.reason;
    const stats = this.#of(route.name);
    stats.misses++;
    stats.renderMs.total += renderMs;
    stats.renderMs.max = Math.max(stats.renderMs.max, renderMs);
    if (reason) increment(stats.unstored, reason);
    this.#slot.observer?.answered('misses', ctx, route.name, obstacle);
    this.emit('miss', { ...about(ctx, route), stored: !reason, reason, renderMs });
    if (reason) this.#explainIfNeverCached(ctx, route);
  }

  verified(ctx: Context, route: PageRoute, differs: boolean): void {
    const stats = this.#of(route.name);
    stats.verified = (stats.verified ?? 0) + 1;
    stats.mismatches = (stats.mismatches ?? 0) + Number(differs);
    this.#slot.observer?.answered(differs ? 'misses' : 'hits', ctx, route.name);
    if (differs) this.emit('mismatch', about(ctx, route));
  }

  /** Logs what was seen and what to change, once for each route. */
  advise(ctx: Context, route: PageRoute, finding: Finding): void {
    this.#slot.observer?.found(ctx, route.name, finding);
    if (finding.isTentative) return;
    const advised = this.#advised.get(route.name) ?? new Set<string>();
    const { reason, name } = finding;
    if (advised.has(`${reason} ${name}`) || advised.size >= MOST_ADVICE) return;
    const message = adviceOn(route.name, finding);
    if (!message) return;
    this.#advised.set(route.name, advised.add(`${reason} ${name}`));
    const fields = { route: route.name, reason, url: ctx.path, ...(name && { input: name }) };
    this.#logger.warn(fields, message);
  }

  pagePurged(info: PageInfo, purge: PurgeEvent | undefined): void {
    this.#of(info.route).purgedPages++;
    this.#slot.observer?.removed(info, purge);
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

  /** For the reasons that are no fault in one request, but are when they hold for all. */
  #explainIfNeverCached(ctx: Context, { name: route }: PageRoute): void {
    const { hits, stale, collapsed, misses, bypasses, unstored } = this.#of(route);
    if (hits + stale + collapsed > 0) return;
    const reasons = Object.entries({ ...bypasses, ...unstored, method: 0, disabled: 0 });
    const total = (counts: number[]): number => counts.reduce((sum, count) => sum + count, 0);
    const requests = total(reasons.map(([, count]) => count));
    if (requests < PATIENCE || misses > total(Object.values(unstored))) return;
    if (!this.#explained.isFirst(route)) return;
    const [reason] = reasons.reduce((most, next) => (next[1] > most[1] ? next : most));
    if ([...(this.#advised.get(route) ?? [])].some((it) => it.startsWith(`${reason} `))) return;
    const name = reason === 'cookie' ? this.#cookies.top()[0]?.name : undefined;
    const message = `stillpage: ${route} has had ${requests} requests and no page. ${whyNeverCached({ reason, name })}`;
    this.#logger.warn({ route, reason, url: ctx.path, ...(name && { input: name }) }, message);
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
