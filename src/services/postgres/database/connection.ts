import type Pg from 'pg';
import { StillpageError } from '../../../common/errors';
import type { Driver } from '../../../internals/pg/copies';

const CONNECT_MS = 10_000;

/** The app may have set type parsers for the whole module. */
export const AS_TEXT = { getTypeParser: () => (text: string) => text } as Pg.CustomTypesConfig;

/** The pool and the clients of every `Connection`. What they send is not the app's. */
export const ownClients = new WeakSet<object>();

/** The library's own way to the database. It keeps no session state, so it passes any pooler. */
export class Connection {
  readonly #pool: Pg.Pool;

  constructor(pg: Driver, connection: string | object) {
    const given: Pg.PoolConfig =
      typeof connection === 'string' ? { connectionString: connection } : connection;
    this.#pool = new pg.Pool({
      application_name: 'stillpage',
      connectionTimeoutMillis: CONNECT_MS,
      ...given,
      // In a pool's own `options` it is hidden from the spread.
      ...(given.password !== undefined && { password: given.password }),
      max: 2,
      allowExitOnIdle: true,
    });
    ownClients.add(this.#pool);
    this.#pool.on('connect', (client) => ownClients.add(client));
    // The next query finds out for itself, on a new connection.
    this.#pool.on('error', () => undefined);
  }

  /** Runs statements as one transaction, and gives the JSON in the last one's first column. */
  async json<T>(sql: string, timeoutMs: number, values?: unknown[]): Promise<T> {
    // Were the default serializable, reading the log could make a writer's transaction fail. And
    // a statement_timeout that suits the app's queries could keep a follower from ever catching up.
    const settings = `set transaction isolation level read committed; set local statement_timeout = ${timeoutMs};`;
    const text = values ? sql : `${settings} ${sql}`;
    return JSON.parse((await this.text(text, timeoutMs, values)) || 'null') as T;
  }

  /** Gives the first column of the last statement's first row. For reading a table, use `json`. */
  async text(
    sql: string,
    timeoutMs: number,
    values?: unknown[],
  ): Promise<string | null | undefined> {
    const query = { text: sql, values, types: AS_TEXT, rowMode: 'array', query_timeout: timeoutMs };
    const results = [await this.#pool.query<[string | null]>(query as Pg.QueryArrayConfig)].flat();
    return results.at(-1)?.rows[0]?.[0];
  }

  close(): Promise<void> {
    return this.#pool.end();
  }
}

export const sqlStateOf = (error: unknown): unknown => (error as { code?: unknown } | null)?.code;

export function messageOf(error: unknown): string {
  if (error instanceof AggregateError) return messageOf(error.errors[0]);
  return error instanceof Error ? error.message : String(error);
}

export function unavailable(cause: unknown): StillpageError {
  if (cause instanceof StillpageError) return cause;
  const message = `PostgreSQL cannot be used: ${messageOf(cause)}. Check the connection, and that the server is up.`;
  return new StillpageError('STILLPAGE_POSTGRES_UNAVAILABLE', message, { cause });
}
