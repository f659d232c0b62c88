import { buffer } from 'node:stream/consumers';
import type { Context, Middleware } from 'koa';
import { bytesOf, isStreamed } from '../../http/body-kind';
import { streamOf } from '../../http/capture-body';
import { hookKoa, onExit } from '../../../internals/koa/request-hooks';
import { beforeHeaders } from '../../../internals/node/header-hooks';
import { badHole } from './bad-hole';
import { callOf, meantArguments, nameOf, type Call } from './calls';
import { charsetOf } from './charsets';
import type { Hole, Holes } from './hole';
import { HoleValues } from './hole-values';
import { hasMarker, interleave, mangled, Markers, type Frame } from './markers';

type Holder = Context & { [HOLES]?: VisitorHoles };

const HOLES = Symbol('holes');

/** Gives views `hole()`, and fills the holes of responses that do not come from the cache. */
export function holesMiddleware(holes: Holes): Middleware {
  return (ctx: Holder, next) => {
    const outer = ctx[HOLES];
    if (outer) return (outer.add(holes), next());
    hookKoa(ctx.app);
    const own = (ctx[HOLES] = new VisitorHoles(ctx, holes));
    // V8 takes a function literal that is assigned to a property for long-lived, and its request with it.
    ctx.state.hole = own.mark.bind(own);
    return next().then(
      () => own.leave(),
      (error: unknown) => own.fail(error),
    );
  };
}

/** The holes of one request, and its markers for them. */
export class VisitorHoles {
  values: HoleValues;

  readonly #ctx: Context;
  #holes: Holes;
  #markers: Markers | undefined;
  /** Whether the response may have a marker: unknown until the body has been looked at. */
  #open: boolean | undefined;
  #left = false;
  /** The stream that was the body when the middleware was done. */
  #streaming: unknown;

  constructor(ctx: Context, holes: Holes) {
    this.#ctx = ctx;
    this.#holes = holes;
    this.values = new HoleValues(ctx, this);
  }

  static of(ctx: Context): VisitorHoles | undefined {
    return (ctx as Holder)[HOLES];
  }

  add(holes: Holes): void {
    this.#holes = new Map([...this.#holes, ...holes]);
  }

  get(call: Call): Hole | undefined {
    return this.#holes.get(nameOf(call));
  }

  /** This is `ctx.state.hole`. */
  mark(name: string, ...rest: unknown[]): string {
    if (!this.#holes.has(name)) {
      throw badHole(
        name,
        `is not among those of pages.holes: ${[...this.#holes.keys()].join(', ')}.`,
      );
    }
    if (this.#ctx.headerSent || (this.#streaming && this.#streaming === this.#ctx.body)) {
      throw badHole(
        name,
        'came after the response had begun. Ask for it before the stream starts.',
      );
    }
    const call = callOf(name, meantArguments(rest));
    if (hasMarker(call)) throw mangled(call);
    if (!this.#markers) beforeHeaders(this.#ctx.res, () => this.#checkFilled(name));
    // Middleware in front, such as an error handler, is rendering a view.
    if (this.#left && !this.#open)
      onExit(this.#ctx, () => this.fillResponse()?.then(() => true) ?? false);
    this.#open = true;
    return (this.#markers ??= new Markers()).of(call);
  }

  /** The frame of the response's body, if it has holes. */
  cut(body: Buffer): Frame | undefined {
    if (!hasMarker(body)) return undefined;
    const type = String(this.#ctx.res.getHeader('content-type') ?? '');
    const charset = charsetOf(type, body, typeof this.#ctx.body === 'string');
    return (this.#markers ?? new Markers()).cut(body, charset);
  }

  get hasMarkers(): boolean {
    return this.#markers !== undefined;
  }

  /** The response is a page, which has no markers. */
  close(): void {
    this.#open = false;
  }

  cutInner(text: Buffer): Frame | undefined {
    return this.#markers && hasMarker(text) ? this.#markers.cut(text) : undefined;
  }

  /** Drops what was filled, before the action runs after all. */
  forget(): void {
    this.values = new HoleValues(this.#ctx, this);
  }

  /** Replaces the markers in a response that is not a page. */
  fillResponse(): Promise<void> | undefined {
    if (this.#open === false) return undefined;
    const { body } = this.#ctx;
    if (!this.#open && !(typeof body === 'string' && hasMarker(body))) return undefined;
    return this.#fillResponse().catch((error: unknown) => this.fail(error));
  }

  /** Throws if a header holds a marker. */
  checkHeaders(): void {
    const text = this.#markers ? JSON.stringify(this.#ctx.res.getHeaders()) : '';
    if (hasMarker(text)) throw mangled(text);
  }

  leave(): Promise<void> | undefined {
    const filling = this.fillResponse()?.finally(() => (this.#left = true));
    this.#left = !filling;
    if (this.#open === undefined && isStreamed(this.#ctx.body)) this.#streaming = this.#ctx.body;
    return filling;
  }

  /** Takes the markers out of a response whose error handler may keep some of it. */
  fail(error: unknown): never {
    const ctx = this.#ctx;
    if (this.#open !== false && this.#markers && !ctx.headerSent) {
      if (ctx.body !== undefined) ctx.body = '';
      for (const [name, value] of Object.entries(ctx.res.getHeaders())) {
        if (hasMarker(String(value)) || name === 'content-encoding') ctx.remove(name);
      }
    }
    this.#open = false;
    this.#left = true;
    throw error;
  }

  #checkFilled(name: string): void {
    if (!this.#open) return;
    this.#ctx.respond = true; // Or nobody would answer the error.
    this.fail(
      badHole(name, 'is in a response that is written to ctx.res. Return the body instead.'),
    );
  }

  async #fillResponse(): Promise<void> {
    const ctx = this.#ctx;
    const { body } = ctx;
    this.checkHeaders();
    if (body !== undefined && body !== null) {
      if (ctx.res.hasHeader('content-encoding')) {
        const problem = 'is in a compressed body. Mount the compressor before pages.holes.';
        throw badHole([...this.#holes.keys()].join('" or "'), problem);
      }
      const streamed = isStreamed(body);
      const bytes = streamed ? await buffer(streamOf(body)) : bytesOf(body);
      const frame = this.cut(bytes);
      if (frame) {
        const filled = Buffer.concat(interleave(frame.parts, await this.values.of(frame.names)));
        ctx.body = typeof body === 'string' ? filled.toString() : filled;
      } else if (streamed) ctx.body = bytes;
    }
    this.#open = false;
  }
}
