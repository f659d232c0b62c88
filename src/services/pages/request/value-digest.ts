import { randomUUID } from 'node:crypto';
import { types } from 'node:util';
import { digestOf } from '../../stores/page';
import { OBJECT_DIGEST } from '../rules/inputs';
import { isPlainObject } from '../../../common/plain-object';

/** More than this many values in one is a store of data, not a fact about the request. */
const MOST_VALUES = 2000;

/** Gives what is to count in place of a value, or of one inside it. */
export type Normalise = (value: unknown) => unknown;

interface Spelling {
  remaining: number;
  readonly normalise: Normalise | undefined;
}

const identities = new WeakMap<object, string>();

/**
 * Stands for a value without giving it away: the same for equal plain data, else only for the very
 * same object in this process. `null` for no value.
 */
export function valueDigest(value: unknown, normalise?: Normalise): string | null {
  if (value === undefined) return null;
  const text = spell(value, { remaining: MOST_VALUES, normalise });
  if (text !== undefined) return digestOf(text);
  const object = Object(value) as object;
  let identity = identities.get(object);
  if (!identity) identities.set(object, (identity = OBJECT_DIGEST + randomUUID()));
  return identity;
}

/** Different data gives different text, which JSON does not promise. */
function spell(given: unknown, spelling: Spelling): string | undefined {
  const value = spelling.normalise ? spelling.normalise(given) : given;
  spelling.remaining--;
  if (spelling.remaining < 0 || typeof value === 'function' || typeof value === 'symbol') {
    return undefined;
  }
  if (typeof value === 'string') return JSON.stringify(value);
  if (value === null) return 'null';
  if (typeof value !== 'object') return `${typeof value}(${value as number})`;
  if (types.isDate(value)) return `date(${value.getTime()})`;
  const isList = Array.isArray(value);
  if (!isList && !isPlainObject(value)) return undefined;
  let text = isList ? `${value.length}[` : '{';
  for (const name of Reflect.ownKeys(value)) {
    const descriptor = Object.getOwnPropertyDescriptor(value, name);
    if (typeof name === 'symbol' || !descriptor || !('value' in descriptor)) return undefined;
    const part = spell(descriptor.value, spelling);
    if (part === undefined) return undefined;
    text += `${JSON.stringify(name)}:${part},`;
  }
  return `${text};`;
}
