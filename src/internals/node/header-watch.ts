import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';

/** Hears each use of a request's headers. */
export interface HeaderListener {
  read(name: string): void;
  readAll(): void;
  wrote(name: string): void;
  paused?(): void;
  resumed?(): void;
}

type Watched = IncomingMessage & { [WATCH]?: HeaderWatch };
type Distinct = IncomingMessage['headersDistinct'];

const WATCH = Symbol('header watch');

/** Loggers leave these out of their copies. */
const REDACTED = new Set(['authorization', 'cookie']);

/**
 * Notes which headers of one request the app reads. While it is active, `req.headers`, `rawHeaders`
 * and `headersDistinct` are proxies. It is itself the handler of the first.
 */
export class HeaderWatch implements ProxyHandler<IncomingHttpHeaders> {
  /** Hears what happens outside a render. */
  listener: HeaderListener | undefined;
  /** All headers have been listed or copied. */
  hasReadAll = false;
  /** `Accept` has been read in `choosingFormat`. */
  hasChosenFormat = false;
  isActive = false;

  readonly #req: IncomingMessage;
  readonly #raw: string[];
  #headers: IncomingHttpHeaders;
  #view: IncomingHttpHeaders;
  #ofRender: HeaderListener | undefined;
  #isDeaf = false;
  readonly #names = new Set<string>();
  /** What the client sent, for the headers that the app has changed since. */
  #sent: Map<string, IncomingHttpHeaders[string]> | undefined;
  /** A copy lists the names and then reads each. These two follow the listing that is under way. */
  #listed: Set<string> | undefined;
  #copied: string[] | undefined;

  constructor(req: Watched) {
    this.#req = req;
    this.#raw = req.rawHeaders ?? [];
    this.#headers = req.headers;
    this.#view = new Proxy<IncomingHttpHeaders>(req.headers, this);
    req[WATCH] = this;
    this.resume();
  }

  static of(req: Watched): HeaderWatch | undefined {
    return req[WATCH];
  }

  /** The headers that were asked for by name, whether or not the request has them. */
  get names(): ReadonlySet<string> {
    this.#endListing();
    return this.#names;
  }

  sent(name: string): IncomingHttpHeaders[string] {
    return this.#sent?.has(name) ? this.#sent.get(name) : this.#headers[name];
  }

  get changedNames(): Iterable<string> {
    return this.#sent?.keys() ?? [];
  }

  wasChanged(name: string): boolean {
    return this.#sent?.has(name) ?? false;
  }

  /**
   * @param ofRender hears in place of `listener`, until the next pause
   * @param raw what to show as `rawHeaders`, if some headers are hidden
   */
  resume(ofRender?: HeaderListener, raw: string[] = this.#raw): void {
    if (this.isActive) return;
    this.isActive = true;
    this.#ofRender = ofRender;
    const rawHeaders = new Proxy(raw, new RawHandler(this));
    const headersDistinct = new Proxy({}, new DistinctHandler(this, raw));
    this.#show(this.#view, rawHeaders, headersDistinct);
    if (!ofRender) this.listener?.resumed?.();
  }

