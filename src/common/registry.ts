export type AnyClass<T> = abstract new (...args: never[]) => T;

/** Where the cache, its store and its logger are kept, each under its class. */
export interface Registry {
  has(type: AnyClass<unknown>): boolean;
  get<T>(type: AnyClass<T>): T;
  /** Without a value, `factory` makes one at first use. */
  set<T>(type: AnyClass<T>, factory: () => T, value?: T): void;
}

const entries = new Map<AnyClass<unknown>, { factory: () => unknown; value?: unknown }>();

const own: Registry = {
  has: (type) => entries.has(type),
  get<T>(type: AnyClass<T>): T {
    const entry = entries.get(type);
    return (entry && (entry.value ??= entry.factory())) as T;
  },
  set: (type, factory, value) => void entries.set(type, { factory, value }),
};

let current = own;
const resetListeners: (() => void)[] = [];

/** A plain map, until the root entry point finds typedi. So `koa-stillpage/koa` never loads it. */
export const registry = (): Registry => current;

/**
 * Moves what is registered to the app's container. A default does not replace what the app put there.
 * @returns what to call after the container has been emptied
 */
export function moveRegistryTo(container: Registry): () => void {
  for (const [type, { factory, value }] of entries) {
    if (value !== undefined || !container.has(type)) container.set(type, factory, value);
  }
  entries.clear();
  current = container;
  return () => resetListeners.forEach((listener) => listener());
}

export function afterRegistryReset(listener: () => void): void {
  resetListeners.push(listener);
}
