/** The functions that give tables their triggers. */
import { LOG_TABLES } from './log-sql';
import { rowCounter, WHILE_FEW_ROWS } from './trigger-sql';

/** The `Kind` of the column `a` of pg_attribute, or null. */
export const COLUMN_KIND = `(select case when a.attgenerated = 'v' then null
        when base in ('int2'::regtype, 'int4'::regtype, 'int8'::regtype) then 'integer'
        when base = 'uuid'::regtype then 'uuid'
        when base in ('text'::regtype, 'varchar'::regtype) and getdatabaseencoding() = 'UTF8'
          and (select collisdeterministic from pg_collation where oid = a.attcollation) then 'text'
        end from (select coalesce(nullif(typbasetype, 0), oid) from pg_type where oid = a.atttypid) t (base))`;

const TABLES = `-- The tables to watch, with partitions and heirs before their parents.
create or replace function stillpage.tables(schemas text[], ignored text[]) returns setof regclass
language sql stable set search_path = pg_catalog, pg_temp as $$
  with recursive tree (member, root, depth) as (
    select oid, oid, 0 from pg_class c where relkind in ('r', 'p') and relpersistence <> 't'
      and not exists (select from pg_inherits where inhrelid = c.oid and inhseqno = 1)
    union all
    select inhrelid, root, depth + 1 from tree join pg_inherits on inhparent = member and inhseqno = 1
  )
  select member::regclass from tree join pg_class m on m.oid = member
    join pg_class r on r.oid = root join pg_namespace n on n.oid = r.relnamespace
  where m.relkind in ('r', 'p') and m.relpersistence <> 't'
    and n.nspname !~ '^(pg_|information_schema$|stillpage$)' and (schemas is null or n.nspname = any (schemas))
    and not array[r.relname::text, n.nspname || '.' || r.relname] && ignored
    and not exists (select from pg_depend where classid = 'pg_class'::regclass and objid = root and deptype = 'e')
  order by depth desc, member
$$;`;

const TRIGGER_SQL = `-- The statements that put a table's triggers right. Columns are only ever added to their
-- arguments, since another app may rely on those that are there.
create or replace function stillpage.trigger_sql(member regclass, key_columns text[], ignored_columns text[])
returns text[] language plpgsql stable set search_path = pg_catalog, pg_temp as $$
declare
  kind "char" := (select relkind from pg_class where oid = member);
  -- Transition tables fail a write to a foreign partition, and miss rows that MERGE moves.
  by_row boolean := kind = 'p' or exists (select from pg_inherits where member in (inhrelid, inhparent));
  had text[] := array(
    select convert_from(decode(arg[1], 'hex'), getdatabaseencoding())
    from pg_trigger, regexp_matches(encode(tgargs, 'hex'), '((?:[^0].|0[^0])*)00', 'g') arg
    where tgrelid = member and tgname = 'stillpage_truncate');
  divide int := coalesce(array_position(had, ''), cardinality(had) + 1);
  label text;
  prefixes text[];
  args text[];
  t record;
  statements text[] := '{}';
begin
  if kind is null then return statements; end if;
  -- A query of a parent shows the rows of its partitions and heirs, so they share its label.
  with recursive up (ancestor, depth) as (
    select member::oid, 0
    union all select inhparent, depth + 1 from up join pg_inherits on inhrelid = ancestor and inhseqno = 1
  )
  select concat(nullif(nspname, 'public') || '.', relname), array[relname || '.', nspname || '.' || relname || '.']
    into label, prefixes
    from up join pg_class c on c.oid = ancestor join pg_namespace n on n.oid = relnamespace order by depth desc limit 1;
  select label || coalesce(array_agg(name) filter (where is_key), '{}')
      || case when bool_or(is_ignored) then ''::text || array_agg(name) filter (where is_ignored) end
    into args from (
      select attname::text as name,
        attname = any (had[divide + 1:]) or array[prefixes[1] || attname, prefixes[2] || attname] && ignored_columns as is_ignored,
        ${COLUMN_KIND} is not null
        and (attname = any (had[2:divide - 1]) or array[prefixes[1] || attname, prefixes[2] || attname] && key_columns
          or exists (select from pg_index where indrelid = member and attnum = any (indkey))
          or exists (select from pg_constraint where conrelid = member and contype = 'f' and attnum = any (conkey))) as is_key
      from pg_attribute a where attrelid = member and attnum > 0 and not attisdropped order by attnum) c;

  for t in
    select wanted.*, tgenabled, tgfoid = 'stillpage.log_write'::regproc and tgargs = (
        select string_agg(convert_to(arg, getdatabaseencoding()) || decode('00', 'hex'), '') from unnest(args) arg) as is_right
    from (values
      ('stillpage_insert', not by_row, 'insert', 'referencing new table as new_rows'),
      ('stillpage_update', not by_row, 'update', 'referencing old table as old_rows new table as new_rows'),
      ('stillpage_delete', not by_row, 'delete', 'referencing old table as old_rows'),
      ('stillpage_row', by_row and kind = 'r', 'insert or update or delete', format($when$for each row when (
      ${WHILE_FEW_ROWS})$when$,
        ${rowCounter('label')})),
      ('stillpage_truncate', true, 'truncate', '')) wanted (name, is_wanted, events, clauses)
    left join pg_trigger on tgrelid = member and tgname = name
  loop
    if t.tgenabled is not null and not (t.is_wanted and (t.is_right or current_setting('server_version_num')::int >= 140000)) then
      statements := statements || format('drop trigger %I on %s', t.name, member);
      t.tgenabled := null;
    end if;
    continue when not t.is_wanted or t.is_right and t.tgenabled = 'A';
    if t.is_right is not true then
      statements := statements || format('create %s trigger %I after %s on %s %s execute function stillpage.log_write(%s)',
        case when t.tgenabled is not null then 'or replace' end, t.name, t.events, member, t.clauses,
        (select string_agg(quote_literal(arg), ', ') from unnest(args) arg));
    end if;
    -- Also for sessions in the replica role.
    statements := statements || format('alter table only %s enable always trigger %I', member, t.name);
  end loop;
  if had[1] <> label then statements := statements || 'insert into stillpage.relabelled default values'::text; end if;
  return statements;
end $$;`;

