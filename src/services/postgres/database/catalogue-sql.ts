import type { Kind } from './tags';
import type { Connection } from './connection';
import { COLUMN_KIND } from './install-sql';
import type { Source } from './mentions';

export interface RelationRow {
  readonly oid: string;
  readonly schema: string;
  readonly name: string;
  /** pg_class.relkind */
  readonly kind: string;
  /** Changes with anything but its rows that may change what a query of it gives. */
  readonly stamp: string;
  readonly parents: readonly string[];
  readonly hasPolicies: boolean;
  readonly isSubscribed: boolean;
  readonly isOfExtension: boolean;
  readonly definition: string | null;
  readonly columns: readonly { name: string; kind: Kind | null; isUnique: boolean }[];
  /** The arguments of its triggers in hex, if all four are there, always enabled and alike. */
  readonly triggerArguments: string | null;
}

export interface CatalogueRows {
  readonly fingerprint: string;
  /** The stamp of all functions and enums. */
  readonly codeStamp: string | null;
  readonly relations: readonly RelationRow[];
  readonly systemRelations: readonly string[];
  /** Names under which no function reads a table. */
  readonly plainFunctions: readonly string[];
  readonly readingFunctions: readonly string[];
  readonly writingFunctions: readonly string[];
  readonly readingOperators: readonly string[];
  /** Of the app's own functions and policies. */
  readonly sources: readonly Source[];
}

const READ_MS = 60_000;
/** Lower ones belong to PostgreSQL itself. */
const FIRST_OID = 16384;

const ofExtension = (catalogue: string, oid: string): string =>
  `exists (select from pg_depend where classid = '${catalogue}'::regclass and objid = ${oid} and deptype = 'e')`;

/** A catalogue row's `xmin` also shows a change that has been undone, such as a paused trigger. */
const STAMPS = `relations as (
    select c.oid, nspname, relname, relkind, relrowsecurity,
      concat_ws(' ', relforcerowsecurity, relowner, relacl, case relkind when 'v' then reloptions end) as access
    from pg_class c join pg_namespace n on n.oid = relnamespace
    where c.oid >= ${FIRST_OID} and relkind in ('r', 'p', 'v', 'm', 'f', 'S') and relpersistence <> 't'
      and nspname <> 'stillpage'
  ), stamps as (
    select oid, sum(hashtextextended(concat(oid, ' ', fact), 0))::text as stamp from (
      select oid, concat_ws(' ', nspname, relname, relrowsecurity, access) from relations
      union all select attrelid, concat('a', attnum, ' ', xmin) from pg_attribute where attrelid >= ${FIRST_OID} and attnum > 0
      union all select tgrelid, concat('t', oid, ' ', xmin) from pg_trigger where tgname ^@ 'stillpage_'
      union all select ev_class, concat('r', xmin) from pg_rewrite
      union all select polrelid, concat('s', oid, ' ', xmin) from pg_policy
      union all select inhparent, concat('i', inhrelid, ' ', xmin) from pg_inherits
      union all select srrelid, 'subscribed' from pg_subscription_rel
      union all select 0, concat('e', oid, ' ', enumlabel) from pg_enum
      union all select 0, concat('f', p.oid, ' ', p.xmin) from pg_proc p join pg_namespace n on n.oid = pronamespace
        where p.oid >= ${FIRST_OID} and nspname !~ '^(pg_temp_|stillpage$)'
    ) facts (oid, fact)
    where oid = 0 or oid in (select oid from relations) group by oid
  )`;
const FINGERPRINT = '(select coalesce(sum(stamp::numeric), 0)::text from stamps)';

/**
 * Only compiled code is believed when it says IMMUTABLE: SQL functions that read tables are often
 * declared so, to be usable in an index. An aggregate always says it.
 */
const FUNCTIONS = `functions as (
    select p.oid, proname, prokind, provolatile = 'v' and p.oid >= ${FIRST_OID} as may_write,
      case when p.oid < ${FIRST_OID} then proname ~ '_to_xml|^ts_(stat|rewrite)$'
        when prokind = 'a' then not ${ofExtension('pg_proc', 'p.oid')}
        else provolatile <> 'i' or lanname not in ('c', 'internal') end as may_read
    from pg_proc p join pg_language l on l.oid = prolang
    where prorettype <> 'trigger'::regtype and pronamespace is distinct from to_regnamespace('stillpage')
  )`;

const RELATION = `json_build_object(
    'oid', r.oid::text, 'schema', nspname, 'name', relname, 'kind', relkind, 'stamp', stamp,
    'parents', array(select inhparent::text from pg_inherits where inhrelid = r.oid order by inhseqno),
    'hasPolicies', relrowsecurity,
    'isSubscribed', exists (select from pg_subscription_rel where srrelid = r.oid),
    'isOfExtension', ${ofExtension('pg_class', 'r.oid')},
    'definition', case when relkind = 'v' then pg_get_viewdef(r.oid) end,
    'columns', array(
      select json_build_object('name', attname, 'kind', ${COLUMN_KIND}, 'isUnique', exists (
        select from pg_index where indrelid = r.oid and indisunique and indnkeyatts = 1 and indkey[0] = attnum))
      from pg_attribute a where attrelid = r.oid and attnum > 0 and not attisdropped order by attnum),
    'triggerArguments', (
      select min(encode(tgargs, 'hex')) from pg_trigger
      where tgrelid = r.oid and tgenabled = 'A' and tgname ^@ 'stillpage_'
      having count(*) = 4 and count(distinct tgargs) = 1))`;

/** With this search path, the definitions of views name the schema of every table. */
const SETTINGS = 'set local search_path = pg_catalog; set local jit = off;';

export function readFingerprint(connection: Connection): Promise<string> {
  return connection.json(`${SETTINGS} with ${STAMPS} select to_json(${FINGERPRINT})`, READ_MS);
}

export function readCatalogue(connection: Connection): Promise<CatalogueRows> {
  const sql = `${SETTINGS} with ${STAMPS}, ${FUNCTIONS} select json_build_object(
    'fingerprint', ${FINGERPRINT},
    'codeStamp', (select stamp from stamps where oid = 0),
    'relations', array(select ${RELATION} from relations r join stamps using (oid) order by nspname, relname),
    'systemRelations', array(
      select relname from pg_class where relnamespace = 'pg_catalog'::regnamespace and relkind in ('r', 'v')),
    'plainFunctions', array(select proname from functions group by proname having not bool_or(may_read)),
    'readingFunctions', array(select distinct proname from functions where may_read and oid >= ${FIRST_OID}),
    'writingFunctions', array(select distinct proname from functions where may_write),
    'sources', array(
      select json_build_object('name', proname, 'sql', pg_get_functiondef(oid)) from functions f
      where oid >= ${FIRST_OID} and prokind in ('f', 'p') and not ${ofExtension('pg_proc', 'f.oid')}
      union all
      select json_build_object('name', relname, 'sql', pg_get_expr(polqual, polrelid))
      from pg_policy join relations r on r.oid = polrelid where relrowsecurity and polcmd in ('r', '*')),
    'readingOperators', array(
      select distinct oprname from pg_operator o join functions f on f.oid = oprcode
      where may_read and not ${ofExtension('pg_operator', 'o.oid')}))`;
  return connection.json(sql, READ_MS);
}
