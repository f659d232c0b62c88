import type { EventEmitter } from 'node:events';
import type { Context } from 'koa';
import type { PageInfo } from '../../stores/page';
import type { Finding } from '../rules/rule';
import type { PurgeEvent } from '../../reports';

/** A request that waited for another's render is a miss, as its `Cache-Status` says. */
export type Outcome = 'hits' | 'misses' | 'bypasses';

/** Hears more than events tell, and by plain calls that allocate nothing. It must not throw. */
export interface Observer {
  /** @param obstacle why the request went past the cache, or its response was not stored */
  answered(outcome: Outcome, ctx: Context, route: string, obstacle?: Finding): void;
  /** Each time, where the log says it once. */
  found(ctx: Context, route: string, finding: Finding): void;
  /** @param purge absent if another process began it */
  removed(info: PageInfo, purge: PurgeEvent | undefined): void;
}

export interface ObserverSlot {
  observer: Observer | undefined;
}

const slots = new WeakMap<EventEmitter, ObserverSlot>();

/** It belongs to the cache and not to its monitor, which `configurePages` may replace. */
export function observerSlotOf(cache: EventEmitter): ObserverSlot {
  let slot = slots.get(cache);
  if (!slot) slots.set(cache, (slot = { observer: undefined }));
  return slot;
}
