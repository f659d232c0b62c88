import { Service } from 'typedi';
import { ReadsMany, ReadsOne, Writes } from '../../index';
import { Database } from '../database/database';
import type { Article, ArticleInput } from '../entities/article';

/** The decorators record which pages read which articles, and purge those pages on a write. */
@Service()
export class NewsRepository {
  readonly #db: Database;

  constructor(db: Database) {
    this.#db = db;
  }

  @ReadsOne('news')
  findById(id: number): Promise<Article | undefined> {
    return this.#db.selectFrom('articles').selectAll().where('id', '=', id).executeTakeFirst();
  }

  @ReadsMany('news')
  latest(count: number, skip = 0): Promise<Article[]> {
    return this.#db
      .selectFrom('articles')
      .selectAll()
      .orderBy('id', 'desc')
      .limit(count)
      .offset(skip)
      .execute();
  }

  @ReadsMany('news')
  async ids(): Promise<number[]> {
    const rows = await this.#db.selectFrom('articles').select('id').orderBy('id', 'desc').execute();
    return rows.map((row) => row.id);
  }

  @ReadsMany('news')
  async count(): Promise<number> {
    const { total } = await this.#db
      .selectFrom('articles')
      .select(({ fn }) => fn.countAll<number>().as('total'))
      .executeTakeFirstOrThrow();
    return total;
  }

  @Writes('news')
  create(input: ArticleInput): Promise<Article> {
    return this.#db.insertInto('articles').values(input).returningAll().executeTakeFirstOrThrow();
  }

  @Writes('news')
  async update(id: number, input: ArticleInput): Promise<void> {
    await this.#db.updateTable('articles').set(input).where('id', '=', id).execute();
  }

  @Writes('news')
  async delete(id: number): Promise<void> {
    await this.#db.deleteFrom('articles').where('id', '=', id).execute();
  }
}
