import type { Context } from 'koa';
import { isThenable } from '../../../common/thenable';
import {
  attachedTo,
  holderOf,
  isTool,
  SOURCES,
  watchAbsent,
} from '../../../internals/koa/attachments';
import { watchClient } from '../../../internals/node/watch-client';
import { observed } from '../../../internals/objects/observed';
import { override, tap, type Undo } from '../../../internals/objects/taps';
import { LEFT_BY_ROUTER } from '../../../internals/router/layers';
import { inputDigest } from '../request/conditions';
import type { Exchange } from '../request/exchange';
import { valueDigest } from '../request/value-digest';
import {
  ALL_HEADERS,
  CLIENT,
  SESSION,
  sourceAndName,
  standsForObject,
  STATE_NAMES,
} from '../rules/inputs';
import type { PageRoute } from '../settings/page-route';

/** Koa reads these response headers for its own needs. */
const KOA_READS = /^(content-(type|length)|vary|set-cookie|cache-control|etag|last-modified)$/;

/** Each input that was read, and its digest before the render could change it. */
export type Reads = Map<string, string | null>;

/** Notes what one render reads of its request, and what it leaves on it. */
export class RenderWatch {
  reads: Reads = new Map();
  readsSession = false;
  /** A view has been handed a copy of `ctx.state` or `ctx.locals`. */
  hasHandedState = false;
  /** What the render had set, and a hole then read. */
  readonly readByHoles = new Set<string>();

  readonly #exchange: Exchange;
  readonly #ctx: Context;
  readonly #route: PageRoute;
  readonly #written = new Set<string>();
  readonly #attached = new Map<string, ReadonlyMap<string, unknown>>();
  readonly #toBeRouted: readonly string[];
  readonly #undo: Undo[] = [];
  #listening = false;
  #runningViews = 0;
  #isFillingHoles = false;

  /** @param rawHeaders what the render is shown as those, if some headers are hidden from it */
  constructor(exchange: Exchange, rawHeaders?: string[]) {
    const { ctx, route } = exchange;
    this.#exchange = exchange;
    this.#ctx = ctx;
    this.#route = route;
    this.#toBeRouted = LEFT_BY_ROUTER.filter((name) => !(name in ctx));
    for (const source of SOURCES) this.#watchAttached(source);
    this.#watchBag('state');
    this.#watchBag('locals');
    this.#watchViews();
    this.#watchResponse();
    this.#watchHeaders(rawHeaders);
    const noteSession = (): void => {
      this.readsSession ||= this.#listening && !this.#isFillingHoles;
      if (route.shared && !this.#isFillingHoles) this.note(SESSION);
    };
    this.#undo.push(
      ...('session' in ctx ? [tap(ctx, 'session', noteSession)] : []),
      ...watchClient(ctx, () => this.note(CLIENT)),
      watchAbsent(ctx, (name) => this.note(`ctx:${name}`)),
      watchAbsent(ctx.request, (name) => this.note(`request:${name}`)),
    );
    this.#listening = true;
  }

