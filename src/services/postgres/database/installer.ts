/** Installs and uninstalls with one transaction for each table, so that it holds one lock at a time. */
import { setTimeout as pause } from 'node:timers/promises';
import {
  columnArguments,
  DROP_UNUSED,
  FUNCTIONS,
  grantSql,
  tableArguments,
  TAKE_TURN,
} from '../schema/install-sql';
import { quoteText } from '../schema/quoting';
import type { Selection } from '../schema/selection';
import { messageOf, sqlStateOf, type Connection } from './connection';
import { NO_RIGHT, setupError } from './installation';

export interface Installed {
  /** A sentence for each table that cannot be watched. */
  readonly problems: readonly string[];
  /** The tables that another transaction held, and that are as they were. */
  readonly locked: readonly string[];
}

const CHANGE_MS = 600_000;
const ATTEMPTS = 3;
const LOCKED: unknown[] = ['55P03', '40P01'];
/** While a statement waits for a table's lock, the app's queries of that table wait behind it. */
const SHORT_WAIT_MS = 400;
/** Long enough for autovacuum to give way. */
const LAST_WAIT_MS = 2000;

export const TRY_AGAIN = 'A long transaction holds it. Run this again when that has ended.';

const isLocked = (error: unknown): boolean => LOCKED.includes(sqlStateOf(error));

export async function install(
  connection: Connection,
  selection: Selection,
  roles: readonly string[] = [],
): Promise<Installed> {
  const run = <T>(sql: string): Promise<T> => connection.json(`${TAKE_TURN} ${sql}`, CHANGE_MS);
  const columns = columnArguments(selection);
  const watch = (tables: string, attempts: number): string =>
    `select to_json(array(select stillpage.watch_tables(${tables}, ${columns}, ${attempts})));`;

  await run(`${FUNCTIONS} ${watch("'{}'", ATTEMPTS)} ${roles.map(grantSql).join(' ')}`).catch(
    (error: unknown) => explain(error, 'Nothing was changed', 'the log of changes'),
  );
  const pending = await run<string[]>(`set local search_path = pg_catalog;
    select to_json(array(select t::text from stillpage.tables(${tableArguments(selection)}) t
      where stillpage.trigger_sql(t, ${columns}) <> '{}'))`);

  const problems: string[] = [];
  const tryTable = async (table: string, attempts: number): Promise<boolean> => {
    try {
      const tables = `array[to_regclass(${quoteText(table)})]`;
      problems.push(...(await run<string[]>(watch(tables, attempts))));
      return true;
    } catch (error) {
      if (isLocked(error)) return false;
      throw error;
    }
  };
  const locked: string[] = [];
  for (const table of pending) if (!(await tryTable(table, 1))) locked.push(table);
  while (locked[0] !== undefined && (await tryTable(locked[0], ATTEMPTS))) locked.shift();
  await run(DROP_UNUSED);
  return { problems, locked };
}

/**
 * Resolves to the tables that lost their triggers.
 * @param only `name` or `schema.name` of the tables to take them off. The rest then stays.
 */
export async function uninstall(
  connection: Connection,
  only?: readonly string[],
): Promise<string[]> {
  const watched = await connection.json<Watched[]>(WATCHED, CHANGE_MS);
  const isNamed = ({ names }: Watched, name: string): boolean => names.includes(name);
  const unknown = only?.find((name) => !watched.some((table) => isNamed(table, name)));
  if (unknown !== undefined) throw setupError(`No table "${unknown}" has triggers to remove.`);
  const chosen = watched.filter((table) => only?.some((name) => isNamed(table, name)) ?? true);

  // First, so that running apps stop serving pages before any write goes unlogged.
  if (!only) await drop(connection, 'drop function if exists stillpage.read_changes', 'the log');
  for (const { table, sql } of chosen) await drop(connection, sql, table);
  if (!only) await drop(connection, 'drop schema if exists stillpage cascade', 'the log');
  return chosen.map(({ table }) => table);
}

interface Watched {
  readonly table: string;
  /** Its own, and the label that it has from its parent. */
  readonly names: readonly string[];
  readonly sql: string;
}

const WATCHED = `set local search_path = pg_catalog;
  select coalesce(json_agg(t), '[]') from (
    select tgrelid::regclass::text as table,
      array[relname::text, nspname || '.' || relname,
        min(convert_from(substring(tgargs for position(decode('00', 'hex') in tgargs) - 1), getdatabaseencoding()))] as names,
      string_agg(format('drop trigger if exists %I on %s', tgname, tgrelid::regclass), '; ') as sql
    from pg_trigger join pg_class c on c.oid = tgrelid join pg_namespace n on n.oid = relnamespace
    where tgfoid in (select oid from pg_proc where pronamespace = to_regnamespace('stillpage'))
    group by tgrelid, relname, nspname order by tgrelid) t`;

async function drop(connection: Connection, sql: string, what: string): Promise<void> {
  for (let attempt = 1; ; attempt++) {
    const wait = `set local lock_timeout = ${attempt < ATTEMPTS ? SHORT_WAIT_MS : LAST_WAIT_MS};`;
    try {
      return await connection.json(`${TAKE_TURN} ${wait} ${sql}`, CHANGE_MS);
    } catch (error) {
      if (!isLocked(error) || attempt === ATTEMPTS) explain(error, 'Not all was removed', what);
      await pause(SHORT_WAIT_MS);
    }
  }
}

function explain(error: unknown, outcome: string, what: string): never {
  if (isLocked(error)) throw setupError(`${outcome}: ${what} is locked. ${TRY_AGAIN}`, error);
  if (sqlStateOf(error) !== NO_RIGHT) throw error;
  const advice =
    'Use a role that owns the tables, and that owns or may create the schema "stillpage".';
  throw setupError(`${outcome}: ${messageOf(error)}. ${advice}`, error);
}
