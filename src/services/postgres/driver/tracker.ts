import type { Logger } from '../../../common/logger';
import type { Scope } from '../../pages/purging/scope';
import type { Place } from '../database/installation';
import type { Follower } from '../following/follower';
import { addTags } from '../queries/page-tags';
import { Plans } from '../queries/plans';
import { TRACKED } from '../database/tags';
import type { Statement } from './statements';

/** A statement that has run, and where. */
export interface Read {
  readonly statement: Statement;
  readonly values: readonly unknown[];
  /** Unknown if the connection could not be asked. */
  readonly place: Place | undefined;
  /** It may have seen data that is not committed, or older than the render. */
  readonly isUnsettled: boolean;
}

interface Followed {
  readonly follower: Follower;
  readonly plans: Plans;
  readonly logger: () => Logger;
}

const ADVICE = {
  'open-transaction':
    'It read inside a transaction that had written, or that began before the render. Read outside the transaction, or begin it inside the action.',
  replica:
    'It read from a replica or a copy of the followed database, which may lag behind a purge. Read from the primary on cached routes.',
  'not-followed':
    'It read the database before its page cache followed it. Call configurePages once, then await followPostgres, then listen.',
  'unknown-database': 'A connection could not be asked which database it leads to.',
};

const PAGES_BEFORE_DOUBT = 10;

/** Turns what the app's connections do into tags on pages and work for the followers. */
export class Tracker {
  #followed: readonly Followed[] = [];
  readonly #said = new Set<string>();
  /** The first two renders that were seen to read, by their tags. */
  readonly #readers = new Set<unknown>();
  #stored = 0;

  get isIdle(): boolean {
    return this.#followed.length === 0;
  }

  /** What a connection said of its place holds for as long as this stays the same. */
  get era(): string {
    let era = '';
    for (const { follower } of this.#followed) era += follower.seal?.tag ?? ',';
    return era;
  }

  readonly isWriter = (name: string): boolean =>
    this.#followed.some(({ follower }) => follower.catalogue.writingFunctions.has(name));

  add(follower: Follower, logger: () => Logger): void {
    this.#followed = [...this.#followed, { follower, plans: new Plans(), logger }];
  }

  remove(follower: Follower): void {
    this.#followed = this.#followed.filter((other) => other.follower !== follower);
    if (!this.isIdle) return;
    this.#said.clear();
    this.#readers.clear();
    this.#stored = 0;
  }

  noteRead({ reads, refuse }: Scope, read: Read, database: string | undefined): void {
    if (!reads) return;
    if (this.#readers.size < 2) this.#readers.add(reads);
    const { place } = read;
    if (!place) return refuse?.('unknown-database', ADVICE['unknown-database']);
    const related = this.#at(place);
    if (related.length === 0) {
      return this.sayOnce(
        `a render read the database "${database}", which is not followed. Its changes purge no page. Call followPostgres for it too, or mark those reads and writes.`,
      );
    }
    const own = related.filter(({ follower }) => follower.place.oids === place.oids);
    if (!related.some(({ follower }) => follower.seal && reads.has(follower.seal.tag))) {
      refuse?.('not-followed', ADVICE['not-followed']);
    }
    // Even without a table: a view or an enum changes with the schema.
    reads.add(TRACKED);
    for (const { follower, plans } of own.length > 0 ? own : related) {
      const plan = plans.of(read.statement.text, follower.catalogue, place.searchPath);
      if (plan.advice) refuse?.('unwatched-table', plan.advice);
      if (!plan.isOpaque && plan.tables.length === 0) continue;
      if (place.isReplica || own.length === 0) refuse?.('replica', ADVICE.replica);
      if (read.isUnsettled) refuse?.('open-transaction', ADVICE['open-transaction']);
      addTags(reads, plan, read.values);
    }
  }

  /** A driver that bypasses pg is seen in no render; one that loses the context, in one at most. */
  noteMiss(isStored: boolean): void {
    if (!isStored || ++this.#stored !== PAGES_BEFORE_DOUBT || this.#readers.size > 1) return;
    this.sayOnce(
      `${PAGES_BEFORE_DOUBT} pages are stored, and their renders were not seen to query PostgreSQL. If they do, no write purges them: the driver must be pg, and Prisma needs its pg adapter and engineType = "client".`,
    );
  }

  /** Never rejects. */
  committed(place: Place | undefined, alteredSchema: boolean, mayWait: boolean): Promise<unknown> {
    const concerned = place ? this.#at(place) : this.#followed;
    return Promise.all(concerned.map(({ follower }) => follower.committed(alteredSchema, mayWait)));
  }

  sayOnce(message: string): void {
    if (this.#said.has(message)) return;
    this.#said.add(message);
    this.#followed[0]?.logger().warn({}, `stillpage: ${message}`);
  }

  #at({ installation }: Place): Followed[] {
    return this.#followed.filter(({ follower }) => follower.place.installation === installation);
  }
}
