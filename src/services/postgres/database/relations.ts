import type { Kind } from './tags';
import type { RelationRow } from './catalogue-sql';
import type { Selection } from '../schema/selection';
import { loggingOf } from './triggers';

export interface Column {
  readonly name: string;
  /** Null if its values cannot be compared, or if it is ignored and so may change unnoticed. */
  readonly kind: Kind | null;
  /** An estimate, for choosing among keys. */
  readonly rowsPerValue: number;
  /** Every write that can change a row logs its old and new value. */
  readonly isKey: boolean;
}

interface Named {
  readonly schema: string;
  readonly name: string;
  readonly columns: readonly Column[];
  readonly isSequence: boolean;
  /** How an option may name it: as its topmost parent, with and without the schema. */
  readonly optionNames: readonly string[];
}

export interface WatchedTable extends Named {
  readonly is: 'watched';
  /** The names under which writes that may change its rows are logged. */
  readonly labels: readonly string[];
  /** Set under row security, which may consult any other table for all roles but these. */
  readonly exemptRoles: readonly string[] | null;
  /** The columns whose updates the triggers tell from others. */
  readonly ignorable: readonly string[];
}

export interface Unwatched extends Named {
  readonly is: 'unwatched';
  readonly why: string;
  readonly isInstallable: boolean;
}

export type Relation =
  | WatchedTable
  | (Named & { readonly is: 'view'; readonly definition: string })
  | (Named & { readonly is: 'ignored'; readonly labels: readonly string[] })
  | Unwatched;

const UNWATCHABLE: Record<string, string> = {
  m: 'a materialized view',
  f: 'a foreign table',
  S: 'a sequence',
};

/** Tables that are joined by partitioning or inheritance. A write to one may show in any other. */
interface Family {
  readonly labels: readonly string[];
  readonly keys: readonly string[];
  readonly ignorable: readonly string[];
  readonly obstacle?: { readonly why: string; readonly isInstallable: boolean };
}

export function describeRelations(rows: readonly RelationRow[], selection: Selection): Relation[] {
  const byOid = new Map(rows.map((row) => [row.oid, row]));
  const rootOf = (row: RelationRow): RelationRow => {
    const parent = byOid.get(row.parents[0] ?? '');
    return parent ? rootOf(parent) : row;
  };
  const families = new Map<RelationRow, Family>();
  for (const members of groupByKinship(rows, byOid)) {
    const family = describeFamily(members);
    for (const member of members) families.set(member, family);
  }

  return [...families].map(([row, { labels, keys, ignorable, obstacle }]): Relation => {
    const { schema, name, definition, exemptRoles } = row;
    const root = rootOf(row);
    const optionNames = [root.name, `${root.schema}.${root.name}`];
    const ignored = columnsNamed(selection.ignoreColumns, optionNames);
    const columns = row.columns.map(({ name, kind, isUnique }) => ({
      name,
      kind: ignored.includes(name) ? null : kind,
      rowsPerValue: isUnique ? 1 : estimate(row.rowsPerValue?.[name], kind),
      isKey: kind !== null && keys.includes(name) && !ignored.includes(name),
    }));
    const named = { schema, name, columns, isSequence: row.kind === 'S', optionNames };
    if (selection.ignoreTables?.some((table) => optionNames.includes(table))) {
      return { ...named, is: 'ignored', labels };
    }
    if (definition !== null) return { ...named, is: 'view', definition };
    if (selection.schemas?.includes(root.schema) === false) {
      return { ...named, is: 'unwatched', why: 'is outside "schemas"', isInstallable: false };
    }
    if (obstacle) return { ...named, is: 'unwatched', ...obstacle };
    return { ...named, is: 'watched', labels, exemptRoles, ignorable };
  });
}

/** The columns that an option such as `ignoreColumns` names for one table. */
export function columnsNamed(
  option: readonly string[] = [],
  tableNames: readonly string[],
): string[] {
  return tableNames.flatMap((table) =>
    option.filter((one) => one.startsWith(`${table}.`)).map((one) => one.slice(table.length + 1)),
  );
}

/** Without statistics, a number is taken for a foreign key, and text for a type or a status. */
function estimate(measured: unknown, kind: Kind | null): number {
  if (typeof measured === 'number') return Math.max(measured, 1.5);
  return kind === 'text' ? 100 : 10;
}

function groupByKinship(
  rows: readonly RelationRow[],
  byOid: ReadonlyMap<string, RelationRow>,
): Set<RelationRow[]> {
  const groups = new Map(rows.map((row) => [row, [row]]));
  for (const row of rows) {
    for (const parent of row.parents.flatMap((oid) => byOid.get(oid) ?? [])) {
      const [own = [], joined = []] = [groups.get(row), groups.get(parent)];
      if (own === joined) continue;
      joined.push(...own);
      for (const member of own) groups.set(member, joined);
    }
  }
  return new Set(groups.values());
}

function describeFamily(members: readonly RelationRow[]): Family {
  const labels = new Set<string>();
  let keys: readonly string[] | undefined;
  let ignorable: readonly string[] | undefined;
  let obstacle: Family['obstacle'];
  const loggings = new Map(members.map((member) => [member, loggingOf(member)]));
  const someByRow = [...loggings.values()].some((l) => typeof l !== 'string' && !l.isByStatement);
  for (const [{ name, kind, parents, isSubscribed, isOfExtension }, logging] of loggings) {
    const which = members.length > 1 ? `shares rows with "${name}", which ` : '';
    // Logical replication applies changes without firing statement triggers.
    const unwatchable = isSubscribed ? 'fed by logical replication' : UNWATCHABLE[kind];
    if (unwatchable) obstacle = { why: `${which}is ${unwatchable}`, isInstallable: false };
    if (typeof logging === 'string') {
      // The install leaves an extension's tables alone.
      const why = isOfExtension ? 'belongs to an extension' : logging;
      obstacle ??= { why: which + why, isInstallable: !isOfExtension };
      continue;
    }
    // A write through its parent does not fire them, and a parent's row triggers do not see its rows.
    if (logging.isByStatement && parents.length > 0 && someByRow) {
      obstacle ??= {
        why: `${which}has the triggers of a table without a parent`,
        isInstallable: true,
      };
    }
    labels.add(logging.label);
    keys = keys?.filter((key) => logging.keys.includes(key)) ?? logging.keys;
    ignorable = ignorable?.filter((one) => logging.ignorable.includes(one)) ?? logging.ignorable;
  }
  return { labels: [...labels], keys: keys ?? [], ignorable: ignorable ?? [], obstacle };
}
