import type { Database, Key, RangeOptions } from 'lmdb';
import { StillpageError } from '../../../common/errors';
import { bytesOfTable } from '../../../internals/lmdb/statistics';
import type { Shape } from '../shape';

/** The index holds something that no store wrote. */
export class DamagedIndex extends StillpageError {
  constructor(cause: unknown) {
    super('STILLPAGE_STORE_UNAVAILABLE', 'The page index is damaged.', { cause });
  }
}

/** A table of JSON values, which are checked as they are read. */
export class Table<V, K extends Key> {
  readonly #rows: Database<string, K>;
  readonly #shape: Shape<V>;

  constructor(rows: Database<string, K>, shape: Shape<V>) {
    this.#rows = rows;
    this.#shape = shape;
  }

  /** What it takes in the file. */
  get bytes(): number {
    return bytesOfTable(this.#rows);
  }

  get(key: K): V | undefined {
    const json = this.#rows.get(key);
    return json === undefined ? undefined : this.#parse(json);
  }

  has(key: K): boolean {
    return this.#rows.doesExist(key);
  }

  keys(range?: RangeOptions): K[] {
    return [...this.#rows.getKeys(range)];
  }

  entries(): { key: K; value: V }[] {
    return [...this.#rows.getRange()].map(({ key, value }) => ({ key, value: this.#parse(value) }));
  }

  count(range: RangeOptions): number {
    return this.#rows.getCount(range);
  }

  put(key: K, value: V): void {
    this.#rows.putSync(key, JSON.stringify(value));
  }

  remove(key: K): void {
    this.#rows.removeSync(key);
  }

  #parse(json: string): V {
    try {
      const value: unknown = JSON.parse(json);
      if (this.#shape(value)) return value;
      throw new TypeError('A record has the wrong shape');
    } catch (cause) {
      throw new DamagedIndex(cause);
    }
  }
}
