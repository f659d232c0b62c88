import type { Context } from 'koa';
import { escapeHtml } from '../../../common/escape-html';
import { andThen, type MaybePromise } from '../../../common/maybe-async';
import { setBodyAside } from '../../../internals/koa/body-override';
import { badHole } from './bad-hole';
import { argumentsOf, nameOf, splitCharset, type Call } from './calls';
import { encode } from './charsets';
import type { Hole } from './hole';
import { interleave, type Frame } from './markers';

type View = Extract<Hole, { view: string }>;
type Render = (view: string, locals: object) => unknown;
type Locals = (ctx: Context, args: unknown) => unknown;

/** A hole may ask for itself with other arguments, as a tree of comments does, but only so far. */
const DEEPEST = 100;
const MOST_WITH_INNER = 10_000;

export interface HoleSource {
  get(call: Call): Hole | undefined;
  /** The frame of a hole's own text, if that has holes in it. */
  cutInner(text: Buffer): Frame | undefined;
}

/** What the holes hold for one request. Each call is filled at most once. */
export class HoleValues {
  /** An `always` hole has been filled, perhaps inside another. */
  hasAlways = false;

  readonly #ctx: Context;
  readonly #source: HoleSource;
  readonly #values = new Map<Call, MaybePromise<Buffer>>();
  /** For each call, those inside it. */
  #inner: Map<Call, readonly Call[]> | undefined;
  /** Views take turns, since an engine may answer only through `ctx.body`. */
  #lastView: Promise<unknown> | undefined;

  constructor(ctx: Context, source: HoleSource) {
    this.#ctx = ctx;
    this.#source = source;
  }

  /** Fills side by side, and leaves the response as it was. */
  of(calls: readonly Call[]): MaybePromise<Buffer[]> {
    const rendersNothing = calls.every((call) => 'text' in (this.#source.get(call) as Hole));
    if (rendersNothing) return this.#all(calls, 0);
    const restore = setBodyAside(this.#ctx);
    const values = this.#all(calls, 0);
    return Array.isArray(values) ? (restore(), values) : values.finally(restore);
  }

  /**
   * If one fails, the others still finish first, since they may write to `ctx`.
   * @param depth how many holes these are inside of
   */
  #all(calls: readonly Call[], depth: number): MaybePromise<Buffer[]> {
    const values = calls.map((call) => this.#one(call, depth));
    if (values.every((value) => Buffer.isBuffer(value))) return values;
    const waiting = values.map((value) => Promise.resolve(value));
    return Promise.allSettled(waiting).then(() => Promise.all(waiting));
  }

  #one(call: Call, depth: number): MaybePromise<Buffer> {
    let value = this.#values.get(call);
    if (value) return value;
    const [inUtf8, charset] = splitCharset(call);
    try {
      value = charset
        ? andThen(this.#one(inUtf8, depth), (bytes) => encode(bytes.toString(), charset))
        : this.#make(call, depth);
    } catch (error) {
      value = Promise.reject(error as Error);
    }
    this.#values.set(call, value);
    return value;
  }

  #make(call: Call, depth: number): MaybePromise<Buffer> {
    const name = nameOf(call);
    const hole = this.#source.get(call) as Hole;
    this.hasAlways ||= hole.always === true;
    return andThen(this.#run(name, hole, argumentsOf(call)), (made) => {
      if (Object(made) === made) throw badHole(name, 'must give a string or a number.');
      const printed = `${(made as string | undefined) ?? ''}`;
      const bytes = Buffer.from('text' in hole ? escapeHtml(printed) : printed);
      const frame = this.#source.cutInner(bytes);
      if (!frame) return bytes;
      this.#noteInner(call, frame.names, depth);
      return andThen(this.#all(frame.names, depth + 1), (inner) =>
        Buffer.concat(interleave(frame.parts, inner)),
      );
    });
  }

  #run(name: string, hole: Hole, args: unknown): unknown {
    if ('text' in hole) return hole.text(this.#ctx, args);
    return 'html' in hole ? hole.html(this.#ctx, args) : this.#view(name, hole, args);
  }

  /** Throws if filling these would never end. */
  #noteInner(call: Call, inner: readonly Call[], depth: number): void {
    if (this.#leadsTo(call, inner)) throw badHole(nameOf(call), 'is inside itself.');
    (this.#inner ??= new Map()).set(call, inner);
    if (depth >= DEEPEST || this.#inner.size > MOST_WITH_INNER) {
      throw badHole(nameOf(call), 'has holes inside it that do not seem to end.');
    }
  }

  #leadsTo(call: Call, from: readonly Call[]): boolean {
    return from.some((next) => next === call || this.#leadsTo(call, this.#inner?.get(next) ?? []));
  }

  async #view(name: string, { view, locals = {} }: View, args: unknown): Promise<unknown> {
    const ctx = this.#ctx as Context & { render?: Render };
    if (!ctx.render) throw badHole(name, 'is a view. Mount a view middleware before the router.');
    const given: unknown =
      typeof locals === 'function' ? await (locals as Locals)(ctx, args) : locals;
    const render = async (): Promise<unknown> => {
      const html = await ctx.render?.(view, given as object);
      return typeof html === 'string' ? html : ctx.body;
    };
    return (this.#lastView = this.#lastView?.then(render, render) ?? render());
  }
}
