/** The function that every trigger runs. */

/** A statement that writes more rows than this is logged as a change of the whole table. */
const MOST_ROWS = 100;
/** The same for all that one transaction writes to a table with row triggers. */
const MOST_SINGLE_ROWS = 20;
/** A larger update is taken to have changed something, without a look at its rows. */
const COMPARED = { rows: MOST_ROWS, bytes: 1_000_000 };
/** The same where columns are ignored, since counters are often flushed in bulk. */
const COMPARED_IF_IGNORING = { rows: 10_000, bytes: 32_000_000 };
/** In a larger log, writers help to trim it, since no follower may be running. */
const MOST_LOG_BYTES = 32 * 2 ** 20;

/** The setting in which a transaction counts the rows that it has written under a label. */
export const rowCounter = (label: string): string =>
  `'stillpage.rows_' || left(encode(sha256(convert_to(${label}, 'UTF8')), 'hex'), 16)`;

/** For `format`, with the counter's name: it lets one row too many through, and then no more. */
export const WHILE_FEW_ROWS = `case when current_setting(%1$L, true) = '${MOST_SINGLE_ROWS + 1}' then false
      else set_config(%1$L, (concat('0', current_setting(%1$L, true))::int + 1)::text, true) is not null end`;

export const LOG_WRITE = `-- Its arguments are the table's label, its key columns, and after an empty one, the columns that
-- followers may ignore. It runs with its owner's rights, so writers need none on the log.
create or replace function stillpage.log_write() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  divide int := coalesce(array_position(tg_argv, ''), tg_nargs);
  ignored text[] := tg_argv[divide + 1:];
  most_rows int := case when ignored = '{}' then ${COMPARED.rows} else ${COMPARED_IF_IGNORING.rows} end;
  most_bytes int := case when ignored = '{}' then ${COMPARED.bytes} else ${COMPARED_IF_IGNORING.bytes} end;
  olds text := case tg_level when 'ROW' then '(select ($1).*)' else 'old_rows' end;
  news text := case tg_level when 'ROW' then '(select ($2).*)' else 'new_rows' end;
  -- Null for too many to count.
  written int;
  touched text := case tg_op when 'DELETE' then olds else news end;
  sizes text;
  others text;
  keys_sql text := 'null';
  changed_sql text := 'null';
  keys text[];
  changed text[];
  place tid;
begin
  if tg_level = 'ROW' then
    if current_setting(${rowCounter('tg_argv[0]')}, true)
      <> '${MOST_SINGLE_ROWS + 1}' then written := 1; end if;
  elsif tg_op = 'DELETE' then
    select count(*) into written from (select from old_rows limit ${MOST_ROWS + 1}) r;
  elsif tg_op <> 'TRUNCATE' then
    select count(*) into written from (select from new_rows limit most_rows + 1) r;
  end if;
  if written = 0 then return null; end if;

  if tg_op = 'UPDATE' and written <= most_rows then
    -- To an older snapshot pg_attribute shows older columns. Then this union fails, as it should.
    select format('(select * from %s o union all select %s from %s n)', olds, string_agg(quote_ident(attname), ', '), news),
        string_agg(format(' + coalesce(pg_column_size(r.%I), 0)', attname), '') filter (where attlen = -1),
        string_agg(format('r.%I', attname), ', ') filter (where attname <> all (ignored))
      into touched, sizes, others
      from (select * from pg_attribute where attrelid = tg_relid and attnum > 0 and not attisdropped order by attnum) a;
    -- The ignored columns that differ in any byte, and '' if another does.
    select format('case when sum(0::bigint%s) <= %s then array_remove(array[%s], null) end', sizes, most_bytes,
        string_agg(format('case when record_image_ne(row(array(select row(%1$s) from %2$s r)),
          row(array(select row(%1$s) from %3$s r))) then %4$L end',
          case name when '' then others else format('r.%I', name) end, olds, news, name), ', '))
      into changed_sql from unnest(ignored || ''::text) name;
  end if;
  if written <= ${MOST_ROWS} then
    select coalesce(string_agg(format('array_agg(%L || left(encode(sha256(convert_to(rtrim(concat(r.%I)), ''UTF8'')), ''hex''), 16))',
        name || '=', name), ' || '), '''{}''')
      into keys_sql from unnest(tg_argv[1:divide - 1]) name;
  end if;
  if keys_sql <> 'null' or changed_sql <> 'null' then
    begin
      execute format('select (%s)::text[], (%s)::text[] from %s r', keys_sql, changed_sql, touched)
        into keys, changed using old, new;
    -- Such as a column that has gone. The whole table counts as changed.
    exception when others then null;
    end;
  end if;
  if changed = '{}' then return null; end if;

  begin
    lock table stillpage.changes in row exclusive mode;
  -- Someone has dropped the log. Followers notice that, and serve no page until it is back.
  exception when undefined_table then return null;
  end;
  insert into stillpage.changes (label, keys, only_columns)
    values (tg_argv[0], case when keys is not null then array(select distinct unnest(keys)) end,
      case when '' <> all (changed) then changed end)
    returning ctid into place;
  -- Once for each page of the log.
  if place::text like '%,1)' then
    begin
      if pg_table_size('stillpage.changes') > ${MOST_LOG_BYTES} then perform stillpage.trim(); end if;
    exception when others then null;
    end;
  end if;
  return null;
end $$;`;
