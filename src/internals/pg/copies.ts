import path from 'node:path';
import type Pg from 'pg';

/** What is used of the `pg` module. */
export type Driver = Pick<typeof Pg, 'Client' | 'Pool'>;

const ENTRY = path.join(path.sep, 'pg', 'lib', 'index.js');

function isDriver(value: unknown): value is Driver {
  const { Client, Pool } = (value ?? {}) as Partial<Driver>;
  return (
    typeof Pool?.prototype?.connect === 'function' && typeof Client?.prototype?.query === 'function'
  );
}

/** The library's own connections need pg's type parsers for one query, which pg-native lacks. */
export const isPlainDriver = (value: unknown): value is Driver =>
  isDriver(value) && '_handleReadyForQuery' in value.Client.prototype;

/** TypeORM switches to pg-native wherever that is installed, perhaps later than this is called. */
export function withNative(pg: Driver): Driver[] {
  try {
    return [pg, (pg as { native?: unknown }).native].filter(isDriver);
  } catch {
    // It is installed but cannot be loaded, so nobody uses it.
    return [pg];
  }
}

/** An ORM may bring a pg of its own, whose queries would pass unseen. */
export function loadedCopies(): Driver[] {
  return Object.keys(require.cache ?? {})
    .filter((file) => file.endsWith(ENTRY))
    .map((file): unknown => require.cache[file]?.exports)
    .filter(isDriver)
    .flatMap(withNative);
}
