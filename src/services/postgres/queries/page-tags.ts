import { ANY_TABLE, keyOf, rowTag } from '../database/tags';
import type { Value } from './conditions';
import type { Limit } from './limits';
import type { Plan } from './plans';

/** Once a page has this many tags, its further reads count for their whole tables. */
const MOST_TAGS = 200;

/** Gives a page the tags of one run of a statement. */
export function addTags(tags: Set<string>, plan: Plan, parameters: readonly unknown[]): void {
  if (plan.isOpaque) return void tags.add(ANY_TABLE);
  for (const { label, tableTag, bulkTag, limit } of plan.tables) {
    if (tags.has(tableTag)) continue;
    const keys = limit && keysOf(limit, parameters, MOST_TAGS - tags.size);
    tags.add(keys ? bulkTag : tableTag);
    for (const key of keys ?? []) tags.add(rowTag(label, key));
  }
}

function keysOf(limit: Limit, parameters: readonly unknown[], most: number): string[] | undefined {
  const keys: string[] = [];
  for (const { column, value } of limit) {
    const values = valuesOf(value, parameters);
    if (!values || !column.kind || keys.length + values.length > most) return undefined;
    for (const one of values) {
      // Nothing equals NULL.
      if (one === null || one === undefined) continue;
      // How pg spells other things, such as dates and buffers, is not worked out here.
      const isPlain = typeof one === 'string' || typeof one === 'number' || typeof one === 'bigint';
      const key = isPlain && keyOf(column.name, column.kind, String(one));
      if (!key) return undefined;
      keys.push(key);
    }
  }
  return keys;
}

function valuesOf(value: Value, parameters: readonly unknown[]): readonly unknown[] | undefined {
  if ('literal' in value) return [value.literal];
  if (value.parameter > parameters.length) return undefined;
  const given = parameters[value.parameter - 1];
  if (!value.isList) return [given];
  return Array.isArray(given) ? given : undefined;
}
