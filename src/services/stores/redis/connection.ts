import { performance } from 'node:perf_hooks';
import { setTimeout as pause } from 'node:timers/promises';
import type { Cluster, Redis } from 'ioredis';
import { commandOf, type Argument, type Command } from '../../../internals/ioredis/commands';
import { answersAnew, hasMasterMoved, isReply } from './probes';
import { Silence } from './silence';

export type RedisClient = Pick<Redis | Cluster, 'createBuiltinCommand'> & {
  readonly status: string;
};

export type { Argument };

const OFFLINE = new Set(['close', 'reconnecting', 'end']);
const SEEK_EVERY_MS = 1000;
/** A server that has just woken up answers an old connection within this time of a new one. */
const LAST_CHANCE_MS = 250;

const isCluster = (client: Redis | Cluster): client is Cluster => 'refreshSlotsCache' in client;

/** All that the store does with the user's client. */
export class Connection {
  readonly eval: Command;
  readonly evalsha: Command;
  readonly #client: Redis | Cluster;
  readonly #silence = new Silence(() => this.#onSilence());
  #isFirstAttempt = true;
  #soughtAt = -Infinity;

  constructor(client: RedisClient) {
    this.#client = client as Redis | Cluster;
    this.eval = this.#watched(commandOf(client, 'eval'));
    this.evalsha = this.#watched(commandOf(client, 'evalsha'));
  }

  get usesSentinel(): boolean {
    return Boolean((this.#client as Partial<Redis>).options?.sentinels);
  }

  /** Only the first attempt to connect is worth waiting for. */
  get isDown(): boolean {
    const { status } = this.#client;
    if (status === 'ready' || OFFLINE.has(status)) this.#isFirstAttempt = false;
    return OFFLINE.has(status) || (status === 'connecting' && !this.#isFirstAttempt);
  }

  /**
   * Redis 7.4 and Valkey 8 evict scripts that came by `EVAL`, and keep those that came by `SCRIPT
   * LOAD`. Call this just before the script's first `EVAL`, which still works if it is refused.
   */
  keepScript(source: string, key: string): void {
    // `SCRIPT LOAD` has no key, so in a cluster it needs a companion to reach the key's master.
    const commands = this.#client.pipeline().script('LOAD', source).exists(key);
    commands.exec().catch(() => undefined);
  }

  /** For a Sentinel client. Gives undefined if the Sentinels or their master cannot be reached. */
  hasMasterMoved(): Promise<boolean | undefined> {
    return hasMasterMoved(this.#client as Redis);
  }

  /**
   * A master that is demoted keeps its connections, and ioredis stays on them. A new connection
   * looks up the name, or asks the Sentinels, again.
   */
  seekMaster(): void {
    const now = performance.now();
    const client = this.#client;
    if (!this.#isConnected || now - this.#soughtAt < SEEK_EVERY_MS) return;
    this.#soughtAt = now;
    if (isCluster(client)) return client.refreshSlotsCache();
    // A client that is set never to reconnect would stay closed.
    if (typeof client.options.retryStrategy?.(1) !== 'number') return;
    client.disconnect(true);
    this.#silence.end();
  }

  close(): void {
    this.#silence.end();
  }

  /** A frozen server's kernel still accepts connections, whose handshake then never ends. */
  get #isConnected(): boolean {
    const client = this.#client;
    return client.status === 'ready' || (client.status === 'connect' && !isCluster(client));
  }

  #watched(command: Command): Command {
    return async (...args) => {
      this.#silence.asked();
      try {
        const reply = await command(...args);
        this.#silence.end();
        return reply;
      } catch (error) {
        if (isReply(error)) this.#silence.end();
        throw error;
      }
    };
  }

  async #onSilence(): Promise<void> {
    const client = this.#client;
    // ioredis knows that it has no connection, and is seeing to that.
    if (!this.#isConnected) return this.#silence.end();
    // Reconnecting repeats the app's unanswered commands too, so it must be worth it.
    if (!isCluster(client)) {
      if (!(await answersAnew(client))) return;
      await pause(LAST_CHANCE_MS, undefined, { ref: false });
    }
    if (this.#silence.isLong) this.seekMaster();
  }
}
