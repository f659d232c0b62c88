import { StillpageError } from '../../../common/errors';
import { FORMAT, grantSql } from '../schema/install-sql';
import type { Selection } from '../schema/selection';
import { sqlStateOf, type Connection } from './connection';

/** Which database a connection leads to. */
export interface Place {
  /** The comment on the schema `stillpage`. Replicas and restored dumps have the same. */
  readonly installation: string | null;
  /** Differs in a restored dump. */
  readonly oids: string;
  readonly isReplica: boolean;
  readonly searchPath: readonly string[];
  readonly role: string;
}

/** Needs no rights and cannot fail, so it may be asked inside the app's transactions. */
export const PLACE = `pg_catalog.json_build_object(
  'installation', pg_catalog.obj_description(pg_catalog.to_regnamespace('stillpage'), 'pg_namespace'),
  'oids', pg_catalog.concat(pg_catalog.to_regnamespace('stillpage')::oid, ' ',
    (select oid from pg_catalog.pg_database where datname = pg_catalog.current_database())),
  'isReplica', pg_catalog.pg_is_in_recovery(),
  'searchPath', pg_catalog.current_schemas(false),
  'role', current_user)`;

/** `xid8` and the functions for snapshots came with it. */
const OLDEST_VERSION = 13;
const ASK_MS = 10_000;
/** Version 1 of the schema trims all that is due at once. */
const TRIM_MS = 600_000;
export const NO_RIGHT = '42501';
const MISSING: unknown[] = ['3F000', '42883', '42P01'];

export const HOW_TO_INSTALL =
  'Run `npx stillpage postgres install`, or put the output of `npx stillpage postgres sql` in a migration.';

export function setupError(message: string, cause?: unknown): StillpageError {
  return new StillpageError('STILLPAGE_POSTGRES_SETUP', message, { cause });
}

export const OLD_SCHEMA = `The schema "stillpage" is of an earlier release. It works, but purges more than it needs to, and may miss a MERGE into a partitioned table. ${HOW_TO_INSTALL}`;

/** The server answered, but the log is gone or out of this role's reach. */
export const isSetupFault = (error: unknown): boolean =>
  [NO_RIGHT, ...MISSING].includes(sqlStateOf(error));

/** Rejects if the server cannot be followed, whatever is installed on it. */
export async function checkServer(connection: Connection): Promise<Place> {
  const versionSql = "select current_setting('server_version_num')";
  const version = Math.floor((await connection.json<number>(versionSql, ASK_MS)) / 10_000);
  if (version < OLDEST_VERSION) {
    throw setupError(
      `PostgreSQL ${version} is too old to be followed. Upgrade to ${OLDEST_VERSION} or later, or mark reads and writes with the decorators.`,
    );
  }
  const place = await connection.json<Place>(`select ${PLACE}`, ASK_MS);
  if (place.isReplica) throw setupError('This server is a replica. Connect to the primary.');
  if (place.installation && !place.installation.startsWith(`${FORMAT} `)) {
    throw setupError(
      'The schema "stillpage" was not made by this release of koa-stillpage. Upgrade the package, or rename that schema.',
    );
  }
  return place;
}

/** Rejects unless this role can follow the log. Resolves to the version of the schema. */
export async function checkLog(connection: Connection, place: Place): Promise<number> {
  const missing = `This database has no triggers to follow. ${HOW_TO_INSTALL}`;
  if (!place.installation) throw setupError(missing);
  try {
    const sql = 'select stillpage.read_changes(null, null)';
    const { version = 1 } = await connection.json<{ version?: number }>(sql, ASK_MS);
    // This asks only for the right to trim. A long log must not hold up the start.
    await connection.json("select stillpage.trim('1000 years')", ASK_MS);
    return version;
  } catch (error) {
    if (!isSetupFault(error)) throw error;
    if (sqlStateOf(error) !== NO_RIGHT) throw setupError(missing, error);
    const role = await connection.json<string>('select to_json(current_user)', ASK_MS);
    throw setupError(
      `The role "${role}" may not read the log of changes. As its owner, run: ${grantSql(role)}`,
      error,
    );
  }
}

/** A misspelt schema would leave every table unwatched. */
export async function checkSchemas(connection: Connection, { schemas }: Selection): Promise<void> {
  const sql =
    'select to_json(min(name)) from unnest($1::text[]) name where name not in (select nspname from pg_namespace)';
  const unknown = await connection.json<string | null>(sql, ASK_MS, [schemas]);
  if (unknown !== null)
    throw setupError(`The database has no schema "${unknown}". Correct the name.`);
}

export async function trimLog(connection: Connection): Promise<void> {
  await connection.json('select stillpage.trim()', TRIM_MS);
}
