import type { Database } from '../database';
import { seedArticles } from '../seed-articles';
import { seedProducts } from '../seed-products';

/** As a migration it runs once in a database's life: what you delete does not come back. */
export async function addContent(db: Database): Promise<void> {
  await db.insertInto('articles').values(seedArticles()).execute();
  await db.insertInto('products').values(seedProducts()).execute();
}
