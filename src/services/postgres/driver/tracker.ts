import type { Logger } from '../../../common/logger';
import { outsideScopes } from '../../../common/outside-scopes';
import type { Scope } from '../../pages/purging/scope';
import type { Place } from '../database/installation';
import type { Follower } from '../following/follower';
import { isNow } from '../queries/parameters';
import { addTags } from '../queries/page-tags';
import { Plans, type Plan } from '../queries/plans';
import { ANY_TABLE, TRACKED } from '../database/tags';
import type { KeyFinder } from './key-finder';
import type { HasEffect, Statement } from './statements';

/** A statement that has run, and where. */
export interface Read {
  readonly statement: Statement;
  readonly values: readonly unknown[];
  /** Unknown if the connection could not be asked. */
  readonly place: Place | undefined;
  /** It may have seen data that is not committed, or older than the render. */
  readonly isUnsettled: boolean;
  /** Its answer can be held back until the keys of its joins are known. */
  readonly mayWait: boolean;
}

interface Followed {
  readonly follower: Follower;
  readonly plans: Plans;
  readonly keys: KeyFinder;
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
  /** While nothing is followed, connections change unseen. */
  #starts = 0;

  get isIdle(): boolean {
    return this.#followed.length === 0;
  }

  /** What a connection said of its place holds for as long as this stays the same. */
  get era(): string {
    let era = String(this.#starts);
    for (const { follower } of this.#followed) {
      era += `${follower.requiredTag?.tag},${follower.catalogue.fingerprint}`;
    }
    return era;
  }

  readonly hasEffect: HasEffect = (name, effect) =>
    this.#followed.some(({ follower }) => follower.catalogue.functions.has(name, effect));

  add(follower: Follower, keys: KeyFinder, logger: () => Logger): void {
    this.#starts++;
    this.#followed = [...this.#followed, { follower, plans: new Plans(), keys, logger }];
  }

  remove(follower: Follower): void {
    this.#followed = this.#followed.filter((other) => other.follower !== follower);
    if (!this.isIdle) return;
    this.#said.clear();
    this.#readers.clear();
    this.#stored = 0;
  }

  /** If some of the tags come later, it gives the wait for them, which never rejects. */
  noteRead(scope: Scope, read: Read, database: string | undefined): Promise<unknown> | undefined {
    const { reads, refuse } = scope;
    if (!reads) return undefined;
    if (this.#readers.size < 2) this.#readers.add(reads);
    const { place, statement } = read;
    if (!place) return void refuse?.('unknown-database', ADVICE['unknown-database']);
    const related = this.#at(place);
    if (related.length === 0) {
      return void this.sayOnce(
        `a render read the database "${database}", which is not followed. Its changes purge no page. Call followPostgres for it too, or mark those reads and writes.`,
      );
    }
    const own = related.filter(({ follower }) => follower.place.oids === place.oids);
    if (
      !related.some(({ follower }) => follower.requiredTag && reads.has(follower.requiredTag.tag))
    ) {
      refuse?.('not-followed', ADVICE['not-followed']);
    }
    // Even without a table: a view or an enum changes with the schema.
    reads.add(TRACKED);
    // In `set search_path = a; select …`, what the connection said beforehand does not hold.
    const viewer = statement.isSeveral && statement.mayChangeSession(this.hasEffect) ? {} : place;
    let tagged: Promise<unknown> | undefined;
    for (const { follower, plans, keys } of own.length > 0 ? own : related) {
      const plan = plans.of(statement.text, follower.catalogue, viewer);
      if (plan.advice) refuse?.('unwatched-table', plan.advice);
      if (!plan.isOpaque && plan.tables.length === 0) continue;
      const isCopy = place.isReplica || own.length === 0;
      if (isCopy) refuse?.('replica', ADVICE.replica);
      if (read.isUnsettled) refuse?.('open-transaction', ADVICE['open-transaction']);
      if (plan.usesTime || read.values.some(isNow)) this.sayOnce(aboutTime(plan));
      if (plan.isOpaque) {
        reads.add(ANY_TABLE);
        continue;
      }
      const mayAsk = read.mayWait && !read.isUnsettled && !isCopy && !plan.advice;
      const asked = mayAsk ? keys.find(reads, plan, read.values) : undefined;
      if (!asked) addTags(reads, plan, read.values);
      // In the render's context, this would look like a render that another's answer has woken.
      else
        tagged = outsideScopes(() =>
          Promise.all([tagged, asked.then((answer) => addTags(reads, plan, read.values, answer))]),
        );
    }
    return tagged;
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

function aboutTime({ tables }: Plan): string {
  const names = [...new Set(tables.map(({ label }) => `"${label}"`))].join(', ');
  return `a render's query${names && ` of ${names}`} depends on the time, which passes without a write. Unless the render calls pages.expireAt() with the moment of the next change, its page is old until its ttl.`;
}
