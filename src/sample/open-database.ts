import fs from 'node:fs';
import path from 'node:path';
import createDebug from 'debug';
import { CamelCasePlugin, PostgresDialect, SqliteDialect, type Dialect } from 'kysely';
import { Pool, TypeOverrides, types } from 'pg';
import type { Logger } from '../index';
import type { Settings } from './config/settings';
import { Database } from './database/database';
import { migrate } from './database/migrations/migrate';
import { SqliteFile } from './database/sqlite-file';

const debug = createDebug('sample:sql');
const WAIT_MS = 10_000;

/** Connects and migrates. Several processes may do so at the same moment. */
export async function openDatabase(settings: Settings, logger: Logger): Promise<Database> {
  const { databaseUrl, dataDir } = settings;
  const database = new Database({
    dialect: databaseUrl ? postgres(databaseUrl, logger) : await sqlite(dataDir),
    plugins: [new CamelCasePlugin()],
    log: ({ query }) => debug('%s', query.sql),
  });
  try {
    await migrate(database, databaseUrl ? 'postgres' : 'sqlite');
    return database;
  } catch (error) {
    await database.destroy();
    throw error;
  }
}

function postgres(connectionString: string, logger: Logger): Dialect {
  // pg gives a bigint as a string. Ids and counts stay far below 2^53.
  const parsers = new TypeOverrides();
  parsers.setTypeParser(types.builtins.INT8, Number);
  const pool = new Pool({ connectionString, types: parsers, connectionTimeoutMillis: WAIT_MS });
  // An error event that nobody hears ends the process. The pool reconnects by itself.
  pool.on('error', () => undefined);
  pool.on('connect', (client) =>
    client.on('error', ({ message }) => logger.warn({ message }, 'Lost a database connection')),
  );
  return new PostgresDialect({ pool });
}

async function sqlite(directory: string): Promise<Dialect> {
  fs.mkdirSync(directory, { recursive: true });
  const database = new SqliteFile(path.join(directory, 'sample.sqlite'), WAIT_MS);
  await database.useWriteAheadLog();
  return new SqliteDialect({ database });
}
