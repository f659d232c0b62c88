/** What is read from pg's clients and query objects beneath their documented API. */
import type { EventEmitter } from 'node:events';
import type Pg from 'pg';

/** A query's config, or an object that talks to the server itself, such as a cursor. */
export interface QueryConfig {
  text?: unknown;
  name?: string;
  values?: unknown;
  callback?: unknown;
  submit?: (...args: unknown[]) => unknown;
  /** pg-query-stream keeps its statement here. */
  cursor?: QueryConfig;
}

/** What a client of pg-native has in place of a connection. */
interface Native extends EventEmitter {
  getTransactionStatus?: () => string | null;
}

const nativeOf = (client: Pg.Client): Native | undefined => (client as { native?: Native }).native;

/** Whether it tells when a transaction ends. Old releases of pg-native do not. */
export const isTrackable = (client: Pg.Client): boolean =>
  Boolean(client.connection ?? nativeOf(client)?.getTransactionStatus);

/** pg reports an error before the end of its statement, and pg-native after it. */
export const failsAfterEnd = (client: Pg.Client): boolean => nativeOf(client) !== undefined;

/** Tells at the end of each statement, before pg calls back, whether no transaction is open. */
export function onStatementEnd(client: Pg.Client, listener: (isIdle: boolean) => void): void {
  const native = nativeOf(client);
  (native ?? client.connection).prependListener('readyForQuery', (message?: { status: string }) =>
    listener((message?.status ?? native?.getTransactionStatus?.()) === 'I'),
  );
}

/** The SQL and the values of a query. A prepared statement may be given by its name alone. */
export function statementOf(
  client: Pg.Client,
  config: QueryConfig,
): { text: string | undefined; values: unknown } {
  const { text, name, values } = config.cursor ?? config;
  const { connection, namedQueries } = client as {
    connection?: { parsedStatements?: Record<string, string> };
    namedQueries?: Record<string, string>;
  };
  const prepared = connection?.parsedStatements ?? namedQueries;
  return { text: typeof text === 'string' ? text : prepared?.[name ?? ''], values };
}

/** Tells when a cursor or a stream leaves the client's queue for the server. */
export function onSubmit(config: QueryConfig, listener: () => void): void {
  const { submit } = config;
  config.submit = (...args) => {
    config.submit = submit;
    listener();
    return submit?.apply(config, args);
  };
}
