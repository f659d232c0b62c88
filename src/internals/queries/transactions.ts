type Method = (this: unknown, ...args: unknown[]) => unknown;

/** `too soon`: the transaction does not say, and no reply to a commit can have come yet. */
export type TransactionState = 'open' | 'too soon' | 'unknown';

/** Asks first, since some proxies throw for an unknown name and others make up a method for it. */
const knownField = (value: unknown, name: string): unknown =>
  name in Object(value) ? (value as Record<string, unknown>)[name] : undefined;
const has = (value: unknown, name: string): boolean =>
  typeof knownField(value, name) === 'function';
const call = (value: unknown, name: string, ...args: unknown[]): unknown =>
  has(value, name) ? (knownField(value, name) as Method).apply(value, args) : undefined;

/** Whether this is a database library's handle on a transaction. */
export function isTransaction(value: unknown): value is object {
  if (Object(value) !== value) return false;
  return (
    (has(value, 'rollback') && has(value, 'afterCommit')) || // Sequelize
    // Drizzle and others. What can also begin one is a connection.
    (has(value, 'rollback') && !has(value, 'begin') && !has(value, 'beginTransaction')) ||
    knownField(value, 'isTransaction') === true || // Knex, Kysely
    (has(value, '$executeRaw') && !has(value, '$connect')) || // Prisma
    saysItIsOpen(value)
  );
}

const saysItIsOpen = (value: unknown): boolean =>
  knownField(knownField(value, 'queryRunner') ?? value, 'isTransactionActive') === true || // TypeORM
  (has(value, 'query') && call(value, 'getTransactionStatus') === 'T') || // pg
  (has(value, 'abortTransaction') && call(value, 'inTransaction') === true) || // MongoDB
  knownField(value, 'inTransaction') === true; // better-sqlite3, libsql

/** Call it as a write ends. What it returns tells later how far the transaction has come. */
export function watchState(handle: object): () => TransactionState {
  if (saysItIsOpen(handle)) return () => (saysItIsOpen(handle) ? 'open' : 'unknown');
  let sameTurn = true;
  setImmediate(() => (sameTurn = false));
  return () => (sameTurn ? 'too soon' : 'unknown');
}

/** Runs no getter: that of a lazy relation would start a query. */
const ownValue = (value: unknown, name: string): unknown =>
  Object.getOwnPropertyDescriptor(value ?? {}, name)?.value;

/** The names under which options hold a transaction. */
const OPTIONS = 'transaction trx tx session manager entityManager queryRunner client db'.split(' ');

/** The transactions that a call may have used: its query's, and those in its arguments or object. */
export function transactionsOf(self: unknown, args: readonly unknown[], query?: object): object[] {
  const client = knownField(query, 'client');
  const options = args.flatMap((each) => OPTIONS.map((name) => ownValue(each, name)));
  const members = Object.getOwnPropertyNames(self ?? {}).map((name) => ownValue(self, name));
  const open = [...args, ...options, ...members].filter(isTransaction);
  const isKnown = open.some((handle) => knownField(handle, 'client') === client);
  return knownField(client, 'transacting') === true && !isKnown
    ? [...open, client as object]
    : open;
}

export interface CommitListener {
  /** The transaction's promise waits for this. */
  committed(): Promise<unknown>;
  /** It was a savepoint, which does not lead to the transaction around it. */
  lost(): void;
}

/** How the end of a transaction can be heard. */
export type Commit =
  | { readonly is: 'unseen' }
  /** A write that was not awaited can end while the commit is on its way. */
  | { readonly is: 'under way'; readonly ended: Promise<unknown> }
  | {
      readonly is: 'ahead';
      /** The same object for every handle on the transaction. */
      readonly transaction: object;
      listen(listener: CommitListener): void;
    };

/** The commit of the outermost transaction that a handle leads to. */
export function commitOf(handle: object): Commit {
  const outer = knownField(handle, 'parentTransaction') ?? knownField(handle, 'parent');
  if (isTransaction(outer)) return commitOf(outer);

  const client = knownField(handle, 'client') ?? handle;
  // Knex commits with a statement, except on these two.
  const isKnex =
    knownField(client, 'transacting') === true &&
    !/mssql|oracle/.test(String(knownField(client, 'dialect')));
  if (!isKnex && !has(handle, 'afterCommit')) return { is: 'unseen' };

  if (call(handle, 'isCompleted') === true) {
    return { is: 'under way', ended: Promise.resolve(knownField(handle, 'executionPromise')) };
  }
  return {
    is: 'ahead',
    transaction: isKnex ? client : handle,
    listen(listener) {
      if (isKnex) listenToKnex(client as KnexClient, listener);
      else call(handle, 'afterCommit', () => listener.committed());
    },
  };
}

interface KnexClient {
  query: (connection: unknown, sql: unknown) => Promise<unknown>;
}

/** Knex has no hook, but each transaction has a client object of its own. */
function listenToKnex(client: KnexClient, listener: CommitListener): void {
  const query = client.query.bind(client);
  client.query = (connection, sql) => {
    const result = query(connection, sql);
    if (typeof sql !== 'string') return result;
    if (/^RELEASE\b/i.test(sql)) listener.lost();
    return /^COMMIT\b/i.test(sql) ? result.finally(() => listener.committed()) : result;
  };
}
