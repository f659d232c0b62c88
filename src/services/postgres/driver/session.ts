import type Pg from 'pg';
import { outsideScopes } from '../../../common/outside-scopes';
import { failsAfterEnd, onStatementEnd } from '../../../internals/pg/client';
import type { Scope } from '../../pages/purging/scope';
import { AS_TEXT } from '../database/connection';
import { PLACE, type Place } from '../database/installation';
import { ANY_TABLE, TRACKED } from '../database/tags';
import { Outcome, type Statement } from './statements';
import type { Read, Tracker } from './tracker';
import { afterWakes, nextTick, watchWakes } from './wakes';

export type Answer = Pg.QueryResult | Pg.QueryResult[] | undefined;
export type Send = (config: object, done: (error: unknown, answer: Answer) => void) => void;

/** What a connection was asked for, and says a moment later. */
interface Asked {
  readonly era: string;
  place?: Place;
  /** It answered outside a transaction, whose end could undo a setting. */
  isLasting?: boolean;
}

/** One call of `query`. */
export interface Call {
  readonly statement: Statement;
  readonly values: readonly unknown[];
  readonly scope: Scope | undefined;
  /** Set by `prepare`: the question that was last in the connection's queue. */
  asked: Asked | undefined;
  /** Set by `sent`: the render has its tags already. */
  isNoted: boolean;
  /** Resolves when the render has those tags that need a further query. */
  tagged?: Promise<unknown> | undefined;
}

const SHARED =
  'a render got data from a query that was sent for another request, so its page is purged by every write. Prisma, DataLoader and queues do this: see "Merged and queued queries" in docs/postgres.md.';

/** One of the app's connections: where it leads, and what its open transaction has done. */
export class Session {
  /** It comes from a `pg.Pool`, whose hand-overs are kept apart from answers. */
  isPooled = false;
  readonly #client: Pg.Client;
  readonly #tracker: Tracker;
  #asked: Asked | undefined;
  #isIdle = true;
  /** The tags of the render that began the open transaction. */
  #begunBy: unknown;
  #wrote = false;
  #altered = false;
  /** The statement under way is a stream or has failed, so its end cannot be held back. */
  #endsUnheld = false;
  /** Answers wait behind this, so that they stay in order. */
  #held: Promise<unknown> | undefined;
  /** Tags given to renders that the last answer woke, unless they only waited for this connection. */
  readonly #doubtful = new Map<Set<string>, string[]>();

