/**
 * Works out which rows of each table can matter to a query. Each step says: the rows of this use
 * whose column has none of these values could be deleted, and the result would be the same. Once
 * that holds for one column, it holds for any that a condition makes equal to it. And once a use is
 * down to a few rows, a join to it can only match the values that those rows have.
 */
import type { Column } from '../database/relations';
import type { Condition, Value } from './conditions';
import { widenFilters, type Filter } from './filters';
import type { Origin, Use } from './names';

/** The values that a column has in the rows within a limit. Only the database knows them. */
export interface Joined {
  readonly from: Origin;
  readonly within: Limit;
}

export interface Term {
  readonly column: Column;
  readonly value: Value | Joined;
}

/** Only rows that match one of these terms matter. */
export type Limit = readonly Term[];

/** The values of more rows than this are not asked for. */
export const MOST_JOINED_ROWS = 500;

/** Nor are those of a limit with this estimate, which may be rough. */
const MOST_LIKELY_ROWS = 4 * MOST_JOINED_ROWS;

const isKey = (column: Column): boolean => column.isKey;

export class Limits {
  /** For each use, what must be true of the rows that matter. */
  readonly #conditions = new Map<Use, Condition[]>();
  readonly #repeated: ReadonlySet<number>;
  readonly #named = new Map<Use, Map<Column, Limit>>();
  /**
   * One limit for each use. A page that is tagged by it, or by the whole table, is purged when the
   * rows within it change, and so when the values that are joined to them do.
   */
  readonly #chosen = new Map<Use, Limit>();

  /** @param repeated the parameters that the statement mentions more than once */
  constructor(filters: readonly Filter[], repeated: ReadonlySet<number>) {
    this.#repeated = repeated;
    for (const { condition, uses } of widenFilters(filters)) {
      for (const use of uses)
        this.#conditions.set(use, [...(this.#conditions.get(use) ?? []), condition]);
    }
    const joined = filters.flatMap(({ condition }) => joinedIn(condition));
    while (joined.filter((origin) => this.#learn(origin)).length > 0);
    const open = new Set(this.#conditions.keys());
    while (this.#chooseNarrowest(open));
  }

  /** The narrowest limit on columns that the triggers log. */
  of(use: Use): Limit | undefined {
    const limit = this.#chosen.get(use);
    return limit?.every(({ column }) => column.isKey) ? limit : undefined;
  }

  /** The same among those whose values the statement names. */
  namedOf(use: Use): Limit | undefined {
    return this.#find(use, isKey, false);
  }

  #learn({ use, column }: Origin): boolean {
    const known = this.#named.get(use) ?? new Map<Column, Limit>();
    const limit = !known.has(column) && this.#find(use, (other) => other === column, false);
    if (limit) this.#named.set(use, known.set(column, limit));
    return Boolean(limit);
  }

  #chooseNarrowest(open: Set<Use>): boolean {
    // A limit on a column that is not logged tags nothing, but it narrows the joins to its table.
    const uses = [...open];
    const limits = uses.map((u) => this.#find(u, isKey, true) ?? this.#find(u, () => true, true));
    const limit = narrowest(limits);
    const use = limit && uses[limits.indexOf(limit)];
    if (!limit || !use) return false;
    this.#chosen.set(use, limit);
    return open.delete(use);
  }

  #find(use: Use, accepts: (column: Column) => boolean, mayAsk: boolean): Limit | undefined {
    const limitBy = (condition: Condition): Limit | undefined => {
      if ('all' in condition) return narrowest(condition.all.map(limitBy));
      if ('any' in condition) {
        const limits = condition.any.map(limitBy);
        return limits.every((limit) => limit !== undefined) ? limits.flat() : undefined;
      }
      const { column } = condition.origin;
      if (condition.origin.use !== use || !accepts(column)) return undefined;
      if ('values' in condition) {
        const terms = condition.values.map((value) => ({ column, value }));
        // In `id = $1 or slug = $1::text` the parameter is a number, so '007' comes to be '7'.
        const isRespelled = (term: Term): boolean => 'isCast' in term.value && this.#isLoose(term);
        return terms.some(isRespelled) ? undefined : terms;
      }
      const from = condition.equals;
      const named = this.#named.get(from.use)?.get(from.column);
      const within = mayAsk ? this.#chosen.get(from.use) : undefined;
      const canAsk = within && rowsIn(within) <= MOST_LIKELY_ROWS && !within.some(this.#isLoose);
      return narrowest([
        named?.map(({ value }) => ({ column, value })),
        canAsk ? [{ column, value: { from, within } }] : undefined,
      ]);
    };
    return limitBy({ all: this.#conditions.get(use) ?? [] });
  }

  /** Text whose parameter may get its type from another mention, and so be compared in another way. */
  readonly #isLoose = ({ column, value }: Term): boolean =>
    column.kind === 'text' && 'parameter' in value && this.#repeated.has(value.parameter);
}

function joinedIn(condition: Condition): Origin[] {
  if ('origin' in condition) return 'equals' in condition ? [condition.equals] : [];
  return ('all' in condition ? condition.all : condition.any).flatMap(joinedIn);
}

/** Where two limits are as narrow, this favours the one that needs no further query. */
const COST_OF_ASKING = 1.1;

const estimates = new WeakMap<Limit, number>();

function rowsIn(limit: Limit): number {
  let rows = estimates.get(limit);
  if (rows !== undefined) return rows;
  rows = 0;
  for (const { column, value } of limit) {
    rows += column.rowsPerValue * ('within' in value ? COST_OF_ASKING * rowsIn(value.within) : 1);
  }
  estimates.set(limit, rows);
  return rows;
}

function narrowest(limits: readonly (Limit | undefined)[]): Limit | undefined {
  return limits.filter((limit) => limit !== undefined).sort((a, b) => rowsIn(a) - rowsIn(b))[0];
}
