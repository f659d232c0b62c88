import { badOption } from '../../common/options';
import {
  manyReadTracker,
  oneReadTracker,
  tracked,
  type Tracker,
  writeTracker,
  type WritesOptions,
} from './tracking';

type AsyncMethodDecorator = <M extends (...args: never[]) => PromiseLike<unknown>>(
  target: object,
  name: string | symbol,
  descriptor: TypedPropertyDescriptor<M>,
) => void;

/**
 * Marks a method that reads one entity. The page being rendered gets the tag `<kind>:<id>`, also
 * when nothing is found. If the id is in doubt, any write of the kind purges the page.
 */
export function ReadsOne(kind: string): MethodDecorator {
  return decorator('@ReadsOne', oneReadTracker('@ReadsOne', kind));
}

/** Marks a method that reads a list, a count or a search. The page gets the tag `<kind>`. */
export function ReadsMany(kind: string): MethodDecorator {
  return decorator('@ReadsMany', manyReadTracker('@ReadsMany', kind));
}

/**
 * Marks a method that creates, changes or deletes. Before its promise or lazy query settles, the
 * pages tagged `<kind>` and `<kind>:<id>` are purged; if the id is in doubt, all that read any `<kind>`.
 */
export function Writes(kind: string, options: WritesOptions = {}): AsyncMethodDecorator {
  return decorator('@Writes', writeTracker('@Writes', kind, options));
}

function decorator(owner: string, tracker: Tracker): MethodDecorator {
  return (target, key, descriptor: PropertyDescriptor | undefined) => {
    const name = String(key);
    if (typeof descriptor?.value !== 'function') {
      throw badOption(owner, `${name} is not a method. Declare it as one.`);
    }
    const type = typeof target === 'function' ? target : target.constructor;
    const method = { name, label: `${type.name}.${name}` };
    descriptor.value = tracked(descriptor.value as () => unknown, method, tracker);
  };
}
