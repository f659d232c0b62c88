import { LRUCache } from 'lru-cache';
import type { Catalogue } from '../database/catalogue';
import { mayChangeSession } from '../database/effects';
import { HOW_TO_INSTALL } from '../database/installation';
import { bulkTag, tableTag } from '../database/tags';
import { KeyQuery } from './key-query';
import { Limits, type Limit } from './limits';
import { StatementReader, type Viewer } from './statement-reader';

/** One use of a table, under one of the labels that its writes are logged with. */
export interface TableUse {
  readonly label: string;
  readonly tableTag: string;
  readonly bulkTag: string;
  /** Without one, any row may matter. */
  readonly limit: Limit | undefined;
  /** The limit needs the answer to the key query. */
  readonly isJoined: boolean;
  /** What holds without that answer. */
  readonly namedLimit: Limit | undefined;
}

/** What a statement depends on, whatever its parameters are. */
export interface Plan {
  readonly tables: readonly TableUse[];
  readonly keyQuery?: KeyQuery | undefined;
  readonly usesTime?: boolean;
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

/** Parses each distinct statement once for each search path and role. */
export class Plans {
  readonly #plans = new LRUCache<string, Plan>(BY_SQL);
  #catalogue: Catalogue | undefined;

  /** @param sql is not known for a statement that was prepared earlier */
  of(sql: string | undefined, catalogue: Catalogue, viewer: Viewer): Plan {
    if (sql === undefined) return NOT_UNDERSTOOD;
    if (catalogue !== this.#catalogue) this.#plans.clear();
    this.#catalogue = catalogue;
    const key = `${JSON.stringify([viewer.role, viewer.searchPath])}${sql}`;
    let plan = this.#plans.get(key);
    if (!plan) this.#plans.set(key, (plan = planOf(sql, catalogue, viewer)));
    return plan;
  }
}

function planOf(sql: string, catalogue: Catalogue, viewer: Viewer): Plan {
  const reader = new StatementReader(catalogue, viewer);
  const behind = (): StatementReader['unwatched'] =>
    catalogue.unwatchedBehind(sql, mayChangeSession(sql) ? undefined : viewer.searchPath);
  const advice = (isOpaque: boolean): string | undefined =>
    adviceFor('read', reader.unwatched) ??
    (isOpaque ? adviceFor('may have read', behind()) : undefined);
  try {
    reader.read(sql);
    const { isOpaque, usesTime } = reader;
    const limits = new Limits(reader.filters, repeatedParameters(sql));
    const tables = reader.uses.flatMap((use) => {
      const [limit, namedLimit] = [limits.of(use), limits.namedOf(use)];
      const isJoined = limit?.some(({ value }) => 'from' in value) ?? false;
      return use.table.labels.map((label) => {
        return {
          label,
          tableTag: tableTag(label),
          bulkTag: bulkTag(label),
          limit,
          isJoined,
          namedLimit,
        };
      });
    });
    const keyQuery = KeyQuery.for(tables.map(({ limit }) => limit));
    return { tables, keyQuery, usesTime, isOpaque, advice: advice(isOpaque) };
  } catch {
    return { ...NOT_UNDERSTOOD, advice: advice(true) };
  }
}

function repeatedParameters(sql: string): Set<number> {
  const [seen, repeated] = [new Set<number>(), new Set<number>()];
  for (const [, digits] of sql.matchAll(/\$(\d+)/g)) {
    (seen.has(Number(digits)) ? repeated : seen).add(Number(digits));
  }
  return repeated;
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
