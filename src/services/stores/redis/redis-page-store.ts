import { checkOptions, isFunction, isText, rules, type Rule } from '../../../common/options';
import { isExpendable } from '../eviction';
import { DEFAULT_MEMORY_BYTES, type Cause } from '../memory-tier';
import type { Outbox } from '../outbox';
import { tasksOfPurge } from '../outbox-tasks';
import { ALL_PAGES, digestOf, type Encoding, type Page, type PageInfo } from '../page';
import {
  PageStore,
  type Listing,
  type ListOptions,
  type Purge,
  type PurgeMark,
  type PutOutcome,
  type TierUsage,
} from '../page-store';
import type { RedisClient } from './connection';
import { logEntryOf, packTags, packTasks, tagId } from './scripts/format';
import { Link } from './link';
import { decodeInfos, decodePage, encodePage, type InfoReply, type PageReply } from './page-codec';
import { reapAll, reapTags } from './reaping';
import { RedisOutbox } from './redis-outbox';
import { LEASE, RELEASE } from './scripts/leases';
import { ADD_ENCODING, GET, LIST, PUT, READS, SWEEP, USAGE } from './scripts/pages';
import { MARK, PURGE } from './scripts/purges';
import { TrustedMemory } from './trusted-memory';

export interface RedisPageStoreOptions {
  /** An ioredis `Redis` or `Cluster`. It stays yours: the store only has it reconnect after a failover. */
  client: RedisClient;
  /** Names the store's keys, after the client's `keyPrefix`. Default: `'stillpage'`. */
  prefix?: string;
  /** The most to keep in Redis. Default: 256 MiB. */
  maxBytes?: number;
  /** The most to keep in this process. Default: 64 MiB. */
  memoryBytes?: number;
}

const OPTIONS: Record<keyof RedisPageStoreOptions, Rule> = {
  client: [
    (value) => isFunction((value as Partial<RedisClient> | null)?.createBuiltinCommand),
    'an ioredis client, such as new Redis(url) or new Cluster(nodes)',
  ],
  prefix: [
    (value) => isText(value) && !/[{}]/.test(value),
    'a string without { or }, and not empty',
  ],
  maxBytes: rules.count,
  memoryBytes: rules.count,
};

const WITHOUT_INFO =
  'Redis withholds INFO from scripts, so a restart or failover is noticed by its script cache. ' +
  'Redis 7 and later empty that cache. If this server keeps it, call clear() after either.';

const SENTINEL_WITHOUT_INFO =
  'Without INFO, the store cannot see a planned Sentinel failover begin, and may serve purged pages ' +
  'for some seconds during one. Run "ACL SETUSER <user> +info" on the master and every replica.';

/**
 * Keeps pages in Redis, for several nodes, with a memory tier on each.
 *
 * @example
 * configurePages({ store: new RedisPageStore({ client: new Redis(url), prefix: 'shop' }) });
 */
export class RedisPageStore extends PageStore {
  readonly outbox: Outbox;
  readonly #link: Link;
  readonly #memory: TrustedMemory;
  readonly #maxBytes: number;
  /** Names the stored version of each page in memory, so that Redis need not send it again. */
  readonly #stamps = new WeakMap<Page, string>();