  /** Puts the real objects back. A proxy that the app has kept goes on telling. */
  pause(): void {
    if (!this.isActive) return;
    const { headers } = this.#req;
    if (headers !== this.#view) this.#adopt(headers);
    this.#endListing();
    this.isActive = false;
    this.#show(this.#headers, this.#raw, undefined);
    if (!this.#ofRender) this.listener?.paused?.();
    this.#ofRender = undefined;
  }

  /** For an action that turns out not to be cached, which should have the real objects. */
  pauseUnlessRendering(): void {
    if (!this.#ofRender) this.pause();
  }

  /** Runs code whose reads do not count. */
  unheard<T>(work: () => T): T {
    const wasDeaf = this.#isDeaf;
    this.#isDeaf = true;
    try {
      return work();
    } finally {
      this.#isDeaf = wasDeaf;
    }
  }

  /** Runs the pipeline's choice of a format. `StaticPage` has the outcome in its key, and need not vary by `Accept`. */
  choosingFormat<T>(choose: () => T): T {
    if (this.#ofRender) return choose();
    this.hasChosenFormat = true;
    return this.unheard(choose);
  }

  noteRead(name: string | symbol): void {
    if (this.#isDeaf) return;
    // Node keeps names in lower case, so no request has any other.
    if (typeof name !== 'string' || name !== name.toLowerCase() || name === 'then') return;
    if (name === 'constructor' || name === '__proto__') return;
    if (this.#listed?.delete(name)) return void this.#copied?.push(name);
    this.#names.add(name);
    this.#hearer?.read(name);
  }

  noteReadAll(): void {
    if (this.#isDeaf) return;
    this.hasReadAll = true;
    this.#hearer?.readAll();
  }

  noteListing(names: readonly string[]): void {
    this.#endListing();
    this.#listed = new Set(names);
    this.#copied = [];
    this.noteReadAll();
  }

  /** Listing asks of each name whether it is enumerable, which is no read of that name. */
  noteDescribed(name: string | symbol): void {
    if (!this.#listed?.has(name as string)) this.noteRead(name);
  }

  get(headers: IncomingHttpHeaders, name: string): unknown {
    this.noteRead(name);
    return headers[name];
  }

  has(headers: IncomingHttpHeaders, name: string): boolean {
    this.noteDescribed(name);
    return name in headers;
  }

  getOwnPropertyDescriptor(headers: object, name: string): PropertyDescriptor | undefined {
    this.noteDescribed(name);
    return Reflect.getOwnPropertyDescriptor(headers, name);
  }

  ownKeys(headers: IncomingHttpHeaders): (string | symbol)[] {
    this.noteListing(Object.keys(headers));
    return Reflect.ownKeys(headers);
  }

  set(headers: IncomingHttpHeaders, name: string, value: unknown): boolean {
    this.#noteWrite(name);
    return Reflect.set(headers, name, value);
  }

  defineProperty(headers: IncomingHttpHeaders, name: string, how: PropertyDescriptor): boolean {
    this.#noteWrite(name);
    return Reflect.defineProperty(headers, name, how);
  }

  deleteProperty(headers: IncomingHttpHeaders, name: string): boolean {
    this.#noteWrite(name);
    return Reflect.deleteProperty(headers, name);
  }

  get #hearer(): HeaderListener | undefined {
    return this.isActive ? (this.#ofRender ?? this.listener) : undefined;
  }

  #noteWrite(name: string | symbol): void {
    if (typeof name !== 'string') return;
    this.#sent ??= new Map();
    if (!this.#sent.has(name)) this.#sent.set(name, this.#headers[name]);
    this.#hearer?.wrote(name);
  }

  /** If some names were never read, it was no copy, and the reads that followed were by name. */
  #endListing(): void {
    if (!this.#listed) return;
    const wasCopy = [...this.#listed].every((name) => REDACTED.has(name));
    if (!wasCopy) for (const name of this.#copied ?? []) this.#names.add(name);
    this.#listed = this.#copied = undefined;
  }

  /** The app has put another object in place of ours, so any header may have been read unseen. */
  #adopt(headers: IncomingHttpHeaders): void {
    this.#endListing();
    for (const name of Object.keys({ ...this.#headers, ...headers })) {
      if (headers[name] !== this.#headers[name]) this.#noteWrite(name);
      this.noteRead(name);
    }
    this.#headers = headers;
    this.#view = new Proxy<IncomingHttpHeaders>(headers, this);
  }

  #show(headers: IncomingHttpHeaders, rawHeaders: string[], distinct: Distinct | undefined): void {
    const req = this.#req;
    if (req.httpVersionMajor !== 2) {
      req.headers = headers;
      req.rawHeaders = rawHeaders;
      req.headersDistinct = distinct as Distinct; // Without one, Node makes its own when asked.
      return;
    }
    // An HTTP/2 request has no setters for these.
    for (const [name, value] of Object.entries({ headers, rawHeaders })) {
      Object.defineProperty(req, name, { value, writable: true, configurable: true });
    }
  }
}

/** Whoever goes through the raw list passes every header. */
class RawHandler implements ProxyHandler<string[]> {
  readonly #watch: HeaderWatch;

  constructor(watch: HeaderWatch) {
    this.#watch = watch;
  }

  get(raw: string[], name: string | symbol): unknown {
    this.#watch.noteReadAll();
    return Reflect.get(raw, name);
  }
}

/** Makes `headersDistinct` at its first use. Node's own would count on the raw list being whole. */
class DistinctHandler implements ProxyHandler<Distinct> {
  readonly #watch: HeaderWatch;
  #raw: readonly string[];

  constructor(watch: HeaderWatch, raw: readonly string[]) {
    this.#watch = watch;
    this.#raw = raw;
  }

  get(distinct: Distinct, name: string): unknown {
    this.#watch.noteRead(name);
    return this.#filled(distinct)[name];
  }

  has(distinct: Distinct, name: string): boolean {
    this.#watch.noteDescribed(name);
    return name in this.#filled(distinct);
  }

  getOwnPropertyDescriptor(distinct: Distinct, name: string): PropertyDescriptor | undefined {
    this.#watch.noteDescribed(name);
    return Reflect.getOwnPropertyDescriptor(this.#filled(distinct), name);
  }

  ownKeys(distinct: Distinct): string[] {
    const names = Object.keys(this.#filled(distinct));
    this.#watch.noteListing(names);
    return names;
  }

  #filled(distinct: Distinct): Distinct {
    Object.setPrototypeOf(distinct, null);
    for (let at = 0; at < this.#raw.length; at += 2) {
      const [name = '', value = ''] = this.#raw.slice(at, at + 2);
      (distinct[name.toLowerCase()] ??= []).push(value);
    }
    this.#raw = [];
    return distinct;
  }
}
