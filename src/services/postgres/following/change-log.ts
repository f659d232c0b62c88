import type { Catalogue } from '../database/catalogue';
import type { Connection } from '../database/connection';
import { PLACE, trimLog, type Place } from '../database/installation';
import { ANY_TABLE, bulkTag, rowTag, tableTag } from '../database/tags';
import { MOST_XIDS } from '../schema/log-sql';
import type { Position } from './position';
import { Snapshot } from './snapshot';

interface TableChange {
  readonly label: string;
  /** Null stands for the whole table. */
  readonly keys: readonly string[] | null;
  /** Set if no other column changed. */
  readonly onlyColumns?: readonly string[] | null;
}

/** What was committed between a position and `snapshot`. */
export interface Changes {
  readonly place: Place;
  readonly snapshot: string;
  readonly history: string;
  /** The changes that this snapshot sees have been deleted. */
  readonly trimmed: string | null;
  /** There were too many to read, or the log cannot tell which tables they are of. */
  readonly overflows: boolean;
  /** Their transactions, up to `MOST_XIDS`. */
  readonly xids: readonly string[];
  readonly tables: readonly TableChange[];
}

const SNAPSHOT = 'select pg_catalog.pg_current_snapshot()';
const READ_MS = 5000;
/** After a failover that a pooler has hidden, the same snapshot may stand for other commits. */
const QUIET_MS = 10_000;

/** Commits do not come in the order of any counter, so what is new is what a snapshot did not see. */
export class ChangeLog {
  readonly #connection: Connection;
  /** The last reading, if no transaction had ended since the one before. */
  #quiet: { changes: Changes; until: number } | undefined;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  /** Without a position, this only tells where the log ends. */
  async read(since?: Position): Promise<Changes> {
    const quiet = this.#quiet;
    this.#quiet = undefined;
    if (quiet && quiet.changes.snapshot === since?.snapshot && performance.now() < quiet.until) {
      // Every commit changes the snapshot, and asking for that alone costs far less.
      const snapshot = await this.#connection.text(SNAPSHOT, READ_MS);
      if (snapshot === since.snapshot) return (this.#quiet = quiet).changes;
    }
    let changes = await this.#readWhole(since);
    if (!changes.history) {
      await trimLog(this.#connection);
      changes = await this.#readWhole(since);
    }
    if (!changes.history)
      throw new Error('The log is being set up again after a crash, or after it was emptied.');
    if (changes.snapshot === since?.snapshot)
      this.#quiet = { changes, until: performance.now() + QUIET_MS };
    return changes;
  }

  async #readWhole(since: Position | undefined): Promise<Changes> {
    const from = since && new Snapshot(since.snapshot);
    // Numbers, and in the text, since a statement with parameters cannot choose its isolation level.
    const position = from ? `'${from.next}', '{${from.open.join()}}'` : 'null, null';
    const sql = `select pg_catalog.json_build_array(${PLACE}, stillpage.read_changes(${position}))`;
    const [place, changes] = await this.#connection.json<[Place, Changes]>(sql, READ_MS);
    return { ...changes, place };
  }
}

/** Whether anything may have happened since the position that `changes` does not list. */
export function hasGap(since: Position, changes: Changes): boolean {
  const from = new Snapshot(since.snapshot);
  return (
    changes.overflows ||
    changes.history !== since.history ||
    !new Snapshot(changes.snapshot).seesAllOf(from) ||
    (changes.trimmed !== null && !from.seesAllOf(new Snapshot(changes.trimmed)))
  );
}

export function isPast(position: Position, { history, xids }: Changes): boolean {
  const snapshot = new Snapshot(position.snapshot);
  const isWhole = xids.length < MOST_XIDS && position.history === history;
  return isWhole && xids.every((xid) => snapshot.sees(BigInt(xid)));
}

export function tagsOf({ tables }: Changes, catalogue: Catalogue): string[] {
  const isIgnored = ({ label, onlyColumns }: TableChange): boolean =>
    catalogue.ignoredLabels.has(label) ||
    Boolean(onlyColumns?.every((name) => catalogue.ignoredColumns.get(label)?.includes(name)));
  const tags = tables
    .filter((change) => !isIgnored(change))
    .flatMap(({ label, keys }) => [
      tableTag(label),
      ...(keys?.map((key) => rowTag(label, key)) ?? [bulkTag(label)]),
    ]);
  return tags.length > 0 ? [ANY_TABLE, ...tags] : [];
}
