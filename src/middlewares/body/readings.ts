import type { Context } from 'koa';
import type { Indexes } from './nest-fields';

/** What is known of a body that this library has decoded itself. */
export interface Reading {
  readonly indexes?: Indexes;
  /** Its values have passed `checkValues`, with the depth that the app chose. */
  readonly isChecked?: boolean;
  /** Why the body cannot be used. */
  readonly fault?: Error;
  /** What is left to do once the parser has put the files on the request too. */
  readonly finish?: () => void;
}

export const readings = new WeakMap<Context, Reading>();
