import qs from 'qs';
import { isPlainObject } from '../../common/plain-object';
import { BadInput, quote } from './bad-input';
import { tooDeep } from './body-values';
import type { Field } from './form-fields';

/** `readBody` takes this many fields, an object may have as many, and a list's indexes stay below. */
export const MAX_FIELDS = 1000;

/** How many levels all the names of a form may have together. Nesting cannot be interrupted. */
export const MAX_LEVELS = 50_000;

/**
 * For each list that was made of names such as `qty[317]`, by its path, the numbers that its items
 * were sent under. They may be ids, which only the type of the field can tell.
 */
export type Indexes = ReadonlyMap<string, readonly string[]>;

export const pathTo = (parent: string, key: string | number): string => `${parent}\0${key}`;

export interface Form {
  readonly value: object;
  readonly indexes: Indexes;
}

/** Put in front of a number in a name, it keeps qs from making a list and forgetting the number. */
const MARK = '\0';
const NUMBER_IN_NAME = /(?<=\[)(0|[1-9]\d*)(?=\])|(?<=\.)(0|[1-9]\d*)(?=$|[.[])/g;

/** The one step that every form takes. Names nest as `a[b]`, `a.b`, `a[]` and `a[0]`. */
export function nestFields(fields: readonly Field[], maxDepth: number): Form {
  const byName = new Map<string, unknown[]>();
  let levels = 0;
  for (const [name, value] of fields) {
    if (name.includes(MARK)) {
      throw new BadInput(`The name ${quote(name)} holds a NUL character, which is not valid text.`);
    }
    levels += name.split(/[.[]/, MAX_LEVELS + 1).length;
    if (levels > MAX_LEVELS) throw new BadInput('The form has too many fields.', 413);
    const values = byName.get(name);
    if (values) values.push(value);
    else byName.set(name, [value]);
  }
  const marked = [...byName].map(([name, values]) => [
    name.replace(NUMBER_IN_NAME, `${MARK}$&`),
    values.length > 1 ? values : values[0],
  ]);

  let tree: object;
  try {
    tree = qs.parse(Object.fromEntries(marked) as Record<string, string>, {
      allowDots: true,
      depth: maxDepth,
      strictDepth: true,
      arrayLimit: Infinity,
    });
  } catch (error) {
    throw error instanceof RangeError ? tooDeep(maxDepth) : error;
  }
  const indexes = new Map<string, string[]>();
  return { value: toObject(tree, '', indexes), indexes };
}

/** Gaps are closed, as when a row was removed in the browser, but only so far. */
export function fitsList(indexes: readonly string[]): boolean {
  return indexes.every((index) => Number(index) < Math.max(MAX_FIELDS, indexes.length));
}

function unmark(value: unknown, path: string, indexes: Map<string, string[]>): unknown {
  if (Array.isArray(value)) return value.map((it, at) => unmark(it, pathTo(path, at), indexes));
  if (typeof value !== 'object' || value === null || !isPlainObject(value)) return value;

  // Where `a[]` stands beside `a[0]`, qs has numbered its items itself, without a mark.
  const entries = Object.entries(value);
  const appended = entries.filter(([key]) => /^(0|[1-9]\d*)$/.test(key));
  const numbered = entries
    .filter(([key]) => /^\0\d+$/.test(key))
    .map(([key, item]): [string, unknown] => [key.slice(1), item])
    .sort(([a], [b]) => Number(a) - Number(b));
  const numbers = numbered.map(([number]) => number);
  const isList = numbered.length > 0 && numbered.length + appended.length === entries.length;
  if (!isList || (appended.length === 0 && !fitsList(numbers))) {
    return toObject(value, path, indexes);
  }
  if (appended.length === 0) indexes.set(path, numbers);
  const items = [...numbered, ...appended].map(([, item]): unknown => item);
  return unmark(items, path, indexes);
}

function toObject(value: object, path: string, indexes: Map<string, string[]>): object {
  const fields = new Map<string, unknown>();
  for (const [marked, item] of Object.entries(value)) {
    const key = marked.replaceAll(MARK, '');
    const own = unmark(item, pathTo(path, key), indexes);
    fields.set(key, fields.has(key) ? [fields.get(key), own] : own);
  }
  return Object.fromEntries(fields);
}
