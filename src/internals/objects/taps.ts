export type Undo = () => void;

/** Gives one object a property of its own in place of the one that it has or inherits. */
export function override(owner: object, name: string, descriptor: PropertyDescriptor): Undo {
  const own = Object.getOwnPropertyDescriptor(owner, name);
  Object.defineProperty(owner, name, { ...descriptor, configurable: true });
  return () => {
    if (own) Object.defineProperty(owner, name, own);
    else Reflect.deleteProperty(owner, name);
  };
}

/** What to call when a property is used. */
export interface Tapping {
  /** Not called once the property has been assigned. */
  read?(): void;
  afterRead?(): void;
  assigned?(): void;
}

type Tapped = { [TAPS]?: Map<string, Tap> };

const TAPS = Symbol('taps');
const MOST_NAMES = 1000;

/** Shared by name: V8 counts an accessor as long-lived, and with it any request that it closes over. */
const accessors = new Map<string, Pick<PropertyDescriptor, 'get' | 'set'>>();

function accessorFor(name: string): PropertyDescriptor {
  let accessor = accessors.get(name);
  if (!accessor) {
    if (accessors.size >= MOST_NAMES) accessors.clear();
    accessor = {
      get(this: Tapped): unknown {
        return this[TAPS]?.get(name)?.get();
      },
      set(this: Tapped, value: unknown) {
        this[TAPS]?.get(name)?.set(value);
      },
    };
    accessors.set(name, accessor);
  }
  return accessor;
}

/** Stands between an object and one of its properties, own, inherited or absent. */
class Tap {
  readonly #owner: object;
  readonly #name: string;
  readonly #tapping: Tapping;
  readonly #taps: Map<string, Tap>;
  readonly #under: Tap | undefined;
  readonly #prototype: object;
  #own: PropertyDescriptor | undefined;
  #assigned = false;

  constructor(owner: Tapped, name: string, tapping: Tapping, own: PropertyDescriptor | undefined) {
    if (!Object.hasOwn(owner, TAPS)) Object.defineProperty(owner, TAPS, { value: new Map() });
    this.#owner = owner;
    this.#name = name;
    this.#tapping = tapping;
    this.#taps = owner[TAPS] as Map<string, Tap>;
    this.#under = own && this.#taps.get(name);
    this.#prototype = (Object.getPrototypeOf(owner) ?? {}) as object;
    this.#own = own;
    this.#taps.set(name, this);
    const { get, set } = accessorFor(name) as { get: () => unknown; set: () => void };
    Object.defineProperty(owner, name, {
      get,
      set,
      configurable: true,
      enumerable: !!own?.enumerable,
    });
  }

  get(): unknown {
    if (this.#assigned) return this.#read();
    this.#tapping.read?.();
    try {
      return this.#read();
    } finally {
      this.#tapping.afterRead?.();
    }
  }

  set(value: unknown): void {
    const [owner, name, own] = [this.#owner, this.#name, this.#own];
    this.#assigned = true;
    if (this.#under) this.#under.set(value);
    else if (own && 'value' in own) own.value = value;
    else if (own) own.set?.call(owner, value);
    else if (name in this.#prototype) Reflect.set(this.#prototype, name, value, owner);
    else {
      this.#own = { value, writable: true, enumerable: true, configurable: true };
      Object.defineProperty(owner, name, { enumerable: true });
    }
    this.#tapping.assigned?.();
  }

  undo(): void {
    if (this.#under) return void this.#taps.set(this.#name, this.#under);
    this.#taps.delete(this.#name);
    if (this.#own && Object.hasOwn(this.#owner, this.#name))
      Object.defineProperty(this.#owner, this.#name, this.#own);
    else Reflect.deleteProperty(this.#owner, this.#name);
  }

  #read(): unknown {
    if (this.#under) return this.#under.get();
    if (!this.#own) return Reflect.get(this.#prototype, this.#name, this.#owner);
    return 'value' in this.#own ? this.#own.value : this.#own.get?.call(this.#owner);
  }
}

/** Tells when a property is used, and otherwise leaves it as it is. */
export function tap(owner: object, name: string, tapping: Tapping | (() => void)): Undo {
  const own = Object.getOwnPropertyDescriptor(owner, name);
  if (own && !own.configurable) return () => undefined;
  const made = new Tap(
    owner,
    name,
    typeof tapping === 'function' ? { read: tapping } : tapping,
    own,
  );
  return () => made.undo();
}
