import { inspect } from 'node:util';
import { badOption, checkOptions, type Rule } from '../../common/options';
import type { Filter } from '../filter';
import type { Class } from '../injection/construct';
import { withBaseClasses } from '../../common/base-classes';
import { guardOtherMounts } from './mount-guard';

/** Goes on a controller or on an action. */
export type FilterDecorator = ClassDecorator & MethodDecorator;

export interface FilterOptions {
  /** Lower is further out. It overrides the filter's own `order`. */
  order?: number;
}

export interface TypeFilterOptions extends FilterOptions {
  /** The first constructor arguments. typedi supplies the rest. */
  args?: readonly unknown[];
}

/** A filter as it was attached. Nothing is resolved until the app is mounted. */
export type Attachment = TypeFilterOptions &
  ({ form: 'instance'; filter: Filter } | { form: 'service' | 'type'; filter: Class });

export const orderRule: Rule = [
  (value: unknown): boolean =>
    typeof value === 'number' && Math.abs(value) <= Number.MAX_SAFE_INTEGER,
  'a finite number',
];

const attachments = new WeakMap<object, { method?: string; attachment: Attachment }[]>();

/** Attaches one filter instance, which all requests share. */
export function UseFilter(filter: Filter, options: FilterOptions = {}): FilterDecorator {
  checkOptions('@UseFilter', options, { order: orderRule });
  return attach({ ...options, form: 'instance', filter });
}

/** Attaches a filter from typedi, whose registration decides its lifetime. */
export function ServiceFilter(
  filter: abstract new (...args: never[]) => Filter,
  options: FilterOptions = {},
): FilterDecorator {
  checkOptions('@ServiceFilter', options, { order: orderRule });
  return attach({ ...options, form: 'service', filter: filter as Class });
}

/**
 * Attaches a filter that is built for each request and needs no registration.
 *
 * @example const MaxItems = (n: number) => TypeFilter(MaxItemsFilter, { args: [n] });
 */
export function TypeFilter(
  filter: Class<Filter>,
  options: TypeFilterOptions = {},
): FilterDecorator {
  checkOptions('@TypeFilter', options, { order: orderRule, args: [Array.isArray, 'a list'] });
  return attach({ ...options, form: 'type', filter });
}

function attach(attachment: Attachment): FilterDecorator {
  return (target: object, key?: string | symbol, descriptor?: unknown): void => {
    const onMethod = typeof key === 'string' && typeof target !== 'function';
    if (key !== undefined && (!onMethod || typeof descriptor === 'number')) {
      throw badOption(`A filter on ${inspect(key)}`, 'put it on a controller or on an action.');
    }
    const owner = onMethod ? target.constructor : target;
    const method = onMethod ? key : undefined;
    // Decorators are applied from the bottom up; filters count as written.
    attachments.set(owner, [{ method, attachment }, ...(attachments.get(owner) ?? [])]);
    guardOtherMounts(attachmentsOf);
  };
}

/** A controller's own filters, or one method's, with those of base classes first. */
export function attachmentsOf(controller: object, method?: string): Attachment[] {
  return withBaseClasses(controller)
    .reverse()
    .flatMap((type) => attachments.get(type) ?? [])
    .filter((entry) => entry.method === method)
    .map(({ attachment }) => attachment);
}
