import path from 'node:path';
import type Pg from 'pg';

/** What is used of the `pg` module. */
export type Driver = Pick<typeof Pg, 'Client' | 'Pool'>;

const ENTRY = path.join(path.sep, 'pg', 'lib', 'index.js');

/** pg-native has no `connection`, and so does not tell when a transaction ends. */
export function isDriver(value: unknown): value is Driver {
  const { Client, Pool } = (value ?? {}) as Partial<Driver>;
  return (
    typeof Pool?.prototype?.connect === 'function' &&
    typeof Client?.prototype?.query === 'function' &&
    '_handleReadyForQuery' in Client.prototype
  );
}

/** An ORM may bring a pg of its own, whose queries would pass unseen. */
export function loadedCopies(): Driver[] {
  return Object.keys(require.cache ?? {})
    .filter((file) => file.endsWith(ENTRY))
    .map((file): unknown => require.cache[file]?.exports)
    .filter(isDriver);
}
