/** What is read from pg's clients and query objects beneath their documented API. */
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

/** A client of pg-native has no connection to listen to. */
export const hasConnection = (client: Pg.Client): boolean => Boolean(client.connection);

/** Tells at the end of each statement, before pg calls back, whether no transaction is open. */
export function onStatementEnd(client: Pg.Client, listener: (isIdle: boolean) => void): void {
  client.connection.prependListener('readyForQuery', ({ status }: { status: string }) =>
    listener(status === 'I'),
  );
}

/** The SQL and the values of a query. A prepared statement may be given by its name alone. */
export function statementOf(
  client: Pg.Client,
  config: QueryConfig,
): { text: string | undefined; values: unknown } {
  const { text, name, values } = config.cursor ?? config;
  const { parsedStatements } = client.connection as { parsedStatements?: Record<string, string> };
  return { text: typeof text === 'string' ? text : parsedStatements?.[name ?? ''], values };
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
