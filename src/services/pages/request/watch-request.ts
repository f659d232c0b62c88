import type { Context } from 'koa';
import { isThenable } from '../../../common/thenable';
import type { PageRoute } from '../settings/page-route';
import { attachedTo, holderOf, SOURCES, watchAbsent } from './attachments';
import { ALL_HEADERS, CLIENT, inputDigest, sourceAndName, STATE_NAMES } from './conditions';
import { observed } from '../../../internals/objects/observed';
import { override, tap, type Undo } from '../../../internals/objects/taps';
import { standsForObject, valueDigest } from './value-digest';
import { watchClient } from '../../../internals/node/watch-client';
import { watchHeaders } from './watch-headers';

/** Koa reads these response headers for its own needs. */
const KOA_READS = /^(content-(type|length)|vary|set-cookie|cache-control|etag|last-modified)$/;

/** What holes have read. */
export interface Apart<T> {
  readonly result: T;
  readonly reads: ReadonlyMap<string, string | null>;
  /** The state that their views were handed. */
  readonly copied: readonly string[];
}

/** Notes what one render reads of its request, and what it leaves on it. */
export class RequestWatch {
  /** Each input that was read, and its digest before the render could change it. */
  reads = new Map<string, string | null>();
  readsSession = false;
  /** What the render had set, and a hole then read. */
  readonly readByHoles = new Set<string>();

  readonly #ctx: Context;
  readonly #route: PageRoute;
  readonly #written = new Set<string>();
  readonly #attached = new Map<string, ReadonlyMap<string, unknown>>();
  readonly #undo: Undo[] = [];
  #listening = false;
  #views = 0;
  /** Set while holes are filled. */
  #copied: string[] | undefined;

  constructor(ctx: Context, route: PageRoute) {
    this.#ctx = ctx;
    this.#route = route;
    for (const source of SOURCES) this.#watchAttached(source);
    this.#watchBag('state');
    this.#watchBag('locals');
    this.#watchViews();
    this.#watchResponse();
    const noteSession = (): void => void (this.readsSession ||= this.#listening && !this.#copied);
    this.#undo.push(
      ...('session' in ctx ? [tap(ctx, 'session', noteSession)] : []),
      ...watchClient(ctx, () => this.note(CLIENT)),
      watchHeaders(ctx, {
        read: (name) => this.note(`header:${name}`),
        readAll: () => this.note(ALL_HEADERS),
        wrote: (name) => this.#wrote(`header:${name}`),
      }),
      watchAbsent(ctx, (name) => this.note(`ctx:${name}`)),
      watchAbsent(ctx.request, (name) => this.note(`request:${name}`)),
    );
    this.#listening = true;
  }

