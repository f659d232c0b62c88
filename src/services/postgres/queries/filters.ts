import type { Condition } from './conditions';
import type { Use } from './names';

/** The sides of a left or right join. */
export interface OuterJoin {
  /** Their rows are kept where the join's condition fails. */
  readonly kept: readonly Use[];
  /** Their columns are then null. */
  readonly nulled: readonly Use[];
}

/** A condition, and the uses whose rows matter only where it is true. */
export interface Filter {
  readonly condition: Condition;
  readonly uses: readonly Use[];
  readonly outer?: OuterJoin | undefined;
}

/**
 * An outer join filters both sides if a condition above it throws its rows of nulls away, as in
 * `posts left join tags on … where tags.slug = $1`, which is how ORMs filter by a relation.
 */
export function widenFilters(given: readonly Filter[]): Filter[] {
  const filters = [...given];
  const isInner = ({ kept, nulled }: OuterJoin): boolean =>
    filters.some(
      ({ condition, uses }) =>
        kept.every((use) => uses.includes(use)) &&
        nulled.some((use) => uses.includes(use) && needsRow(condition, use)),
    );
  for (;;) {
    const at = filters.findIndex(({ outer }) => outer && isInner(outer));
    const { condition, outer } = filters[at] ?? {};
    if (!condition || !outer) return filters;
    filters[at] = { condition, uses: [...outer.kept, ...outer.nulled] };
  }
}

/** Whether the condition fails where all columns of this use are null. */
function needsRow(condition: Condition, use: Use): boolean {
  if ('all' in condition) return condition.all.some((part) => needsRow(part, use));
  if ('any' in condition) return condition.any.every((part) => needsRow(part, use));
  return condition.origin.use === use;
}
