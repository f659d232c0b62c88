import type { Kind } from './tags';
import type { RelationRow } from './catalogue-sql';
import type { Selection } from './install-sql';

export interface Column {
  readonly name: string;
  readonly kind: Kind | null;
  readonly isUnique: boolean;
  /** Every write that can change a row logs its old and new value. */
  readonly isKey: boolean;
}

interface Named {
  readonly schema: string;
  readonly name: string;
  readonly columns: readonly Column[];
  readonly isSequence: boolean;
}

export interface WatchedTable extends Named {
  readonly is: 'watched';
  /** The names under which writes that may change its rows are logged. */
  readonly labels: readonly string[];
  /** Row security may consult any other table. */
  readonly hasPolicies: boolean;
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

  return [...families].map(([row, { labels, keys, obstacle }]): Relation => {
    const { schema, name, definition, hasPolicies } = row;
    const columns = row.columns.map((column) => ({
      ...column,
      isKey: column.kind !== null && keys.includes(column.name),
    }));
    const named = { schema, name, columns, isSequence: row.kind === 'S' };
    const root = rootOf(row);
    const isNamed = (table: string): boolean =>
      table === root.name || table === `${root.schema}.${root.name}`;
    if (selection.ignoreTables?.some(isNamed)) return { ...named, is: 'ignored', labels };
    if (definition !== null) return { ...named, is: 'view', definition };
    if (selection.schemas?.includes(root.schema) === false) {
      return { ...named, is: 'unwatched', why: 'is outside "schemas"', isInstallable: false };
    }
    if (obstacle) return { ...named, is: 'unwatched', ...obstacle };
    return { ...named, is: 'watched', labels, hasPolicies };
  });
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
  let keys: string[] | undefined;
  let obstacle: Family['obstacle'];
  for (const { name, kind, columns, isSubscribed, isOfExtension, triggerArguments } of members) {
    const which = members.length > 1 ? `shares rows with "${name}", which ` : '';
    // Logical replication applies changes without firing statement triggers.
    const unwatchable = isSubscribed ? 'fed by logical replication' : UNWATCHABLE[kind];
    if (unwatchable) obstacle = { why: `${which}is ${unwatchable}`, isInstallable: false };
    if (triggerArguments === null) {
      // The install leaves an extension's tables alone.
      const why = isOfExtension ? 'belongs to an extension' : 'has no triggers';
      obstacle ??= { why: which + why, isInstallable: !isOfExtension };
      continue;
    }
    const [label = '', ...logged] = Buffer.from(triggerArguments, 'hex')
      .toString()
      .split('\0')
      .slice(0, -1);
    labels.add(label);
    keys = keys?.filter((key) => logged.includes(key)) ?? logged;
    // Once one of its columns has gone, a trigger logs each write for the whole table.
    if (!logged.every((key) => columns.some((column) => column.name === key))) keys = [];
  }
  return { labels: [...labels], keys: keys ?? [], obstacle };
}
