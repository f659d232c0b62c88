import { Kysely, type Generated } from 'kysely';
import type { ArticleInput } from '../entities/article';
import type { ProductInput } from '../entities/product';

interface Tables {
  articles: ArticleInput & { id: Generated<number> };
  products: ProductInput & { id: Generated<number> };
  /** One row, with a random value that tells this database from every other. */
  site: { secret: string };
}

/** SQLite or PostgreSQL; the queries are the same. It is also the typedi token. */
export class Database extends Kysely<Tables> {}
