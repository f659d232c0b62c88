import { Migrator, sql } from 'kysely';
import type { Database } from '../database';
import { createTables, type Engine } from './001-tables';
import { addContent } from './002-content';

export async function migrate(db: Database, engine: Engine): Promise<void> {
  const migrations = {
    '001-tables': { up: (db: Database) => createTables(db, engine) },
    '002-content': { up: addContent },
  };
  const migrator = new Migrator({ db, provider: { getMigrations: async () => migrations } });

  // On PostgreSQL, Kysely takes a lock and opens a transaction. On SQLite it does neither.
  if (engine === 'sqlite') await sql`begin immediate`.execute(db);
  const { error } = await migrator.migrateToLatest();
  if (engine === 'sqlite') await sql.raw(error ? 'rollback' : 'commit').execute(db);
  if (error) throw new Error('Could not prepare the database', { cause: error });
}
