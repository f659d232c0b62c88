import type { Kind } from './tags';
import type { Connection } from './connection';
import { COLUMN_KIND } from '../schema/watch-sql';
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
  /** If it has row security: the roles that bypass it. */
  readonly exemptRoles: readonly string[] | null;
  readonly isSubscribed: boolean;
  readonly isOfExtension: boolean;
  readonly definition: string | null;
  readonly columns: readonly { name: string; kind: Kind | null; isUnique: boolean }[];
  /** By column, how many rows share a value on average, if the table has been analyzed. */
  readonly rowsPerValue: Readonly<Record<string, number>> | null;
  /** Ours, by name. `enabled` is pg_trigger.tgenabled. */
  readonly triggers: readonly { name: string; enabled: string; hexArguments: string }[];
}

/** One that the app or an extension has added. */
export interface FunctionRow {
  readonly name: string;
  /** It is known to touch no table. */
  readonly isHarmless: boolean;
  readonly isVolatile: boolean;
  /** It is written in SQL or PL/pgSQL. */
  readonly isReadable: boolean;
  readonly isOfExtension: boolean;
  readonly sql: string | null;
}

export interface CatalogueRows {
  readonly fingerprint: string;
  /** The stamp of all functions and enums. */
  readonly codeStamp: string | null;
  readonly relations: readonly RelationRow[];
  readonly systemRelations: readonly string[];
  readonly builtInFunctions: readonly string[];
  readonly functions: readonly FunctionRow[];
  /** The app's own. */
  readonly operators: readonly { name: string; function: string }[];
  /** By the name of their table. */
  readonly policies: readonly Source[];
}

const READ_MS = 60_000;
/** Lower ones belong to PostgreSQL itself. */
const FIRST_OID = 16384;

const ofExtension = (catalogue: string, oid: string): string =>
  `exists (select from pg_depend where classid = '${catalogue}'::regclass and objid = ${oid} and deptype = 'e')`;

/** A catalogue row's `xmin` also shows a change that has been undone, such as a paused trigger. */
const STAMPS = `relations as (
    select c.oid, nspname, relname, relkind, relrowsecurity, reltuples,
      concat_ws(' ', relforcerowsecurity, relowner, relacl, case relkind when 'v' then reloptions end) as access,
      case when relrowsecurity then array(
        select rolname from pg_roles r
        where rolsuper or rolbypassrls or not relforcerowsecurity and pg_has_role(r.oid, relowner, 'usage')
        order by rolname) end as exempt
    from pg_class c join pg_namespace n on n.oid = relnamespace
    where c.oid >= ${FIRST_OID} and relkind in ('r', 'p', 'v', 'm', 'f', 'S') and relpersistence <> 't'
      and nspname <> 'stillpage'
  ), stamps as (
    select oid, sum(hashtextextended(concat(oid, ' ', fact), 0))::text as stamp from (
      select oid, concat_ws(' ', nspname, relname, relrowsecurity, access, exempt) from relations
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

/** Extensions that come with PostgreSQL, and whose functions touch no table though not all are IMMUTABLE. */
const HARMLESS_EXTENSIONS =
  "'{citext,cube,fuzzystrmatch,hstore,intarray,isn,ltree,pg_trgm,pgcrypto,unaccent,uuid-ossp}'";

/** Only compiled code is believed when it says IMMUTABLE. An aggregate always says it. */
const FUNCTIONS = `functions as (
    select p.oid, proname, prokind, provolatile, lanname, extname,
      coalesce(extname = any (${HARMLESS_EXTENSIONS}), false) or case when prokind = 'a' then extname is not null
        else provolatile = 'i' and lanname in ('c', 'internal') end as is_harmless
    from pg_proc p join pg_language l on l.oid = prolang
      left join pg_depend on classid = 'pg_proc'::regclass and objid = p.oid and deptype = 'e'
      left join pg_extension e on e.oid = refobjid
    where p.oid >= ${FIRST_OID} and prorettype <> 'trigger'::regtype
      and pronamespace is distinct from to_regnamespace('stillpage')
  )`;

const RELATION = `json_build_object(
    'oid', r.oid::text, 'schema', nspname, 'name', relname, 'kind', relkind, 'stamp', stamp,
    'parents', array(select inhparent::text from pg_inherits where inhrelid = r.oid order by inhseqno),
    'exemptRoles', exempt,
    'isSubscribed', exists (select from pg_subscription_rel where srrelid = r.oid),
    'isOfExtension', ${ofExtension('pg_class', 'r.oid')},
    'definition', case when relkind = 'v' then pg_get_viewdef(r.oid) end,
    'columns', array(
      select json_build_object('name', attname, 'kind', ${COLUMN_KIND}, 'isUnique', exists (
        select from pg_index where indrelid = r.oid and indisunique and indnkeyatts = 1 and indkey[0] = attnum))
      from pg_attribute a where attrelid = r.oid and attnum > 0 and not attisdropped order by attnum),
    'rowsPerValue', case when reltuples > 0 then (
      select json_object_agg(attname, case when n_distinct < 0 then -1 / n_distinct else reltuples / n_distinct end)
      from pg_stats where schemaname = nspname and tablename = relname and n_distinct <> 0) end,
    'triggers', array(
      select json_build_object('name', tgname, 'enabled', tgenabled, 'hexArguments', encode(tgargs, 'hex'))
      from pg_trigger where tgrelid = r.oid and tgname ^@ 'stillpage_' order by tgname))`;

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
    'builtInFunctions', array(select distinct proname from pg_proc where oid < ${FIRST_OID}),
    'functions', array(
      select json_build_object('name', proname, 'isHarmless', is_harmless, 'isVolatile', provolatile = 'v',
        'isReadable', lanname in ('sql', 'plpgsql'), 'isOfExtension', extname is not null,
        'sql', case when prokind in ('f', 'p') and not is_harmless then pg_get_functiondef(oid) end)
      from functions),
    'operators', array(
      select json_build_object('name', oprname, 'function', proname)
      from pg_operator o join functions f on f.oid = oprcode where not ${ofExtension('pg_operator', 'o.oid')}),
    'policies', array(
      select json_build_object('name', relname, 'sql', pg_get_expr(polqual, polrelid))
      from pg_policy join relations r on r.oid = polrelid where relrowsecurity and polcmd in ('r', '*')))`;
  return connection.json(sql, READ_MS);
}
