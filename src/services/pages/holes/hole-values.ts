import type { Context } from 'koa';
import { escapeHtml } from '../../../common/escape-html';
import { andThen, type MaybePromise } from '../../../common/maybe-async';
import { setBodyAside } from '../../../internals/koa/body-override';
import type { Hole } from './hole';
import { badHole, interleave, type Frame } from './markers';

type View = Extract<Hole, { view: string }>;
type Render = (view: string, locals: object) => unknown;

export interface HoleSource {
  get(name: string): Hole | undefined;
  /** The frame of a hole's own text, if that has holes in it. */
  cutInner(text: Buffer): Frame | undefined;
}

/** What the holes hold for one request. Each is filled at most once. */
export class HoleValues {
  /** An `always` hole has been filled, perhaps inside another. */
  hasAlways = false;

  readonly #ctx: Context;
  readonly #source: HoleSource;
  readonly #values = new Map<string, MaybePromise<Buffer>>();
  /** For each hole, those inside it. */
  #inner: Map<string, readonly string[]> | undefined;
  /** Views take turns, since an engine may answer only through `ctx.body`. */
  #lastView: Promise<unknown> | undefined;

  constructor(ctx: Context, source: HoleSource) {
    this.#ctx = ctx;
    this.#source = source;
  }

  /** Fills side by side, and leaves the response as it was. */
  of(names: readonly string[]): MaybePromise<Buffer[]> {
    const rendersNothing = names.every((name) => 'text' in (this.#source.get(name) as Hole));
    if (rendersNothing) return this.#all(names);
    const restore = setBodyAside(this.#ctx);
    const values = this.#all(names);
    return Array.isArray(values) ? (restore(), values) : values.finally(restore);
  }

  /** If one fails, the others still finish first, since they may write to `ctx`. */
  #all(names: readonly string[]): MaybePromise<Buffer[]> {
    const values = names.map((name) => this.#one(name));
    if (values.every((value) => Buffer.isBuffer(value))) return values;
    const waiting = values.map((value) => Promise.resolve(value));
    return Promise.allSettled(waiting).then(() => Promise.all(waiting));
  }

  #one(name: string): MaybePromise<Buffer> {
    let value = this.#values.get(name);
    if (value) return value;
    try {
      value = this.#make(name);
    } catch (error) {
      value = Promise.reject(error as Error);
    }
    this.#values.set(name, value);
    return value;
  }

  #make(name: string): MaybePromise<Buffer> {
    const ctx = this.#ctx;
    const hole = this.#source.get(name) as Hole;
    this.hasAlways ||= hole.always === true;
    const making: unknown =
      'text' in hole ? hole.text(ctx) : 'html' in hole ? hole.html(ctx) : this.#view(name, hole);
    return andThen(making, (made) => {
      if (Object(made) === made) throw badHole(name, 'must give a string or a number.');
      const printed = `${(made as string | undefined) ?? ''}`;
      const bytes = Buffer.from('text' in hole ? escapeHtml(printed) : printed);
      const frame = this.#source.cutInner(bytes);
      if (!frame) return bytes;
      if (this.#leadsTo(name, frame.names)) throw badHole(name, 'is inside itself.');
      (this.#inner ??= new Map()).set(name, frame.names);
      return andThen(this.#all(frame.names), (inner) =>
        Buffer.concat(interleave(frame.parts, inner)),
      );
    });
  }

  #leadsTo(name: string, from: readonly string[]): boolean {
    return from.some((next) => next === name || this.#leadsTo(name, this.#inner?.get(next) ?? []));
  }

  async #view(name: string, { view, locals = {} }: View): Promise<unknown> {
    const ctx = this.#ctx as Context & { render?: Render };
    if (!ctx.render) throw badHole(name, 'is a view. Mount a view middleware before the router.');
    const given: unknown =
      typeof locals === 'function' ? await (locals as (ctx: Context) => unknown)(ctx) : locals;
    const render = async (): Promise<unknown> => {
      const html = await ctx.render?.(view, given as object);
      return typeof html === 'string' ? html : ctx.body;
    };
    return (this.#lastView = this.#lastView?.then(render, render) ?? render());
  }
}
