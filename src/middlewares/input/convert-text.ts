import { isISO8601 } from '../../internals/peers/class-validator';
import type { Rule } from './model';

const NUMBER = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;
const TYPE_BY_RULE = new Map<unknown, unknown>([
  ['isInt', Number],
  ['isNumber', Number],
  ['isBoolean', Boolean],
  ['isDate', Date],
]);

export const isBlank = (value: unknown): boolean =>
  typeof value === 'string' && value.trim() === '';

/** `Number`, `Boolean` or `Date`, if a field's rules or its type ask for one of them. */
export function scalarTypeOf(rules: readonly Rule[], declared: unknown): unknown {
  const type = rules.map((rule) => TYPE_BY_RULE.get(rule.name)).find(Boolean) ?? declared;
  return type === Number || type === Boolean || type === Date ? type : undefined;
}

/** Text that does not spell the type stays text, for the field's own rule to refuse. */
export function convertText(value: unknown, type: unknown, isForm: boolean): unknown {
  if (typeof value !== 'string') return value;
  if (type !== Date && !(isForm && (type === Number || type === Boolean))) return value;
  const text = value.trim();
  if (isForm && text === '') return undefined;
  if (type === Number) return NUMBER.test(text) ? Number(text) : value;
  if (type === Date) {
    // Date would read a time without an offset in the server's own zone.
    const zoned = /[T ][\d:.]+$/.test(text) ? `${text}Z` : text;
    return /^\d{4}-\d\d-\d\d/.test(text) && isISO8601(text, { strict: true })
      ? new Date(zoned)
      : value;
  }
  if (/^(true|on|yes|1)$/i.test(text)) return true;
  return /^(false|off|no|0)$/i.test(text) ? false : value;
}
