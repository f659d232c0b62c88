import { randomBytes } from 'node:crypto';
import type { Database } from '../database';

export type Engine = 'sqlite' | 'postgres';

export async function createTables(db: Database, engine: Engine): Promise<void> {
  // Neither engine hands out such an id twice, so an old link never leads to another entity.
  const tableWithId = (name: string) => {
    const table = db.schema.createTable(name);
    return engine === 'sqlite'
      ? table.addColumn('id', 'integer', (id) => id.primaryKey().autoIncrement())
      : table.addColumn('id', 'bigint', (id) => id.primaryKey().generatedAlwaysAsIdentity());
  };

  await tableWithId('articles')
    .addColumn('title', 'text', (column) => column.notNull())
    .addColumn('body', 'text', (column) => column.notNull())
    .execute();

  await tableWithId('products')
    .addColumn('name', 'text', (column) => column.notNull())
    .addColumn('description', 'text', (column) => column.notNull())
    .addColumn('price_cents', 'integer', (column) => column.notNull())
    .execute();

  await db.schema
    .createTable('site')
    .addColumn('secret', 'text', (column) => column.notNull())
    .execute();
  await db
    .insertInto('site')
    .values({ secret: randomBytes(32).toString('hex') })
    .execute();
}
