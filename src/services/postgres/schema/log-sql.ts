/** The log of changes: its tables, and the functions that read and trim it. */

/** Release 2 installed version 1, whose `read_changes` names no version. */
export const SCHEMA_VERSION = 2;

/** A table with more keys than this in one reading of the log counts as changed as a whole. */
const MOST_KEYS = 5000;
/** A follower that is further behind than this many statements drops its pages instead. */
const MOST_CHANGES = 50_000;
/** The most transactions that one reading names. */
export const MOST_XIDS = 500;
/** The most rows that one call of `trim` deletes. */
const TRIM_BATCH = 5000;
/** Longer than any follower takes to notice that a table's triggers have changed. */
const RELABEL_WAIT = "interval '30 seconds'";

const TRIM_LOCK = "hashtext('stillpage'), 2";

export const LOG_TABLES = ['stillpage.changes', 'stillpage.state', 'stillpage.relabelled'];

const MAKE_LOG = `-- Replaces the log with an empty one. Its tables are unlogged, so no publication and no replica
-- carries them, and a crash or a failover, which may lose commits, starts a new history.
create or replace function stillpage.make_log() returns void
language plpgsql set search_path = pg_catalog, pg_temp set client_min_messages = warning as $$
declare
  role regrole := (select nspowner from pg_namespace where nspname = 'stillpage');
begin
  drop table if exists ${LOG_TABLES.join(', ')};
  -- One row for each statement. Null keys stand for the whole table, and an empty label for all
  -- tables. "only_columns" is set if nothing changed but columns that followers may ignore.
  create unlogged table stillpage.changes (
    xid xid8 not null default pg_current_xact_id(),
    label text not null,
    keys text[],
    only_columns text[]
  );
  create index on stillpage.changes (xid);
  -- One row. It has no constraint, so that a dump's row can be restored beside it.
  create unlogged table stillpage.state (
    history uuid not null default gen_random_uuid(),
    trimmed pg_snapshot,
    to_trim pg_snapshot not null default pg_current_snapshot(),
    since timestamptz not null default clock_timestamp()
  );
  -- When a table's writes came to be logged under another label.
  create unlogged table stillpage.relabelled (at timestamptz not null default clock_timestamp());
  ${LOG_TABLES.map((table) => `execute format('alter table ${table} owner to %s', role);`).join('\n  ')}
  -- Whoever may follow the log may also dump and restore it.
  for role in
    select grantee from pg_proc, aclexplode(proacl)
    where oid = 'stillpage.read_changes'::regproc and grantee not in (0, proowner)
  loop
    execute format('grant select, insert on ${LOG_TABLES.join(', ')} to %s', role);
  end loop;
end $$;`;

/** Its first row is never trimmed, so it is missing only if someone has emptied the log. */
const HISTORY = `(select history from stillpage.state
        where (select count(*) from stillpage.state) = 1
          and exists (select from stillpage.changes where xid = '0' and keys = array[history::text]))`;

const READ_CHANGES = `-- What was committed since a snapshot, given as its xmax and its open transactions.
create or replace function stillpage.read_changes(from_xid xid8, open_xids xid8[]) returns json
language plpgsql stable security definer
set search_path = pg_catalog, pg_temp set enable_seqscan = off set jit = off
set plan_cache_mode = force_generic_plan as $$
begin
  return (
    with fresh as materialized (
      select * from stillpage.changes
      where (xid >= from_xid and xid < pg_snapshot_xmax(pg_current_snapshot()) or xid = any (open_xids))
        and (label <> '' or pg_visible_in_snapshot(xid, pg_current_snapshot()))
      limit ${MOST_CHANGES}
    )
    select json_build_object(
      'version', ${SCHEMA_VERSION},
      'snapshot', pg_current_snapshot()::text,
      'history', ${HISTORY},
      'trimmed', (select min(trimmed::text) from stillpage.state),
      -- Until a follower has noticed a new label, its pages have the old one.
      'overflows', (select count(*) = ${MOST_CHANGES} or count(*) > 0 and (bool_or(label = '')
        or exists (select from stillpage.relabelled where at > now() - ${RELABEL_WAIT})) from fresh),
      'xids', array(select distinct xid::text from fresh limit ${MOST_XIDS}),
      'tables', array(
        select json_build_object('label', label, 'onlyColumns', only_columns, 'keys',
          case when bool_and(keys is not null) and sum(cardinality(keys)) <= ${MOST_KEYS}
          then array(select distinct unnest(f.keys) from fresh f
            where f.label = fresh.label and f.only_columns is not distinct from fresh.only_columns) end)
        from fresh group by label, only_columns))
  );
end $$;`;

const TRIM = `-- Deletes up to ${TRIM_BATCH} changes that were committed at least "keep" ago, or starts a new
-- history if the log is new or has been emptied. It waits for nobody.
create or replace function stillpage.trim(keep interval default '2 minutes') returns void
language plpgsql security definer
set search_path = pg_catalog, pg_temp set enable_seqscan = off set jit = off as $$
declare
  old pg_snapshot;
  deleted int;
begin
  if not pg_try_advisory_xact_lock(${TRIM_LOCK}) then return; end if;
  -- A dump from another server brings transaction ids that mean nothing here.
  if ${HISTORY} is null
    or exists (select from stillpage.state where pg_snapshot_xmax(to_trim) > pg_snapshot_xmax(pg_current_snapshot()))
  then
    delete from stillpage.state;
    delete from stillpage.changes where xid = '0' or xid >= pg_snapshot_xmax(pg_current_snapshot());
    insert into stillpage.state default values;
    insert into stillpage.changes select '0', '', array[history::text] from stillpage.state;
    -- Open and prepared transactions may have lost their rows, so their ends count for all tables.
    perform pg_stat_clear_snapshot();
    insert into stillpage.changes (xid, label)
      select (own::text::bigint + age(own::xid) - age(other))::text::xid8, ''
      from pg_current_xact_id() own, (
        select backend_xid from pg_stat_activity where datname = current_database()
        union all select transaction from pg_prepared_xacts where database = current_database()) t (other)
      where not other = own::xid;
  end if;
  select to_trim into old from stillpage.state where since <= clock_timestamp() - keep;
  if not found then return; end if;
  delete from stillpage.changes where ctid = any (array(
    select ctid from stillpage.changes
    where xid > '0' and xid < pg_snapshot_xmax(old) and pg_visible_in_snapshot(xid, old)
    order by xid limit ${TRIM_BATCH}));
  get diagnostics deleted = row_count;
  if deleted > 0 then update stillpage.state set trimmed = old; end if;
  if deleted < ${TRIM_BATCH} then
    update stillpage.state set to_trim = default, since = default;
    delete from stillpage.relabelled where at < now() - ${RELABEL_WAIT};
  end if;
end $$;`;

export const LOG_FUNCTIONS = [MAKE_LOG, READ_CHANGES, TRIM];
