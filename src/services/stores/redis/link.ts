import { performance } from 'node:perf_hooks';
import { StillpageError } from '../../../common/errors';
import type { PurgeMark } from '../page-store';
import { Connection, type Argument, type RedisClient } from './connection';
import { INDEX_KEYS } from './scripts/format';
import { follow, NOTHING_SEEN, type Seen } from './history';
import { MasterCheck } from './master-check';
import { explain, isDamage, isFromReplica, unavailable } from './refusals';
import type { Operation } from './scripts/operation';
import { MARK } from './scripts/purges';
import type { Script } from './scripts/script';
import { Witness } from './witness';

type Answer<T> = [
  epoch: Buffer,
  count: number | string,
  purgedAt: Buffer,
  reason: Buffer,
  log: Buffer[],
  result: T,
  server: Buffer,
];

/** `look` changes nothing and vouches for nothing. `repair` first deletes the indexes. */
type Intent = 'use' | 'look' | 'repair';

export interface LinkOwner {
  now(): number;
  /** `purgedTags` completes the purges that had finished at `sentAt`, on the monotonic clock. */
  caughtUp(purgedTags: readonly string[], sentAt: number): void;
  epochChanged(reason: string): void;
  /** Called once, if Redis does not tell scripts its replication id. */
  lacksInfo(usesSentinel: boolean): void;
}

const MAX_ATTEMPTS = 5;
/** Finding that a witness is gone and loading another takes up to six. */
const MAX_SENDS = 12;
const LAST_WAIT_MS = 1000;
const LOSING_KEYS = 'Redis keeps losing its keys. Give it more memory, or lower "maxBytes".';
const DISCONNECTED = 'The Redis client is disconnected.';

/** Runs operations in Redis, and follows the purge log that comes with every answer. */
export class Link {
  readonly #connection: Connection;
  readonly #keys: string[];
  readonly #owner: LinkOwner;
  readonly #witness: Witness;
  readonly #masterCheck: MasterCheck;
  readonly #deliveries = new Set<Promise<unknown>>();
  #repair: Promise<unknown> | undefined;
  #seen = NOTHING_SEEN;
  #lacksInfo = false;
  #closed = false;

  constructor(client: RedisClient, prefix: string, owner: LinkOwner) {
    this.#connection = new Connection(client);
    this.#keys = INDEX_KEYS.map((name) => `{${prefix}}:${name}`);
    this.#owner = owner;
    this.#witness = new Witness(this.#connection.usesSentinel);
    this.#masterCheck = new MasterCheck(this.#connection, `{${prefix}}:replicas`);
  }

  get mark(): PurgeMark {
    const { epoch, count, purgedAt } = this.#seen;
    return { epoch, count, purgedAt };
  }

  /**
   * Fails at once while the client is disconnected, so that pages do not pile up in its queue.
   * Every operation may run twice, or late, without harm.
   * @param use gets the result while it is certain that no later purge has been heard of
   */
  async run<T>(operation: Operation, args: Argument[] = [], use?: (result: T) => void): Promise<T> {
    this.#failIfDown();
    return this.#run(operation, args, 'use', use);
  }

  /** Fails at once like `run`, yet stays in the client's queue, to land as soon as Redis is back. */
  async deliver(operation: Operation, args: Argument[]): Promise<void> {
    const delivery = this.#run(operation, args, 'use');
    const forget = (): boolean => this.#deliveries.delete(delivery);
    this.#deliveries.add(delivery);
    delivery.then(forget, forget);
    this.#failIfDown();
    await delivery;
  }

