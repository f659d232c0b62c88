import { isDate } from 'node:util/types';
import type { Value } from './conditions';

/** What a value stands for in one run of a statement, as pg sends it, or nothing if that cannot be told. */
export function namedValues(value: Value, parameters: readonly unknown[]): string[] | undefined {
  if ('literal' in value) return [value.literal];
  if (value.parameter > parameters.length) return undefined;
  const given = parameters[value.parameter - 1];
  const list: unknown = value.isList ? given : [given];
  if (!Array.isArray(list)) return undefined;
  const texts: string[] = [];
  for (const one of list as unknown[]) {
    // Nothing equals NULL.
    if (one === null || one === undefined) continue;
    // How pg spells other things, such as dates and buffers, is not worked out here.
    if (typeof one !== 'string' && typeof one !== 'number' && typeof one !== 'bigint') {
      return undefined;
    }
    texts.push(String(one));
  }
  return texts;
}

const TIMESTAMP = /^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d:\d\d(?:\.\d+)?)(?:Z|\+00(?::00)?)?$/;
const NOW_MS = 2000;

/** Whether the app has passed the current time, as a date or as an ORM spells one. */
export function isNow(parameter: unknown): boolean {
  const parts = typeof parameter === 'string' && TIMESTAMP.exec(parameter);
  const date = parts ? new Date(`${parts[1]}T${parts[2]}Z`) : parameter;
  return isDate(date) && Math.abs(date.getTime() - Date.now()) < NOW_MS;
}
