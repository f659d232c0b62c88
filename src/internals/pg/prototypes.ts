/** pg has no hook for queries, so `query` of its Client and `connect` of its Pool are wrapped. */

export type Method = (this: never, ...args: unknown[]) => unknown;
type Around = (original: Method) => Method;

interface Class {
  readonly prototype: object;
}

/** The way to undo each wrapping, by prototype. */
const wrapped = new Map<object, () => void>();

/** Returns whether this class was not wrapped yet. */
export const wrapClientQuery = (client: Class, around: Around): boolean =>
  wrap(client.prototype, 'query', around);

export const wrapPoolConnect = (pool: Class, around: Around): boolean =>
  wrap(pool.prototype, 'connect', around);

export function unwrapAll(): void {
  for (const restore of wrapped.values()) restore();
}

/** `pg.Pool` inherits from pg-pool's class, which an app may also use directly. */
function wrap(heir: object, name: string, around: Around): boolean {
  let owner = heir as Record<string, Method>;
  while (!Object.hasOwn(owner, name)) owner = Object.getPrototypeOf(owner) as typeof owner;
  if (wrapped.has(owner)) return false;
  const original = owner[name] as Method;
  const wrapper = (owner[name] = around(original));
  wrapped.set(owner, () => {
    // A tracing library may have wrapped it in turn. Then it stays, and passes calls through.
    if (owner[name] !== wrapper) return;
    owner[name] = original;
    wrapped.delete(owner);
  });
  return true;
}