  constructor(client: Pg.Client, tracker: Tracker) {
    this.#client = client;
    this.#tracker = tracker;
    onStatementEnd(client, (isIdle) => {
      this.#isIdle = isIdle;
      if (!this.#endsUnheld) return;
      this.#endsUnheld = false;
      void this.#commit(false);
    });
  }

  /** Before a statement is queued. The first of a render makes the connection say where it leads. */
  prepare(call: Call, send: Send): void {
    const reads = call.scope?.reads;
    if (reads) {
      if (this.#doubtful.size > 0) this.#takeBack(reads);
      this.#ask(call.statement, send);
      call.asked = this.#asked;
    }
    if (!this.#asked) return;
    const mayUndo = !this.#asked.isLasting && call.statement.mayEndTransaction;
    if (mayUndo || call.statement.mayChangeSession(this.#tracker.hasEffect))
      this.#asked = undefined;
  }

  #takeBack(reads: Set<string>): void {
    for (const tag of this.#doubtful.get(reads) ?? []) reads.delete(tag);
    this.#doubtful.delete(reads);
  }

  #ask(statement: Statement, send: Send): void {
    const { era } = this.#tracker;
    if (this.#asked?.era === era) return;
    this.#asked = undefined;
    // The question takes a snapshot, so it must not get ahead of SET TRANSACTION or LOCK.
    if (
      !(this.#isIdle ? statement.mayRead || statement.opensTransaction : statement.beginsWithRead)
    )
      return;
    const asked: Asked = (this.#asked = { era });
    send({ text: `select ${PLACE}`, types: AS_TEXT, rowMode: 'array' }, (error, answer) => {
      if (error) return void (this.#asked = undefined);
      // pg-native pays no heed to the types of one query, and has parsed it.
      const said: unknown = (answer as Pg.QueryArrayResult).rows[0]?.[0];
      asked.place = (typeof said === 'string' ? JSON.parse(said) : said) as Place;
      asked.isLasting = this.#isIdle;
    });
  }

  /** The render would only wait now, so a plain read gets its tags while the server works. */
  sent(call: Call): void {
    const { scope, asked, statement } = call;
    if (!scope?.reads || !asked?.place || statement.mayWrite(this.#tracker.hasEffect)) return;
    // That tag may be a doubtful one, and be taken back after this read had come to rely on it.
    if (scope.reads.has(ANY_TABLE)) return;
    call.tagged = this.#note(scope, this.#readOf(call, false));
    call.isNoted = true;
  }

  /** For a cursor or a stream, at the moment it is sent. */
  submitted(call: Call): void {
    this.#endsUnheld = true;
    this.#wrote ||= call.statement.mayWrite(this.#tracker.hasEffect);
    if (call.scope)
      void this.#note(call.scope, { ...this.#readOf(call, !this.#isIdle), mayWait: false });
  }

  /** Calls `deliver` when the answer may be seen: once the render has its tags, and a commit its purge. */
  answered(call: Call, answer: Answer, deliver: () => void): void {
    const { statement, scope } = call;
    const outcome = Outcome.of(answer);
    if (outcome.begins) this.#begunBy ??= scope?.reads ?? null;
    // What came before the failing one of several statements may have been committed, or may yet be.
    if (answer || statement.isSeveral || !this.#isIdle)
      this.#wrote ||= outcome.changes || statement.mayWrite(this.#tracker.hasEffect);
    this.#altered ||= outcome.altersSchema;

    const inTransaction = !this.#isIdle || outcome.rollsBack || outcome.commits;
    const read = this.#readOf(call, inTransaction);
    // An error can shape a page too.
    if (scope && (call.isNoted ? read.isUnsettled : answer || read.place)) {
      call.tagged = this.#note(scope, read) ?? call.tagged;
    }

    // An error comes before the server says whether the transaction goes on.
    const hasEnded = answer !== undefined || failsAfterEnd(this.#client);
    this.#endsUnheld = !hasEnded;
    const purged = hasEnded ? this.#commit(true, outcome) : undefined;
    const handOver = (): void => {
      if (outcome.selects)
        watchWakes(scope, (woken) => this.#woke(woken, { ...read, mayWait: false }));
      deliver();
    };
    if (!purged && !call.tagged && !this.#held) return handOver();
    // The socket's own context is that of the render which opened it.
    const held: Promise<unknown> = outsideScopes(() =>
      Promise.all([this.#held, purged, call.tagged]).then(() => {
        if (this.#held === held) this.#held = undefined;
        // Not in the promise: what a callback throws is an uncaught exception, as it is in pg.
        nextTick(handOver);
      }),
    );
    this.#held = held;
  }

  #readOf({ statement, values, scope, asked }: Call, inTransaction: boolean): Read {
    const isUnsettled = inTransaction && (this.#wrote || this.#begunBy !== scope?.reads);
    const place = scope?.reads ? asked?.place : this.#place;
    return { statement, values, place, isUnsettled, mayWait: true };
  }

  get #place(): Place | undefined {
    return this.#asked?.era === this.#tracker.era ? this.#asked.place : undefined;
  }

  #note(scope: Scope, read: Read): Promise<unknown> | undefined {
    if (!read.place && !read.statement.mayRead) return undefined;
    return this.#tracker.noteRead(scope, read, this.#client.database);
  }

  /** If the transaction has ended with a write, gives the wait for its purge. */
  #commit(mayWait: boolean, outcome?: Outcome): Promise<unknown> | undefined {
    // COMMIT AND CHAIN ends a transaction, though the connection is in one after it.
    if (!this.#isIdle && !outcome?.commits) return undefined;
    const isKept = this.#wrote && !outcome?.onlyRollsBack;
    const altered = this.#altered;
    if (this.#isIdle) {
      this.#begunBy = undefined;
      this.#wrote = this.#altered = false;
    }
    return isKept ? this.#tracker.committed(this.#place, altered, mayWait) : undefined;
  }

  #woke(scope: Scope, read: Read): void {
    const { reads } = scope;
    if (!reads) return;
    const added = [TRACKED, ANY_TABLE].filter((tag) => !reads.has(tag));
    for (const tag of added) reads.add(tag);
    if (this.isPooled || read.statement.mayBeMerged) {
      if (this.isPooled && read.place) void this.#note(scope, read);
      return this.#tracker.sayOnce(SHARED);
    }
    // The pools of Knex and Sequelize give the connection to the next in line at once.
    this.#doubtful.set(reads, added);
    afterWakes(() => this.#doubtful.delete(reads) && this.#tracker.sayOnce(SHARED));
  }
}
