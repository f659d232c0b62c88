import { Service } from 'typedi';
import { ReadsMany, ReadsOne, Writes } from '../../index';
import { Database } from '../database/database';
import type { Product, ProductInput } from '../entities/product';

/** The decorators record which pages read which products, and purge those pages on a write. */
@Service()
export class ProductRepository {
  readonly #db: Database;

  constructor(db: Database) {
    this.#db = db;
  }

  @ReadsOne('products')
  findById(id: number): Promise<Product | undefined> {
    return this.#db.selectFrom('products').selectAll().where('id', '=', id).executeTakeFirst();
  }

  @ReadsMany('products')
  latest(count: number, skip = 0): Promise<Product[]> {
    return this.#db
      .selectFrom('products')
      .selectAll()
      .orderBy('id', 'desc')
      .limit(count)
      .offset(skip)
      .execute();
  }

  @ReadsMany('products')
  async ids(): Promise<number[]> {
    const rows = await this.#db.selectFrom('products').select('id').orderBy('id', 'desc').execute();
    return rows.map((row) => row.id);
  }

  @ReadsMany('products')
  async count(): Promise<number> {
    const { total } = await this.#db
      .selectFrom('products')
      .select(({ fn }) => fn.countAll<number>().as('total'))
      .executeTakeFirstOrThrow();
    return total;
  }

  @Writes('products')
  create(input: ProductInput): Promise<Product> {
    return this.#db.insertInto('products').values(input).returningAll().executeTakeFirstOrThrow();
  }

  @Writes('products')
  async update(id: number, input: ProductInput): Promise<void> {
    await this.#db.updateTable('products').set(input).where('id', '=', id).execute();
  }

  @Writes('products')
  async delete(id: number): Promise<void> {
    await this.#db.deleteFrom('products').where('id', '=', id).execute();
  }
}