const LOCK_ALL = `-- Takes all of these locks or none. A transaction that waits for one of them looks for a deadlock
-- after deadlock_timeout. By then this waits for no other, so that transaction is never a victim.
create or replace function stillpage.lock_all(locks text[], attempts int) returns void
language plpgsql set search_path = pg_catalog, pg_temp set lock_timeout = 0 as $$
declare
  deadlock_ms int := (select setting::int from pg_settings where name = 'deadlock_timeout');
  began timestamptz;
  wait_ms int;
begin
  for attempt in 1..attempts loop
    begin
      began := clock_timestamp();
      for at in 1..cardinality(locks) loop
        wait_ms := least(deadlock_ms / 2, 500) - 1000 * extract(epoch from clock_timestamp() - began);
        -- Autovacuum gives way only to a longer wait, which is safe while no other lock is held.
        if at = 1 and attempt > 1 and attempt = attempts then wait_ms := least(2 * deadlock_ms, 5000); end if;
        perform set_config('lock_timeout', greatest(wait_ms, 1)::text, true);
        execute locks[at] || case when wait_ms < 1 then ' nowait' else '' end;
      end loop;
      return;
    exception when lock_not_available or deadlock_detected then
      if attempt = attempts then raise; end if;
      perform pg_sleep(0.25);
    end;
  end loop;
end $$;`;

const WATCH_TABLES = `-- Puts the log and these tables right, and tells which of them cannot be watched. What is right
-- already is not locked.
create or replace function stillpage.watch_tables(members regclass[], key_columns text[], ignored_columns text[], attempts int)
returns setof text language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  log regclass[] := array(select to_regclass(name) from unnest(array[${LOG_TABLES.map((table) => `'${table}'`).join(', ')}]) name);
  lacks_log boolean := (select count(*) < ${LOG_TABLES.length} from pg_class where oid = any (log) and relpersistence = 'u');
  locks text[] := array(select format('lock table %s', t) from unnest(log) t where lacks_log and t is not null);
  pending regclass[] := '{}';
  member regclass;
  statements text[];
  statement text;
begin
  foreach member in array members loop
    statements := stillpage.trigger_sql(member, key_columns, ignored_columns);
    continue when statements = '{}';
    if not pg_has_role((select relowner from pg_class where oid = member), 'usage') then
      return next format('%s cannot be watched: %I does not own it', member, current_user);
      continue;
    end if;
    pending := pending || member;
    locks := locks || format('lock table only %s in %s mode', member,
      case when exists (select from unnest(statements) s where s ^@ 'drop') then 'access exclusive' else 'share row exclusive' end);
  end loop;
  perform stillpage.lock_all(locks, attempts);
  if lacks_log then perform stillpage.make_log(); end if;
  foreach member in array pending loop
    begin
      foreach statement in array stillpage.trigger_sql(member, key_columns, ignored_columns) loop
        execute statement;
      end loop;
    exception
      when insufficient_resources or transaction_rollback or lock_not_available then raise;
      when others then return next format('%s cannot be watched: %s', member, sqlerrm);
    end;
  end loop;
end $$;`;

const WATCH = `-- Gives every table its triggers, in the caller's transaction.
create or replace function stillpage.watch(schemas text[], ignored text[], key_columns text[], ignored_columns text[])
returns void language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  problem text;
begin
  for problem in select stillpage.watch_tables(array(select stillpage.tables(schemas, ignored)), key_columns, ignored_columns, 10) loop
    raise warning '%', problem;
  end loop;
end $$;

create or replace function stillpage.watch(schemas text[], ignored text[]) returns void
language sql as $$ select stillpage.watch(schemas, ignored, '{}', '{}') $$;`;

export const WATCH_FUNCTIONS = [TABLES, TRIGGER_SQL, LOCK_ALL, WATCH_TABLES, WATCH];
