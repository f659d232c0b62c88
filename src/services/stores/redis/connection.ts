import { performance } from 'node:perf_hooks';
import type { Cluster, Redis } from 'ioredis';
import { commandOf, type Argument, type Command } from '../../../internals/ioredis/commands';

export type RedisClient = Pick<Redis | Cluster, 'createBuiltinCommand'> & {
  readonly status: string;
};

export type { Argument };

const OFFLINE = new Set(['close', 'reconnecting', 'end']);
const SEEK_EVERY_MS = 1000;

/** All that the store does with the user's client. */
export class Connection {
  readonly eval: Command;
  readonly evalsha: Command;
  readonly #client: RedisClient;
  #isFirstAttempt = true;
  #soughtAt = -Infinity;

  constructor(client: RedisClient) {
    this.#client = client;
    this.eval = commandOf(client, 'eval');
    this.evalsha = commandOf(client, 'evalsha');
  }

  /** Only the first attempt to connect is worth waiting for. */
  get isDown(): boolean {
    const { status } = this.#client;
    if (status === 'ready' || OFFLINE.has(status)) this.#isFirstAttempt = false;
    return OFFLINE.has(status) || (status === 'connecting' && !this.#isFirstAttempt);
  }

  /**
   * A master that is demoted keeps its connections, and ioredis stays on them. A new connection
   * looks up the name, or asks the Sentinels, again.
   */
  seekMaster(): void {
    const now = performance.now();
    if (this.#client.status !== 'ready' || now - this.#soughtAt < SEEK_EVERY_MS) return;
    this.#soughtAt = now;
    const client = this.#client as Redis | Cluster;
    if ('refreshSlotsCache' in client) return client.refreshSlotsCache();
    // A client that is set never to reconnect would stay closed.
    if (typeof client.options.retryStrategy?.(1) === 'number') client.disconnect(true);
  }
}
