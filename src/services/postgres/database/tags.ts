// The tags of tables and rows have no colon, or each purge would also name the bucket of an entity's key.
import { hash } from 'node:crypto';

/** On every page that read the database. */
export const TRACKED = 'stillpage:postgres';

/** On pages whose reads are not understood. Every write purges it. */
export const ANY_TABLE = 'pg/*';

/** Every write to the table purges it. */
export const tableTag = (label: string): string => `pg/${label}`;

/** On pages that read some rows of the table. A write too large to list its keys purges it. */
export const bulkTag = (label: string): string => `pg/${label}/*`;

/** @param key from `keyOf`, or from the log */
export const rowTag = (label: string, key: string): string => `pg/${label}/${key}`;

/** The table that one of the three kinds of tag above is about. */
export function parseTag(
  tag: string,
): { label: string; of: 'table' | 'bulk' | 'rows' } | undefined {
  const [, label, key] = /^pg\/(.+?)(?:\/(\*|[^/]*=[\da-f]{16}))?$/s.exec(tag) ?? [];
  if (label === undefined || tag === ANY_TABLE) return undefined;
  return { label, of: key === undefined ? 'table' : key === '*' ? 'bulk' : 'rows' };
}

/** The types whose values are equal exactly when their plain spellings are. */
export type Kind = 'integer' | 'text' | 'uuid';

/** What the trigger logs for a row with this value, or nothing if that cannot be told. */
export function keyOf(column: string, kind: Kind, value: string): string | undefined {
  const plain = plainValue(kind, value);
  if (plain === undefined) return undefined;
  return `${column}=${hash('sha256', plain, 'hex').slice(0, 16)}`;
}

export const plainValue = (kind: Kind, value: string): string | undefined => SPELLINGS[kind](value);

const SPELLINGS: Record<Kind, (value: string) => string | undefined> = {
  integer(value) {
    if (/^[1-9]\d*$/.test(value)) return value;
    return /^ *[+-]?\d{1,30} *$/.test(value) ? BigInt(value).toString() : undefined;
  },
  // Against a char(n), trailing spaces do not count.
  text(value) {
    let end = value.length;
    while (value[end - 1] === ' ') end--;
    return value.slice(0, end);
  },
  uuid(value) {
    const digits = value.replace(/[{}-]/g, '').toLowerCase();
    return /^(\w{8})(\w{4})(\w{4})(\w{4})(\w{12})$/.exec(digits)?.slice(1).join('-');
  },
};
