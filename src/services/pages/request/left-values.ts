/**
 * A render leaves values on `ctx.state` or `ctx`, which middleware in front, a logger or a hole may
 * read afterwards. A hit does not run the render, so the small plain ones are kept with the page.
 */
import type { Context } from 'koa';
import { ignore } from '../../../common/maybe-async';
import { holderOf } from '../../../internals/koa/attachments';
import { observed } from '../../../internals/objects/observed';
import { tap } from '../../../internals/objects/taps';
import { kindOf, reviveDate } from '../../http/body-kind';
import type { PageInfo } from '../../stores/page';
import { sourceAndName, standsForObject } from '../rules/inputs';
import { valueDigest } from './value-digest';

/** Of all the kept values of one page together, as JSON. */
const MOST_CHARACTERS = 4096;

/** A kept value is one of these letters, followed by its JSON. */
const [PLAIN, DATED, DELETED] = ['j', 'd', 'u'];

/** @param secrets a value that holds one of these texts is not kept */
export function keepValues(
  ctx: Context,
  left: readonly string[],
  secrets: readonly string[],
): PageInfo['kept'] {
  const packed = left.flatMap((input) => {
    const [source, name] = sourceAndName(input);
    const own = Object.getOwnPropertyDescriptor(holderOf(ctx, source) ?? {}, name);
    const text = own?.get ? undefined : pack(own?.value);
    const isKept = text !== undefined && !secrets.some((secret) => text.includes(secret));
    return isKept ? [[input, text] as const] : [];
  });
  let room = MOST_CHARACTERS;
  const fitting = packed
    .sort(([, a], [, b]) => a.length - b.length)
    .filter(([, text]) => (room -= text.length) >= 0);
  return fitting.length > 0 ? Object.fromEntries(fitting) : undefined;
}

function pack(value: unknown): string | undefined {
  if (value === undefined) return DELETED;
  const digest = valueDigest(value);
  if (standsForObject(digest)) return undefined;
  try {
    const json = JSON.stringify(value);
    if (json.length > MOST_CHARACTERS) return undefined;
    const text = (kindOf([value]) === 'dated-json' ? DATED : PLAIN) + json;
    // JSON loses `undefined`, `NaN` and more.
    return valueDigest(unpack(text)) === digest ? text : undefined;
  } catch {
    return undefined;
  }
}

function unpack(text: string): unknown {
  if (text === DELETED) return undefined;
  return JSON.parse(text.slice(1), text.startsWith(DATED) ? reviveDate : undefined);
}

/** Does to the request of a hit what the page's render did to its own. */
export function restoreValues(ctx: Context, { kept }: PageInfo): void {
  for (const input in kept) {
    const [source, name] = sourceAndName(input);
    const holder = holderOf(ctx, source);
    const value = unpack(kept[input] as string);
    if (holder && value === undefined) Reflect.deleteProperty(holder, name);
    else if (holder) Reflect.set(holder, name, value);
  }
}

/** The values that the render left, and that the page could not keep. */
export function unkeptOf({ left, kept }: PageInfo): readonly string[] {
  return left?.filter((input) => !kept || !(input in kept)) ?? [];
}

/** Hears whether middleware in front, or a hole, asks for a value that a page could not keep. */
export class UnkeptValues {
  /** Something has asked for one of them by name. */
  wasAsked = false;
  /** Taken along with all the rest of the state, as by a layout or a logger. */
  readonly copied = new Set<string>();

  readonly #ctx: Context;
  readonly #inputs: readonly string[];
  readonly #onAsked: (input: string) => void;
  #copying: string | undefined;

  constructor(ctx: Context, inputs: readonly string[], onAsked: (input: string) => void) {
    this.#ctx = ctx;
    this.#inputs = inputs;
    this.#onAsked = onAsked;
  }

  /** Listens from now until the response has gone. */
  listen(): void {
    for (const input of this.#inputs) this.#tap(input);
  }

  /** The same after a render, when the values are there, so that a copy of the state takes them. */
  listenAfterRender(): void {
    this.listen();
    if (this.#inputs.some((input) => input.startsWith('state:'))) this.#observeState();
  }

  /**
   * For the holes of a hit. A hole's view is handed a copy of the state, in which each missing value
   * is a stand-in that tells when it is used.
   */
  async standInDuring<T>(fill: () => T | Promise<T>): Promise<T> {
    const ctx = this.#ctx;
    const real = ctx.state;
    const before = { ...real };
    const names = this.#inputs.filter((it) => it.startsWith('state:')).map((it) => it.slice(6));
    for (const name of names) real[name] = standIn(() => this.#asked(`state:${name}`));
    const undo = this.#inputs.map((input) => this.#tap(input));
    this.#observeState();
    try {
      return await fill();
    } finally {
      ctx.state = real;
      for (const step of undo) step?.();
      for (const name of names) {
        if (name in before) real[name] = before[name] as unknown;
        else delete real[name];
      }
      this.copied.clear();
    }
  }

  #tap(input: string): (() => void) | undefined {
    const [source, name] = sourceAndName(input);
    const holder = holderOf(this.#ctx, source);
    if (!holder || !Object.isExtensible(holder)) return undefined;
    return tap(holder, name, () => {
      if (this.#copying === input) this.copied.add(input);
      else this.#asked(input);
      this.#copying = undefined;
    });
  }

  #observeState(): void {
    const copied = (name: string): void => void (this.#copying = `state:${name}`);
    const listener = { read: ignore, listed: ignore, wrote: ignore, copied };
    this.#ctx.state = observed(this.#ctx.state, listener);
  }

  #asked(input: string): void {
    this.wasAsked = true;
    this.#onAsked(input);
  }
}

function standIn(onUse: () => void): unknown {
  return new Proxy(() => undefined, {
    get: () => void onUse(),
    has: () => (onUse(), false),
    apply: () => void onUse(),
    ownKeys: (target) => (onUse(), Reflect.ownKeys(target)),
  });
}