  /**
   * For an operation that only reads. A process that does nothing else, such as `stillpage stats`,
   * changes nothing, whatever its rights. Gives undefined if there is no whole store.
   */
  async look<T>(operation: Operation, args: Argument[] = []): Promise<T | undefined> {
    if (this.#seen !== NOTHING_SEEN) return this.run<T>(operation, args);
    this.#failIfDown();
    try {
      return (await this.#send<T>(operation, args, 'look')).answer[5];
    } catch (error) {
      throw this.#explain(error);
    }
  }

  /** Gives deliveries a last moment, since nobody will try them again. */
  async close(): Promise<void> {
    if (!this.#closed && this.#deliveries.size > 0) {
      await new Promise((resolve) => {
        const timer = setTimeout(resolve, LAST_WAIT_MS);
        void Promise.allSettled(this.#deliveries).then(() => resolve(clearTimeout(timer)));
      });
    }
    this.#closed = true;
    this.#masterCheck.close();
    this.#connection.close();
  }

  #failIfDown(): void {
    if (!this.#closed && this.#connection.isDown) throw unavailable(DISCONNECTED);
  }

  async #run<T>(
    operation: Operation,
    args: Argument[],
    intent: Intent,
    use?: (result: T) => void,
  ): Promise<T> {
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      try {
        const { answer, sent, sentAt } = await this.#send<T>(operation, args, intent);
        if (!this.#follow(answer, sent, sentAt)) continue;
        use?.(answer[5]);
        return answer[5];
      } catch (error) {
        if (isFromReplica(error)) this.#connection.seekMaster();
        this.#masterCheck.notice(error);
        if (!isDamage(error) || intent === 'repair' || attempt > 1) throw this.#explain(error);
        this.#repair ??= this.#run(MARK, [], 'repair').finally(() => (this.#repair = undefined));
        await this.#repair;
      }
    }
    throw unavailable(LOSING_KEYS);
  }

  async #send<T>(
    { name }: Operation,
    args: Argument[],
    intent: Intent,
  ): Promise<{ answer: Answer<T>; sent: Seen; sentAt: number }> {
    let toLoad: Script | undefined;
    for (let sends = 0; sends < MAX_SENDS; sends++) {
      if (this.#closed) throw new StillpageError('STILLPAGE_CLOSED', 'The Redis store is closed.');
      const script: Script =
        toLoad ?? (intent === 'look' ? this.#witness.plain : this.#witness.script);
      const [sent, sentAt] = [this.#seen, performance.now()];
      if (toLoad?.witness) this.#connection.keepScript(toLoad.source, String(this.#keys[0]));
      try {
        const reply = (await this.#connection[toLoad ? 'eval' : 'evalsha'](
          toLoad ? script.source : script.sha,
          this.#keys.length,
          ...this.#keys,
          ...[this.#owner.now(), sent.epoch, sent.count, sent.chain],
          ...[name, intent, toLoad ? 'loading' : '', this.#witness.missing],
          ...args,
        )) as Answer<T> | Buffer;
        if (Array.isArray(reply)) return { answer: reply, sent, sentAt };
        toLoad = this.#witness.redirected(script, String(reply));
      } catch (error) {
        if (!String(error).includes('NOSCRIPT')) throw error;
        toLoad = this.#witness.notFound(script);
      }
    }
    throw unavailable('Redis keeps losing its scripts.');
  }

  #follow(answer: Answer<unknown>, sent: Seen, sentAt: number): boolean {
    const [epoch, count, purgedAt, reason, log, , server] = answer;
    const before = this.#seen;
    const step = follow(before, sent, {
      epoch: String(epoch),
      count: Number(count),
      purgedAt: Number(purgedAt),
      log: log.map(String),
    });
    if (!step) return false;
    this.#seen = step.seen;
    this.#owner.caughtUp(step.purgedTags, sentAt);
    if (before.epoch && before.epoch !== step.seen.epoch) this.#owner.epochChanged(String(reason));
    if (server.length === 0 && !this.#lacksInfo) {
      this.#lacksInfo = true;
      this.#owner.lacksInfo(this.#connection.usesSentinel);
    }
    return true;
  }

  #explain(error: unknown): unknown {
    return explain(error, String(this.#keys[0]));
  }
}
