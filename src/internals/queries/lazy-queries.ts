import { types } from 'node:util';
import { field } from '../../common/field';
import { isThenable } from '../../common/thenable';

type Method = (this: unknown, ...args: unknown[]) => unknown;

/** Hears what becomes of the query that a method has returned. */
export interface Watcher {
  /** A lazy query has been started. */
  started?(): void;
  /**
   * Whoever awaits the query also waits for this, which must not fail.
   * @param result `undefined` if the query failed
   * @param query the lazy query that ran
   */
  ended(result: unknown, query?: object): Promise<void> | void;
}

/** The ways to run a query, other than `then`. The last is how Prisma's `$transaction([…])` does. */
const RUNNERS = ['exec', 'execute', 'executeTakeFirst', 'requestTransaction'];

/** A promise whose work is under way, so that `then` starts nothing: a native one, or Bluebird's. */
export function isRunning(value: unknown): value is Promise<unknown> {
  if (!isThenable(value)) return false;
  let owner: object | null = value;
  while (owner && !Object.hasOwn(owner, 'then')) owner = Object.getPrototypeOf(owner) as object;
  return owner !== value && field(field(owner, 'constructor'), 'name') === 'Promise';
}

/** A query that runs only when it is asked to, such as a Knex builder or a Prisma promise. */
export function isLazy(value: unknown): value is object {
  return !isRunning(value) && (isThenable(value) || typeof field(value, 'execute') === 'function');
}

/** A promise of the same outcome, with any members that were added to it, such as `cancel`. */
export function afterPromise(promise: Promise<unknown>, ended: Watcher['ended']): unknown {
  const next = promise.then(...passingOn(ended));
  if (!types.isPromise(promise)) return next;
  return Object.assign(next, Object.fromEntries(Object.entries(promise)));
}

function passingOn(
  ended: Watcher['ended'],
  onValue?: unknown,
  onError?: unknown,
): [Method, Method] {
  const after = (waiting: Promise<void> | void, go: () => unknown): unknown =>
    waiting ? waiting.then(go) : go();
  const rethrow = (error: unknown): never => {
    throw error;
  };
  const give = (typeof onValue === 'function' ? onValue : (value: unknown) => value) as Method;
  const fail = (typeof onError === 'function' ? onError : rethrow) as Method;
  return [
    (value) => after(ended(value), () => give(value)),
    (error) => after(ended(undefined), () => fail(error)),
  ];
}

/** One watcher for each marked method, so a query that is returned again and again gathers none. */
const watchersOf = new WeakMap<object, Map<object, Watcher>>();

/**
 * Listens to a lazy query without starting it. The query stays the same object, and the methods that
 * run it are shadowed on that object alone. If it is run some other way, the watcher hears nothing.
 */
export function watchLazy(query: object, owner: object, watcher: Watcher): void {
  if (watchersOf.get(query)?.set(owner, watcher)) return;
  const watchers = new Map([[owner, watcher]]);
  watchersOf.set(query, watchers);

  const started = (): void => watchers.forEach((each) => each.started?.());
  const ended = async (result: unknown): Promise<void> => {
    for (const each of [...watchers.values()]) await each.ended(result, query);
  };
  // One of these methods often calls another, which is not a second run.
  let inside = false;
  const shadow = (
    name: string,
    around: (self: unknown, args: unknown[], original: Method) => unknown,
  ): void => {
    const original = field(query, name) as Method | undefined;
    if (typeof original !== 'function') return;
    function value(this: unknown, ...args: unknown[]): unknown {
      if (inside) return original?.apply(this, args);
      inside = true;
      try {
        return around(this ?? query, args, original as Method);
      } finally {
        inside = false;
      }
    }
    Reflect.defineProperty(query, name, { value, writable: true, configurable: true });
  };

  const then = field(query, 'then') as Method | undefined;
  const run = (self: unknown, onValue?: unknown, onError?: unknown): unknown => {
    started();
    return then?.apply(self, passingOn(ended, onValue, onError));
  };
  if (then) {
    shadow('then', (self, [onValue, onError]) => run(self, onValue, onError));
    shadow('catch', (self, [onError]) => run(self, undefined, onError));
    shadow('finally', (self, [last]) => Promise.resolve(run(self)).finally(last as () => void));
  }
  for (const name of RUNNERS) {
    shadow(name, (self, args, original) => {
      const result = original.apply(self, args);
      if (!isRunning(result)) return result;
      started();
      return afterPromise(result, ended);
    });
  }
  shadow('clone', (self, args, original) => {
    const copy = original.apply(self, args);
    if (isLazy(copy)) watchers.forEach((each, key) => watchLazy(copy, key, each));
    return copy;
  });
}