  constructor(options: RedisPageStoreOptions) {
    super();
    checkOptions('RedisPageStore', options, OPTIONS, ['client']);
    const { client, prefix = 'stillpage', memoryBytes = DEFAULT_MEMORY_BYTES } = options;
    this.#maxBytes = options.maxBytes ?? 256 * 1024 * 1024;
    this.#memory = new TrustedMemory(memoryBytes, () => this.#poll());
    this.#link = new Link(client, prefix, {
      now: () => this.clock.now(),
      caughtUp: (tags, sentAt) => this.#memory.caughtUp(tags, sentAt),
      epochChanged: (reason) =>
        this.logger.warn(
          { prefix, reason },
          'Redis may have lost purges, so every page is retired.',
        ),
      lacksInfo: (usesSentinel) => {
        this.logger.warn({ prefix }, WITHOUT_INFO);
        if (usesSentinel) this.logger.warn({ prefix }, SENTINEL_WITHOUT_INFO);
      },
    });
    this.outbox = new RedisOutbox(this.#link);
  }

  peek(key: string): Page | undefined {
    return this.#memory.peek(key);
  }

  async get(key: string): Promise<Page | undefined> {
    const held = this.#memory.tier.get(key);
    const cause = this.#memory.tier.reads.takeSought(key) ? 'read' : 'other';
    let page: Page | undefined;
    const args = [digestOf(key), (held && this.#stamps.get(held)) ?? ''];
    await this.#link.run<[Buffer?, PageReply?]>(GET, args, ([stamp, sent]) => {
      if (!stamp) return this.#memory.tier.delete(key);
      const found = sent ? decodePage(sent) : held;
      if (found?.info.key === key) return void (page = this.#hold(found, String(stamp), cause));
      this.#memory.tier.delete(key);
      this.logger.warn({ id: args[0] }, 'A page in Redis is damaged, so it counts as a miss.');
    });
    return page;
  }

  async mark(): Promise<PurgeMark> {
    await this.#link.run(MARK);
    return this.#link.mark;
  }

  async put(page: Page, since: PurgeMark): Promise<PutOutcome> {
    const { bytes, args } = encodePage(page);
    if (bytes > this.#maxBytes) return 'too-large';
    args.unshift(digestOf(page.info.key), since.epoch, since.count, this.#maxBytes, bytes);
    const kind = isExpendable(page.info) ? 'expendable' : '';
    for (;;) {
      const reads = this.#memory.tier.reads.take().join('');
      const [outcome] = await this.#link.run<Buffer[]>(PUT, [reads, kind, ...args], ([, stamp]) => {
        if (stamp) this.#hold(page, String(stamp), 'render');
      });
      if (String(outcome) !== 'again') return String(outcome) as PutOutcome;
    }
  }

  async addEncoding(page: Page, encoding: Encoding, bytes: Buffer): Promise<void> {
    const { key, digest } = page.info;
    const held = this.#memory.tier.get(key);
    for (const version of held?.info.digest === digest ? [page, held] : [page]) {
      version.encoded[encoding] = bytes;
      this.#memory.tier.reweigh(version);
    }
    const args = [digestOf(key), digest, encoding, bytes, digestOf(bytes), this.#maxBytes];
    await this.#link.run(ADD_ENCODING, args);
  }

  async purge(purge: Purge): Promise<void> {
    const { tags, soft } = purge;
    const tasks = packTasks(tasksOfPurge(purge));
    const args = [packTags(tags), soft ? 'soft' : 'hard', logEntryOf(tags), tasks];
    await this.#link.deliver(PURGE, args);
  }

  reap(tags?: readonly string[]): AsyncIterable<PageInfo[]> {
    return tags ? reapTags(this.#link, packTags(tags)) : reapAll(this.#link);
  }

  async sweep(): Promise<boolean> {
    this.#memory.tier.reads.round++;
    return Number(await this.#link.run<number>(SWEEP)) === 1;
  }

  async lease(name: string, owner: string, ms: number): Promise<string> {
    const args = [digestOf(name), owner, Math.max(1, Math.ceil(ms))];
    return String(await this.#link.run<Buffer>(LEASE, args));
  }

  async release(name: string, owner: string): Promise<void> {
    await this.#link.run(RELEASE, [digestOf(name), owner]);
  }

  async list({ tag = ALL_PAGES, cursor = '', limit }: ListOptions): Promise<Listing> {
    const args = [tagId(tag), cursor, limit];
    const [next, rows] = (await this.#link.look<[Buffer, InfoReply[]]>(LIST, args)) ?? ['', []];
    return { pages: decodeInfos(rows), ...(next.length > 0 && { cursor: String(next) }) };
  }

  async usage(): Promise<TierUsage> {
    const [pages, bytes] = (await this.#link.look<[number, Buffer]>(USAGE)) ?? [0, 0];
    const redis = { pages: Number(pages), bytes: Number(bytes) };
    return { memory: this.#memory.tier.usage, redis };
  }

  async close(): Promise<void> {
    this.#memory.close();
    await this.#link.close();
  }

  /** A node that stores nothing must tell of its reads too. */
  #poll(): Promise<unknown> {
    const { reads } = this.#memory.tier;
    return reads.isEmpty ? this.mark() : this.#link.run(READS, [reads.take().join('')]);
  }

  #hold(page: Page, stamp: string, cause: Cause): Page {
    const held = this.#memory.tier.get(page.info.key);
    const kept = held && this.#stamps.get(held) === stamp ? held : page;
    this.#stamps.set(kept, stamp);
    this.#memory.hold(kept, cause);
    return kept;
  }
}
