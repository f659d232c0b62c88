import { LRUCache } from 'lru-cache';
import type { Catalogue } from '../database/catalogue';
import { HOW_TO_INSTALL } from '../database/installation';
import { bulkTag, tableTag } from '../database/tags';
import { Limits, type Limit } from './limits';
import { StatementReader } from './statement-reader';

/** One use of a table, under one of the labels that its writes are logged with. */
export interface TableUse {
  readonly label: string;
  readonly tableTag: string;
  readonly bulkTag: string;
  /** Without one, any row may matter. */
  readonly limit: Limit | undefined;
}

/** What a statement depends on, whatever its parameters are. */
export interface Plan {
  readonly tables: readonly TableUse[];
  /** It may read any table. */
  readonly isOpaque: boolean;
  /** Why no page that ran it can be stored. */
  readonly advice?: string;
}

const NOT_UNDERSTOOD: Plan = { tables: [], isOpaque: true };

/** Bounds a cache by its keys. An entry counts for 1,000 characters more, so there are at most 4,000. */
export const BY_SQL = {
  maxSize: 4_000_000,
  maxEntrySize: 1_000_000,
  sizeCalculation: (_: unknown, sql: string): number => 1000 + sql.length,
};

export const mayChangeSearchPath = (sql: string): boolean =>
  /search_path|\b(set\s+(local\s+|session\s+)?|reset\s+|discard\s+)(schema|role|all|session)\b/i.test(
    sql,
  );

/** Parses each distinct statement once. */
export class Plans {
  readonly #plans = new LRUCache<string, Plan>(BY_SQL);
  readonly #searched = new Set<string>();
  #catalogue: Catalogue | undefined;

  /** @param sql is not known for a statement that was prepared earlier */
  of(sql: string | undefined, catalogue: Catalogue, searchPath: readonly string[]): Plan {
    if (sql === undefined) return NOT_UNDERSTOOD;
    if (catalogue !== this.#catalogue || !searchPath.every((name) => this.#searched.has(name))) {
      this.#catalogue = catalogue;
      for (const name of searchPath) this.#searched.add(name);
      this.#plans.clear();
    }
    let plan = this.#plans.get(sql);
    if (!plan) this.#plans.set(sql, (plan = planOf(sql, catalogue, this.#searched)));
    return plan;
  }
}

function planOf(sql: string, catalogue: Catalogue, searchPath: ReadonlySet<string>): Plan {
  // In `set search_path = a; select …`, what the connection said beforehand does not hold.
  const searched = mayChangeSearchPath(sql)
    ? new Set(catalogue.relations.map(({ schema }) => schema))
    : searchPath;
  const reader = new StatementReader(catalogue, searched);
  const advice = (isOpaque: boolean): string | undefined =>
    adviceFor('read', reader.unwatched) ??
    (isOpaque ? adviceFor('may have read', catalogue.unwatchedBehind(sql, searched)) : undefined);
  try {
    reader.read(sql);
    const limits = new Limits(reader.filters);
    const tables = reader.uses.flatMap((use) => {
      const found = limits.of(use);
      const limit = found && mayBeRespelled(found, sql) ? undefined : found;
      return use.table.labels.map((label) => {
        return { label, tableTag: tableTag(label), bulkTag: bulkTag(label), limit };
      });
    });
    return { tables, isOpaque: reader.isOpaque, advice: advice(reader.isOpaque) };
  } catch {
    return { ...NOT_UNDERSTOOD, advice: advice(true) };
  }
}

/** In `id = $1 or slug = $1::text` the parameter is a number, so '007' comes to be '7'. */
function mayBeRespelled(limit: Limit, sql: string): boolean {
  const mentions: string[] = sql.match(/\$\d+/g) ?? [];
  return limit.some(({ column, value }) => {
    if (column.kind !== 'text' || !('parameter' in value) || !value.isCast) return false;
    return mentions.indexOf(`$${value.parameter}`) !== mentions.lastIndexOf(`$${value.parameter}`);
  });
}

function adviceFor(verb: string, [first]: StatementReader['unwatched']): string | undefined {
  if (first === undefined) return undefined;
  const ignore = 'pages may outlive its changes, add it to "ignoreTables" of followPostgres.';
  if (typeof first === 'string') {
    return `It read "${first}", which is temporary, new or missing. If it is a new table: ${HOW_TO_INSTALL}`;
  }
  const fix = first.isInstallable ? `${HOW_TO_INSTALL} Or, if` : 'If';
  return `It ${verb} "${first.schema}.${first.name}", which ${first.why}. ${fix} ${ignore}`;
}
