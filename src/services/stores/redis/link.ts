import { performance } from 'node:perf_hooks';
import type { Cluster, Redis } from 'ioredis';
import { StillpageError } from '../../../common/errors';
import type { PurgeMark } from '../page-store';
import { FORMAT, INDEX_KEYS } from './format';
import { follow, NOTHING_SEEN, type Seen } from './history';
import { NEWER_FORMAT } from './scripts/history';
import type { Script } from './scripts/script';

export type RedisClient = Pick<Redis | Cluster, 'createBuiltinCommand'> & {
  readonly status: string;
};

export type Argument = string | number | Buffer;

type Reply<T> = [
  epoch: Buffer,
  count: number | string,
  purgedAt: Buffer,
  reason: Buffer,
  log: Buffer[],
  result: T,
];

export interface LinkOwner {
  now(): number;
  /** `purgedTags` completes the purges that had finished at `sentAt`, on the monotonic clock. */
  caughtUp(purgedTags: readonly string[], sentAt: number): void;
  epochChanged(reason: string): void;
}

const OFFLINE = new Set(['close', 'reconnecting', 'end']);
const MAX_ATTEMPTS = 5;

/** Runs scripts on the user's client, and follows the purge log that comes with every reply. */
export class Link {
  readonly #client: RedisClient;
  readonly #keys: string[];
  readonly #owner: LinkOwner;
  readonly #commands: Record<'eval' | 'evalsha', (...args: Argument[]) => Promise<unknown>>;
  #seen = NOTHING_SEEN;
  #closed = false;

  constructor(client: RedisClient, prefix: string, owner: LinkOwner) {
    this.#client = client;
    this.#keys = INDEX_KEYS.map((name) => `{${prefix}}:${name}`);
    this.#owner = owner;
    // Unlike `defineCommand`, this leaves the client as it is. It also goes past auto-pipelining,
    // which in ioredis 5 picks a cluster's node by a script's text instead of its keys.
    const command = (name: string) =>
      (client.createBuiltinCommand(name).buffer as () => Promise<unknown>).bind(client);
    this.#commands = { eval: command('eval'), evalsha: command('evalsha') };
  }

  get mark(): PurgeMark {
    const { epoch, count, purgedAt } = this.#seen;
    return { epoch, count, purgedAt };
  }

  /** Fails at once while the client is disconnected, so that pages do not pile up in its queue. */
  async run<T>(script: Script, args?: Argument[], use?: (result: T) => void): Promise<T> {
    if (!this.#closed && OFFLINE.has(this.#client.status)) {
      throw new StillpageError('STILLPAGE_STORE_UNAVAILABLE', 'The Redis client is disconnected.');
    }
    return this.runOrQueue(script, args, use);
  }

  /**
   * Every script may run twice, or late, without harm.
   * @param use gets the result while it is certain that no later purge has been heard of
   */
  async runOrQueue<T>(
    script: Script,
    args: Argument[] = [],
    use?: (result: T) => void,
  ): Promise<T> {
    let command: 'eval' | 'evalsha' = 'evalsha';
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      if (this.#closed) throw new StillpageError('STILLPAGE_CLOSED', 'The Redis store is closed.');
      const [sent, sentAt] = [this.#seen, performance.now()];
      let reply: Reply<T>;
      try {
        reply = (await this.#commands[command](
          command === 'eval' ? script.source : script.sha,
          this.#keys.length,
          ...this.#keys,
          ...[this.#owner.now(), sent.epoch, sent.count, sent.chain],
          ...args,
        )) as Reply<T>;
      } catch (error) {
        if (!String(error).includes('NOSCRIPT')) throw this.#explain(error);
        command = 'eval';
        continue;
      }
      if (!this.#follow(reply, sent, sentAt)) continue;
      use?.(reply[5]);
      return reply[5];
    }
    const message = 'Redis keeps losing its keys. Give it more memory, or lower "maxBytes".';
    throw new StillpageError('STILLPAGE_STORE_UNAVAILABLE', message);
  }

  close(): void {
    this.#closed = true;
  }

  #follow([epoch, count, purgedAt, reason, log]: Reply<unknown>, sent: Seen, at: number): boolean {
    const before = this.#seen;
    const step = follow(before, sent, {
      epoch: String(epoch),
      count: Number(count),
      purgedAt: Number(purgedAt),
      log: log.map(String),
    });
    if (!step) return false;
    this.#seen = step.seen;
    this.#owner.caughtUp(step.purgedTags, at);
    if (before.epoch && before.epoch !== step.seen.epoch) this.#owner.epochChanged(String(reason));
    return true;
  }

  #explain(error: unknown): unknown {
    const found = new RegExp(`${NEWER_FORMAT} (\\S+)`).exec(String(error));
    if (!found) return error;
    return new StillpageError(
      'STILLPAGE_STORE_FORMAT',
      `The pages at the Redis key ${this.#keys[0]} have format ${found[1]}, and this version of ` +
        `koa-stillpage reads format ${FORMAT}. Upgrade it, or give this store another "prefix".`,
    );
  }
}
