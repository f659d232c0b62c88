import { outsideScopes } from '../../../common/outside-scopes';
import { messageOf, type Connection } from '../database/connection';
import type { KeyAnswer, KeyQuery } from '../queries/key-query';
import type { Plan } from '../queries/plans';
import { atMost } from '../following/at-most';

/** For the server to answer, and for a render to wait, which includes the queue. */
const [QUERY_MS, WAIT_MS] = [250, 1000];
const MOST_WAITING = 100;
const REST_MS = 60_000;

/** Row security that hid rows would hide keys, so it must be an error instead. */
const SETTINGS = `set local statement_timeout = ${QUERY_MS}; set local row_security = off; set local jit = off; set local search_path = pg_catalog;`;

/**
 * Sends key queries while the app's own are under way. It has connections of its own, so nothing
 * that it does can fail a transaction of the app.
 */
export class KeyFinder {
  readonly #connection: Connection;
  readonly #warn: (message: string) => void;
  /** What each render has asked, by its tags. TypeORM sends two statements with the same joins. */
  readonly #asked = new WeakMap<object, Map<string, Promise<KeyAnswer | undefined>>>();
  /** After a failure, a query is not sent again until this time. */
  readonly #restsUntil = new WeakMap<KeyQuery, number>();
  #waiting = 0;

  constructor(connection: Connection, warn: (message: string) => void) {
    this.#connection = connection;
    this.#warn = warn;
  }

  /** Gives nothing if it is not worth asking. The promise never rejects. */
  find(
    tags: ReadonlySet<string>,
    { keyQuery, tables }: Plan,
    parameters: readonly unknown[],
  ): Promise<KeyAnswer | undefined> | undefined {
    if (!keyQuery || this.#waiting >= MOST_WAITING) return undefined;
    if (tables.every(({ isJoined, tableTag }) => !isJoined || tags.has(tableTag))) return undefined;
    if (performance.now() < (this.#restsUntil.get(keyQuery) ?? 0)) return undefined;
    const sql = keyQuery.sql(parameters);
    if (sql === undefined) return undefined;

    const asked = this.#asked.get(tags) ?? new Map<string, Promise<KeyAnswer | undefined>>();
    const answer = asked.get(sql) ?? outsideScopes(() => atMost(WAIT_MS, this.#ask(keyQuery, sql)));
    this.#asked.set(tags, asked.set(sql, answer));
    return answer;
  }

  async #ask(query: KeyQuery, sql: string): Promise<KeyAnswer | undefined> {
    this.#waiting++;
    try {
      return await this.#connection.json<KeyAnswer>(`${SETTINGS} ${sql}`, 10 * WAIT_MS);
    } catch (error) {
      this.#restsUntil.set(query, performance.now() + REST_MS);
      this.#warn(
        `the keys of a join could not be looked up (${messageOf(error)}), so its pages are purged by any write to the joined tables. The role of followPostgres must be able to read them, and an index on the join's columns may help.`,
      );
      return undefined;
    } finally {
      this.#waiting--;
    }
  }
}
