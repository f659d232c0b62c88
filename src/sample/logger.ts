import { inspect } from 'node:util';
import type { Logger } from '../index';

const line = (write: (text: string) => void) => (fields: object, message: string) =>
  write(`${message} ${inspect(fields, { breakLength: Infinity })}`);

/** A line an entry, for a terminal. `pino()` would fit here as it is. */
export const logger: Logger = {
  info: line(console.info),
  warn: line(console.warn),
  error: line(console.error),
};
