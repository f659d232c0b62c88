import { performance } from 'node:perf_hooks';
import { setTimeout as pause } from 'node:timers/promises';
import { debug } from '../../../common/logger';
import type { Connection } from './connection';
import { CONFIRM_MASTER, REPLICA_LEFT } from './scripts/replicas';

/**
 * How long the Sentinels may take to learn of a promotion. The one that leads it looks every second,
 * and tells the others within two more.
 */
const SETTLE_MS = 4000;
const ASK_EVERY_MS = 200;

const REFUSAL = new RegExp(`${REPLICA_LEFT} (\\d+) (\\d+)`);

/** Finds out from the Sentinels whether a master that has lost a replica is still the master. */
export class MasterCheck {
  readonly #connection: Connection;
  readonly #key: string;
  #isRunning = false;
  #isClosed = false;

  /** @param key where `REPLICA_GUARD` keeps its record */
  constructor(connection: Connection, key: string) {
    this.#connection = connection;
    this.#key = key;
  }

  /** Begins a check in the background, if this error is the refusal of `REPLICA_GUARD`. */
  notice(error: unknown): void {
    const [, leftAt, age] = REFUSAL.exec(String(error)) ?? [];
    if (leftAt === undefined || this.#isRunning) return;
    this.#isRunning = true;
    void this.#run(leftAt, performance.now() + SETTLE_MS - Number(age))
      .catch((failure: unknown) => debug('The master was not confirmed: %s', failure))
      .finally(() => (this.#isRunning = false));
  }

  close(): void {
    this.#isClosed = true;
  }

  async #run(leftAt: string, settledAt: number): Promise<void> {
    while (!this.#isClosed && !this.#connection.isDown) {
      const isSettled = performance.now() >= settledAt;
      const hasMoved = await this.#connection.hasMasterMoved();
      if (this.#isClosed) return;
      if (hasMoved) return this.#connection.seekMaster();
      if (hasMoved === false && isSettled) {
        await this.#connection.eval(CONFIRM_MASTER, 1, this.#key, leftAt);
        return;
      }
      await pause(ASK_EVERY_MS, undefined, { ref: false });
    }
  }
}
