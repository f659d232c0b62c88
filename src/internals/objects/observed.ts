/** Hears how an object is used. */
export interface Listener {
  read(name: string): void;
  /** Its names were listed. */
  listed(): void;
  /** A value is being copied along with all the others. */
  copied(name: string): void;
  wrote(name: string): void;
}

/** A view of `target` that acts like it, and tells the listener. */
export function observed<T extends object>(target: T, listener: Listener): T {
  // Copying asks for each name's descriptor and then for its value.
  let described: string | undefined;
  let toDescribe = 0;
  const asked = (name: string | symbol): void => {
    const probe = typeof name === 'symbol' || name === 'then' || name === 'toJSON';
    if (probe || (name in Object.prototype && !Object.hasOwn(target, name))) return;
    if (name === described) listener.copied(name);
    else listener.read(name);
    described = undefined;
  };
  const wrote = (name: string | symbol): true => {
    if (typeof name === 'string') listener.wrote(name);
    return true;
  };
  return new Proxy(target, {
    get: (_, name): unknown => (asked(name), Reflect.get(target, name)),
    has: (_, name) => (asked(name), Reflect.has(target, name)),
    ownKeys() {
      const names = Reflect.ownKeys(target);
      toDescribe = names.filter((name) => typeof name === 'string').length;
      listener.listed();
      return names;
    },
    getOwnPropertyDescriptor(_, name) {
      if (typeof name === 'string' && toDescribe-- > 0) described = name;
      else asked(name);
      return Reflect.getOwnPropertyDescriptor(target, name);
    },
    set: (_, name, value) => wrote(name) && Reflect.set(target, name, value),
    defineProperty: (_, name, how) => wrote(name) && Reflect.defineProperty(target, name, how),
    deleteProperty: (_, name) => wrote(name) && Reflect.deleteProperty(target, name),
  });
}
