/** Checks `ignoreColumns` and `keyColumns`, since a misspelt name would do nothing in silence. */
import { textArray } from '../schema/quoting';
import type { Selection } from '../schema/selection';
import { COLUMN_KIND } from '../schema/watch-sql';
import type { Connection } from './connection';
import { setupError } from './installation';
import { columnsNamed, type Relation } from './relations';

const ASK_MS = 60_000;

/** Rejects if a column does not exist, or cannot be a key. */
export async function checkColumns(connection: Connection, selection: Selection): Promise<void> {
  const { ignoreColumns = [], keyColumns = [] } = selection;
  const names = [...ignoreColumns, ...keyColumns];
  if (names.length === 0) return;
  const sql = `select coalesce(json_object_agg(name, can_be_key), '{}') from (
    select name, bool_or(${COLUMN_KIND} is not null) as can_be_key
    from pg_attribute a join pg_class c on c.oid = attrelid join pg_namespace n on n.oid = relnamespace,
      unnest(array[concat_ws('.', relname, attname), concat_ws('.', nspname, relname, attname)]) name
    where relkind in ('r', 'p') and attnum > 0 and name = any (${textArray(names)}) group by name) t`;
  const canBeKey = new Map(Object.entries(await connection.json<object>(sql, ASK_MS)));

  for (const name of names.filter((one) => !canBeKey.has(one))) {
    throw setupError(
      `The database has no column "${name}". Write it as table.column or schema.table.column, in the database's own spelling.`,
    );
  }
  for (const name of keyColumns.filter((one) => !canBeKey.get(one))) {
    throw setupError(
      `"${name}" cannot be a key column. Only smallint, integer, bigint, text, varchar and uuid can.`,
    );
  }
}

/** A sentence if the triggers were installed without some of these columns. */
export function unloggedColumns(relations: readonly Relation[], selection: Selection): string[] {
  const flags = new Set<string>();
  for (const table of relations.filter((relation) => relation.is === 'watched')) {
    for (const { name, kind, isKey } of table.columns) {
      const namesIn = (option: readonly string[] = []): string[] =>
        option.filter((one) => columnsNamed([one], table.optionNames).includes(name));
      if (!table.ignorable.includes(name)) {
        for (const one of namesIn(selection.ignoreColumns)) flags.add(`--ignore-column ${one}`);
      }
      if (kind !== null && !isKey) {
        for (const one of namesIn(selection.keyColumns)) flags.add(`--key-column ${one}`);
      }
    }
  }
  if (flags.size === 0) return [];
  return [
    `The triggers do not know some of the columns yet. Run \`npx stillpage postgres install ${[...flags].join(' ')}\`.`,
  ];
}
