import type { Context } from 'koa';
import { badOption, checkOptions, rules } from '../../../common/options';
import { SEPARATOR } from './calls';

type Printable = string | number | bigint | boolean | null | undefined;
/** `args` is what the view gave to `hole(name, args)`. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- A view is not typed, so the hole says what it expects.
type OfVisitor<T> = (ctx: Context, args?: any) => T | PromiseLike<T>;

/** A part of a page that is filled for each visitor. */
export type Hole = (
  | { /** Escaped, also for a quoted attribute. */ text: OfVisitor<Printable> }
  | { /** Sent as it is. */ html: OfVisitor<Printable> }
  | { /** Rendered with `ctx.render`. */ view: string; locals?: object | OfVisitor<object> }
) & {
  /** Filled for anonymous visitors too, and never stored: for a CSRF token or a CSP nonce. */
  always?: boolean;
};

export type Holes = ReadonlyMap<string, Hole>;

const RULES = {
  text: rules.function,
  html: rules.function,
  view: rules.text,
  locals: [(value: unknown) => Object(value) === value, 'an object, or a function of ctx'] as const,
  always: rules.flag,
};

export function checkHoles(given: Readonly<Record<string, Hole>>): Holes {
  if (typeof given !== 'object' || given === null || Array.isArray(given)) {
    throw badOption('holes', 'give holes by name, as in { name: { text: (ctx) => … } }.');
  }
  for (const [name, hole] of Object.entries(given)) {
    const owner = `The hole "${name}"`;
    if (name.includes(SEPARATOR)) throw badOption(owner, 'a name cannot hold a tab.');
    checkOptions(owner, hole, RULES);
    const kinds = ['text', 'html', 'view'].filter((kind) => kind in hole);
    if (kinds.length !== 1 || Reflect.get(hole, kinds[0] ?? '') === undefined) {
      throw badOption(owner, 'give exactly one of "text", "html" and "view".');
    }
    if ('locals' in hole && !('view' in hole)) throw badOption(owner, '"locals" needs "view".');
  }
  return new Map(Object.entries(given));
}