  note(input: string): void {
    if (!this.#listening) return;
    if (this.#written.has(input)) {
      if (this.#isFillingHoles) this.readByHoles.add(input);
    } else if (!this.reads.has(input)) {
      this.reads.set(input, this.#digest(input));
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
  async apart<T>(fill: () => T | Promise<T>): Promise<{ result: T; reads: Reads }> {
    const ofPage = this.reads;
    const reads: Reads = new Map();
    this.reads = reads;
    this.#isFillingHoles = true;
    try {
      return { result: await fill(), reads };
    } finally {
      this.reads = ofPage;
      this.#isFillingHoles = false;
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
    for (const name of this.#toBeRouted) if (name in this.#ctx) left.add(`ctx:${name}`);
    // An object that it has changed in place.
    for (const [input, digest] of this.reads) {
      const mayChange = digest !== null && !standsForObject(digest) && !input.endsWith(':*');
      if (mayChange && isOnRequest(input) && this.#digest(input) !== digest) left.add(input);
    }
    return [...left].filter((input) => isOnRequest(input) && !this.#ignores(input));
  }

  #ignores(input: string): boolean {
    return this.#route.ignoresState(sourceAndName(input)[1]);
  }

  #digest(input: string): string | null {
    return this.aside(() => inputDigest(this.#exchange, input));
  }

  #wrote(input: string): void {
    if (this.#listening && !this.#isFillingHoles) this.#written.add(input);
  }

  #watchHeaders(rawHeaders: string[] | undefined): void {
    const { headerWatch, ctx } = this.#exchange;
    // Koa reads some headers for the scheme and the host, which are in the key.
    let forOrigin = 0;
    for (const name of ['host', 'protocol']) {
      this.#undo.push(
        tap(ctx.request, name, { read: () => forOrigin++, afterRead: () => forOrigin-- }),
      );
    }
    const listener = {
      read: (name: string): void => void (forOrigin === 0 && this.note(`header:${name}`)),
      readAll: (): void => this.note(ALL_HEADERS),
      wrote: (name: string): void => this.#wrote(`header:${name}`),
    };
    headerWatch?.resume(listener, rawHeaders);
    this.#undo.push(() => headerWatch?.pause());
  }

  #watchAttached(source: string): void {
    const holder = holderOf(this.#ctx, source) as object;
    const attached = attachedTo(holder, source);
    this.#attached.set(source, attached);
    // Node's own object is too busy for `watchAbsent`.
    const expected = source === 'req' ? this.#route.lessons.namesOn(source) : [];
    const values = [...attached.keys()].filter((name) => !isTool(attached.get(name)));
    for (const name of new Set([...values, ...expected])) {
      this.#undo.push(tap(holder, name, () => this.note(`${source}:${name}`)));
    }
  }

  /** For `ctx.state` and `ctx.locals`, which views are handed whole. */
  #watchBag(source: 'state' | 'locals'): void {
    const ctx = this.#ctx;
    const real = holderOf(ctx, source);
    if (!real) return;
    const had = Object.keys(real);
    // A view takes what it likes of its copy, unseen. Any other copy counts name by name.
    const isForView = (): boolean => this.#runningViews > 0 || source === 'locals';
    const view = observed(real, {
      read: (name) => this.note(`${source}:${name}`),
      copied: (name) => {
        const input = `${source}:${name}`;
        if (!isForView() && !this.#written.has(input)) this.note(input);
      },
      listed: () => {
        if (!this.#listening) return;
        if (isForView()) return void (this.hasHandedState = true);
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
    const done = (): void => void this.#runningViews--;
    const counted: Wrap = (call) => {
      this.#runningViews++;
      let result: unknown;
      try {
        result = call();
        return result;
      } finally {
        if (isThenable(result)) result.then(done, done);
        else done();
      }
    };
    for (const holder of [this.#ctx, this.#ctx.response]) {
      if ('render' in holder) this.#around(holder, 'render', counted);
      else if (this.#route.isOpaque) this.#aroundOnceSet(holder, 'render', counted);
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

  #around(holder: object, name: string, wrap: Wrap): void {
    const method: unknown = Reflect.get(holder, name);
    if (typeof method !== 'function') return;
    this.#undo.push(override(holder, name, { value: wrapped(method, wrap), writable: true }));
  }

  /** For a method that middleware behind the cache has yet to add. */
  #aroundOnceSet(holder: object, name: string, wrap: Wrap): void {
    let method: unknown;
    const restore = override(holder, name, {
      get: () => (typeof method === 'function' ? wrapped(method, wrap) : method),
      set: (value: unknown) => void (method = value),
    });
    this.#undo.push(() => {
      restore();
      if (method !== undefined) Reflect.set(holder, name, method);
    });
  }
}

type Wrap = (call: () => unknown, args: unknown[]) => unknown;

function wrapped(method: object, wrap: Wrap): (...args: unknown[]) => unknown {
  return function (this: unknown, ...args) {
    return wrap(() => Reflect.apply(method as () => unknown, this, args), args);
  };
}

/** Whether middleware in front can find this input on the request's objects after the render. */
export function isOnRequest(input: string): boolean {
  return /^(state|locals|ctx|request|req):/.test(input);
}
