/** The pieces of an install. None names a table, so they can be run again as the tables change. */
import { LOG_FUNCTIONS } from './log-sql';
import { quoteName, textArray } from './quoting';
import type { Selection } from './selection';
import { LOG_WRITE } from './trigger-sql';
import { WATCH_FUNCTIONS } from './watch-sql';

/**
 * The comment on the schema is this and a random id. Any role can read it, and no read fails. The
 * number changes only when earlier releases can no longer follow the schema.
 */
export const FORMAT = 'koa-stillpage 1';

/** Installs take turns. */
export const TAKE_TURN = "select pg_advisory_xact_lock(hashtext('stillpage'), 1);";

const SCHEMA = `do $$ begin
  if to_regnamespace('stillpage') is null then create schema stillpage; end if;
  if obj_description('stillpage'::regnamespace, 'pg_namespace') is null then
    execute format('comment on schema stillpage is %L', '${FORMAT} ' || gen_random_uuid());
  end if;
end $$;`;

const RIGHTS = `revoke all on all functions in schema stillpage from public;

-- Whoever runs an upgrade, the functions and the log that they write have one owner.
do $$ declare f record; begin
  for f in select p.oid::regprocedure as name, nspowner::regrole as owner
    from pg_proc p join pg_namespace n on n.oid = pronamespace where nspname = 'stillpage' and proowner <> nspowner
  loop
    execute format('alter function %s owner to %s', f.name, f.owner);
  end loop;
end $$;`;

export const FUNCTIONS = [SCHEMA, ...LOG_FUNCTIONS, LOG_WRITE, ...WATCH_FUNCTIONS, RIGHTS].join(
  '\n\n',
);

export const DROP_UNUSED = `-- The triggers of version 1 ran this function.
do $$ begin
  if to_regproc('stillpage.log_change') is not null
    and not exists (select from pg_trigger where tgfoid = to_regproc('stillpage.log_change'))
  then drop function stillpage.log_change; end if;
end $$;`;

/** The arguments of `stillpage.tables`. */
export const tableArguments = ({ schemas, ignoreTables }: Selection): string =>
  `${schemas ? textArray(schemas) : 'null'}, ${textArray(ignoreTables)}`;

export const columnArguments = ({ keyColumns, ignoreColumns }: Selection): string =>
  `${textArray(keyColumns)}, ${textArray(ignoreColumns)}`;

/**
 * What `stillpage postgres sql` prints: a whole install that can run in one transaction.
 * @param roles who may follow the log, besides the role that runs this
 */
export function installSql(selection: Selection, roles: readonly string[] = []): string {
  return `${[
    TAKE_TURN,
    FUNCTIONS,
    `select stillpage.watch(${tableArguments(selection)}, ${columnArguments(selection)});`,
    ...roles.map(grantSql),
    DROP_UNUSED,
  ].join('\n\n')}\n`;
}

/** The rights on the tables are for `pg_dump` and for restoring its output. */
export function grantSql(role: string): string {
  return [
    'usage on schema stillpage',
    'execute on function stillpage.read_changes, stillpage.trim',
    'select, insert on all tables in schema stillpage',
  ]
    .map((right) => `grant ${right} to ${quoteName(role)};`)
    .join(' ');
}
