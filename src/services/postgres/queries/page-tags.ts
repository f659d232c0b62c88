import { keyOf, rowTag } from '../database/tags';
import type { KeyAnswer } from './key-query';
import type { Limit } from './limits';
import { namedValues } from './parameters';
import type { Plan } from './plans';

/** Once a page has this many tags, its further reads count for their whole tables. */
const MOST_TAGS = 200;

/**
 * Gives a page the tags of one run of a statement that is not opaque.
 * @param answer to the plan's key query, if there is one
 */
export function addTags(
  tags: Set<string>,
  { tables, keyQuery }: Plan,
  parameters: readonly unknown[],
  answer?: KeyAnswer,
): void {
  const valuesOf = (limit: Limit | undefined): (readonly (string | null)[] | undefined)[] =>
    (limit ?? []).map(({ value }) =>
      'from' in value
        ? answer && keyQuery?.valuesIn(answer, value)
        : namedValues(value, parameters),
    );
  for (const { label, tableTag, bulkTag, limit: best, namedLimit } of tables) {
    if (tags.has(tableTag)) continue;
    let [limit, values] = [best, valuesOf(best)];
    // Then the joins to this table are unanswered too, so none relies on its better limit.
    if (values.includes(undefined)) [limit, values] = [namedLimit, valuesOf(namedLimit)];
    const keys = limit && keysOf(limit, values, MOST_TAGS - tags.size);
    tags.add(keys ? bulkTag : tableTag);
    for (const key of keys ?? []) tags.add(rowTag(label, key));
  }
}

/** @param values those of each term */
function keysOf(
  limit: Limit,
  values: readonly (readonly (string | null)[] | undefined)[],
  most: number,
): string[] | undefined {
  const keys: string[] = [];
  for (const [at, { column }] of limit.entries()) {
    const list = values[at];
    if (!list || !column.kind || keys.length + list.length > most) return undefined;
    for (const one of list) {
      if (one === null) continue;
      const key = keyOf(column.name, column.kind, one);
      if (!key) return undefined;
      keys.push(key);
    }
  }
  return keys;
}