  note(input: string, copying = false): void {
    if (!this.#listening) return;
    if (this.#written.has(input)) {
      if (this.#copied && !copying) this.readByHoles.add(input);
    } else if (!this.reads.has(input)) {
      // A view is handed all of the state, and what it takes of that cannot be seen.
      const forView = copying && (this.#views > 0 || input.startsWith('locals:'));
      if (forView) this.#copied?.push(input);
      else this.reads.set(input, this.#digest(input));
    }
  }

  /** Runs code whose reads do not shape the page. */
  aside<T>(work: () => T): T {
    const listening = this.#listening;
    this.#listening = false;
    try {
      return work();
    } finally {
      this.#listening = listening;
    }
  }

  /** Runs the holes, whose reads are noted apart from the page's. */
  async apart<T>(work: () => T | Promise<T>): Promise<Apart<T>> {
    const ofPage = this.reads;
    const reads = (this.reads = new Map<string, string | null>());
    const copied = (this.#copied = []);
    try {
      return { result: await work(), reads, copied };
    } finally {
      this.reads = ofPage;
      this.#copied = undefined;
    }
  }

  /** Stops watching, and gives the inputs that the render has set or changed. */
  end(): string[] {
    this.#listening = false;
    for (const step of this.#undo.splice(0).reverse()) step();
    const left = new Set(this.#written);
    for (const [source, before] of this.#attached) {
      for (const [name, value] of attachedTo(holderOf(this.#ctx, source) ?? {}, source)) {
        if (!Object.is(before.get(name), value)) left.add(`${source}:${name}`);
      }
    }
    // An object that it has changed in place.
    for (const [input, digest] of this.reads) {
      const mayChange = digest !== null && !standsForObject(digest) && !input.endsWith(':*');
      if (mayChange && isKept(input) && this.#digest(input) !== digest) left.add(input);
    }
    return [...left].filter((input) => isKept(input) && !this.#ignores(input));
  }

  #ignores(input: string): boolean {
    return this.#route.ignoresState(sourceAndName(input)[1]);
  }

  #digest(input: string): string | null {
    return this.aside(() => inputDigest(this.#ctx, this.#route, input));
  }

  #wrote(input: string): void {
    if (this.#listening && !this.#copied) this.#written.add(input);
  }

  #watchAttached(source: string): void {
    const holder = holderOf(this.#ctx, source) as object;
    const attached = attachedTo(holder, source);
    this.#attached.set(source, attached);
    // Node's own object is too busy for `watchAbsent`.
    const expected = source === 'req' ? this.#route.lessons.namesOn(source) : [];
    for (const name of new Set([...attached.keys(), ...expected])) {
      this.#undo.push(tap(holder, name, () => this.note(`${source}:${name}`)));
    }
  }

  /** For `ctx.state` and `ctx.locals`, which views are handed whole. */
  #watchBag(source: 'state' | 'locals'): void {
    const ctx = this.#ctx;
    const real = holderOf(ctx, source);
    if (!real) return;
    const had = Object.keys(real);
    const view = observed(real, {
      read: (name) => this.note(`${source}:${name}`),
      copied: (name) => this.note(`${source}:${name}`, true),
      listed: () => {
        if (source !== 'state' || !this.#listening || this.#views > 0) return;
        const names = had.filter((name) => !this.#route.ignoresState(name));
        this.reads.set(STATE_NAMES, valueDigest(names));
      },
      wrote: (name) => this.#wrote(`${source}:${name}`),
    });
    Reflect.set(ctx, source, view);
    this.#undo.push(() => {
      const now = holderOf(ctx, source);
      if (now === view) return void Reflect.set(ctx, source, real);
      for (const [name, value] of Object.entries(now ?? {})) {
        if (!Object.is(Reflect.get(real, name), value)) this.#written.add(`${source}:${name}`);
      }
    });
  }

  #watchViews(): void {
    const done = (): void => void this.#views--;
    for (const holder of [this.#ctx, this.#ctx.response]) {
      this.#around(holder, 'render', (call) => {
        this.#views++;
        let result: unknown;
        try {
          return (result = call());
        } finally {
          if (isThenable(result)) result.then(done, done);
          else done();
        }
      });
    }
  }

  /** For a header that middleware in front has put on the response, such as `Content-Language`. */
  #watchResponse(): void {
    const { res, response } = this.#ctx;
    const names = res.getHeaderNames().filter((name) => !KOA_READS.test(name));
    if (names.length === 0) return;
    this.#around(response, 'append', (call) => this.aside(call));
    this.#around(response, 'get', (call, [field]) => {
      const name = String(field).toLowerCase();
      if (names.includes(name)) this.note(`response:${name}`);
      return call();
    });
  }

  #around(
    holder: object,
    name: string,
    wrap: (call: () => unknown, args: unknown[]) => unknown,
  ): void {
    const method: unknown = Reflect.get(holder, name);
    if (typeof method !== 'function') return;
    const value = function (this: unknown, ...args: unknown[]): unknown {
      return wrap(() => Reflect.apply(method, this, args), args);
    };
    this.#undo.push(override(holder, name, { value, writable: true }));
  }
}

/** Whether middleware in front can find this input on the request's objects after the render. */
function isKept(input: string): boolean {
  return /^(state|locals|ctx|request|req):/.test(input);
}
