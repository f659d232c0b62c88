import { setTimeout as pause } from 'node:timers/promises';
import type { SqliteDatabase, SqliteStatement } from 'kysely';
import Libsql from 'libsql';

/** A SQLite file that several processes may use, in the shape that Kysely wants. */
export class SqliteFile implements SqliteDatabase {
  readonly #file: string;
  readonly #waitMs: number;
  #connection: Libsql.Database;

  /** @param waitMs how long to wait for another process's write */
  constructor(file: string, waitMs: number) {
    this.#file = file;
    this.#waitMs = waitMs;
    this.#connection = this.#connect();
  }

  /**
   * Lets processes read while one writes. When two switch a new file at once, SQLite fails one of
   * them without waiting, to avoid a deadlock.
   */
  async useWriteAheadLog(): Promise<void> {
    for (const deadline = Date.now() + this.#waitMs; ; await pause(20)) {
      try {
        return void this.#connection.exec('pragma journal_mode = wal');
      } catch (error) {
        if ((error as { code?: string }).code !== 'SQLITE_BUSY' || Date.now() > deadline)
          throw error;
      }
    }
  }

  get inTransaction(): boolean {
    return this.#connection.inTransaction;
  }

  prepare(sql: string): SqliteStatement {
    const statement = this.#connection.prepare(sql);
    return {
      reader: statement.reader,
      all: (values) => this.#guard(() => statement.all(values)),
      run: (values) => this.#guard(() => statement.run(values)),
      iterate: (values) => statement.iterate(values),
    };
  }

  close(): void {
    this.#connection.close();
  }

  #connect(): Libsql.Database {
    const connection = new Libsql(this.#file);
    connection.exec(`pragma busy_timeout = ${this.#waitMs}`);
    return connection;
  }

  /**
   * libsql does not reset a statement that gave up on a lock. While that one stays unfinished,
   * later writes on its connection seem to succeed but are not committed.
   */
  #guard<T>(step: () => T): T {
    try {
      return step();
    } catch (error) {
      if (!this.inTransaction) {
        const spoiled = this.#connection;
        this.#connection = this.#connect();
        spoiled.close();
      }
      throw error;
    }
  }
}
