import type { Filter } from '../filter';
import type { FilterPlan, FilterSource } from './invocation';

export interface PlannedFilter {
  readonly source: FilterSource;
  /** An instance from start-up, which tells the filter's stages and `alwaysRun`. */
  readonly specimen: Filter;
  readonly order: number;
}

export const hasAuthorizationHook = (filter: Filter): boolean => !!filter.onAuthorization;
export const hasResourceHooks = (filter: Filter): boolean =>
  !!filter.onResourceExecuting || !!filter.onResourceExecuted || !!filter.onResourceExecution;
export const hasActionHooks = (filter: Filter): boolean =>
  !!filter.onActionExecuting || !!filter.onActionExecuted || !!filter.onActionExecution;
export const hasResultHooks = (filter: Filter): boolean =>
  !!filter.onResultExecuting || !!filter.onResultExecuted || !!filter.onResultExecution;

export function planned(filter: Filter, order = filter.order ?? 0): PlannedFilter {
  return { source: () => filter, specimen: filter, order };
}

/** Takes filters by scope and as written; the sort is stable, so ties keep that order. */
export function planFilters(filters: readonly PlannedFilter[]): FilterPlan {
  const sorted = filters.toSorted((a, b) => a.order - b.order);
  const pick = (belongs: (filter: Filter) => boolean): FilterSource[] =>
    sorted.filter(({ specimen }) => belongs(specimen)).map(({ source }) => source);
  return {
    authorization: pick(hasAuthorizationHook),
    resource: pick(hasResourceHooks),
    action: pick(hasActionHooks),
    exception: pick((filter) => !!filter.onException).reverse(),
    result: pick(hasResultHooks),
    alwaysRun: pick((filter) => hasResultHooks(filter) && !!filter.alwaysRun),
  };
}

/** How messages refer to a filter or a filter class. */
export function nameOf(filter: object): string {
  if (typeof filter === 'function') return filter.name || 'an unnamed class';
  const name = (filter.constructor as { name: string } | undefined)?.name;
  return name && name !== 'Object' ? name : `{ ${Object.keys(filter).join(', ')} }`;
}
