import fs from 'node:fs';
import path from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import createDebug from 'debug';
import { CamelCasePlugin, PostgresDialect, SqliteDialect, type Dialect } from 'kysely';
import Sqlite from 'libsql';
import { Pool, TypeOverrides, types } from 'pg';
import type { Logger } from '../../index';
import type { Settings } from '../settings';
import { Database } from './database';
import { migrate } from './migrate';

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
  const database = new Sqlite(path.join(directory, 'sample.sqlite'));
  database.exec(`pragma busy_timeout = ${WAIT_MS}`);
  // WAL lets processes read while one writes. When two switch a new file to it at once, SQLite
  // fails one of them without waiting, to avoid a deadlock.
  for (const deadline = Date.now() + WAIT_MS; ; await pause(20)) {
    try {
      database.exec('pragma journal_mode = wal');
      return new SqliteDialect({ database });
    } catch (error) {
      if ((error as { code?: string }).code !== 'SQLITE_BUSY' || Date.now() > deadline) throw error;
    }
  }
}
