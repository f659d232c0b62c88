import type { Constructable } from 'typedi';

export type AnyClass<T> = abstract new (...args: never[]) => T;

/** typedi takes an abstract class as a token, though not all of its signatures say so. */
export function tokenOf<T>(type: AnyClass<T>): Constructable<T> {
  return type as unknown as Constructable<T>;
}
