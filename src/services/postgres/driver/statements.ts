import { LRUCache } from 'lru-cache';
import type Pg from 'pg';
import { mayChangeSession } from '../database/effects';
import type { Effect } from '../database/functions';
import { BY_SQL } from '../queries/plans';

/** Tells whether a function of this name may have an effect. */
export type HasEffect = (name: string, effect: Effect) => boolean;

/** The first words of PostgreSQL's answers. */
const NO_CHANGE =
  /^(SELECT|BEGIN|START|COMMIT|ROLLBACK|SAVEPOINT|RELEASE|SET|RESET|SHOW|DISCARD|DEALLOCATE|DECLARE|FETCH|MOVE|CLOSE|LISTEN|UNLISTEN|NOTIFY|LOCK)$/;
const DEFINITION = /^(CREATE|ALTER|DROP|DO)$/;

const HIDDEN_WRITE =
  /\b(insert\s+into|delete\s+from|merge\s+into|(?<!for\s|key\s)update[\s"]|commit\s+prepared)|(^|;)\s*(execute|call|truncate|copy\b(?![^]*\bto\s+stdout))\b/i;
const NO_READ =
  /^\s*(begin|start|commit|end|rollback|abort|savepoint|release|set|reset|show|lock)\b/i;
const COMMENT_OR_STRING = /--.*|\/\*[^]*?(\*\/|$)|'[^']*'/g;
const CALL = /[\w$\u0080-\uffff]{1,63}(?="?\s*\()/g;

/** What can be told of SQL without parsing it, which is done only during a render. */
export class Statement {
  static readonly #known = new LRUCache<string, Statement>(BY_SQL);
  static readonly #unknown = new Statement(undefined);

  readonly text: string | undefined;
  readonly #changesSession: boolean;
  #hidesWrite: boolean | undefined;
  #calls: readonly string[] | undefined;
  #snapshots: readonly boolean[] | undefined;

  private constructor(text: string | undefined) {
    this.text = text;
    this.#changesSession = text === undefined || mayChangeSession(text);
  }

  /** @param text is unknown for a statement that is only named */
  static of(text: string | undefined): Statement {
    if (text === undefined) return this.#unknown;
    let statement = this.#known.get(text);
    if (!statement) this.#known.set(text, (statement = new Statement(text)));
    return statement;
  }

  get mayRead(): boolean {
    return this.#takeSnapshots().includes(true);
  }

  /** If not, it may be one that has to come first in a transaction, such as SET TRANSACTION. */
  get beginsWithRead(): boolean {
    return this.#takeSnapshots()[0] === true;
  }

  get opensTransaction(): boolean {
    return /\b(begin|start)\b/i.test(this.text ?? '');
  }

  get mayEndTransaction(): boolean {
    return /\b(commit|end|rollback|abort|prepare)\b/i.test(this.text ?? 'end');
  }

  get isSeveral(): boolean {
    return this.#takeSnapshots().length > 1;
  }

  /** It has the shape that several look-ups take when they are merged. */
  get mayBeMerged(): boolean {
    return /\b(in|any)\s*\(|\bor\b/i.test(this.text ?? 'or');
  }

  /** Whether it may write though the server's answer does not say so. */
  mayWrite(hasEffect: HasEffect): boolean {
    if (this.text === undefined || (this.#hidesWrite ??= HIDDEN_WRITE.test(this.text))) return true;
    return this.#called().some((name) => hasEffect(name, 'writes'));
  }

  /** Whether it may change the search path or the role. */
  mayChangeSession(hasEffect: HasEffect): boolean {
    return this.#changesSession || this.#called().some((name) => hasEffect(name, 'changesSession'));
  }

  #called(): readonly string[] {
    const spellings = (name: string): string[] => [name, name.toLowerCase()];
    return (this.#calls ??= [...new Set(this.text?.match(CALL)?.flatMap(spellings))]);
  }

  /** For each statement in the text, whether it takes a snapshot. */
  #takeSnapshots(): readonly boolean[] {
    return (this.#snapshots ??= (this.text ?? 'select')
      .replace(COMMENT_OR_STRING, ' ')
      .split(';')
      .filter((part) => part.trim())
      .map((part) => !NO_READ.test(part)));
  }
}

/** What the server says that it did. A failed statement has no commands. */
export class Outcome {
  static readonly #known = new Map<string, Outcome>();

  readonly begins: boolean;
  readonly commits: boolean;
  readonly rollsBack: boolean;
  readonly onlyRollsBack: boolean;
  readonly selects: boolean;
  readonly changes: boolean;
  readonly altersSchema: boolean;

  private constructor(commands: readonly string[]) {
    this.begins = commands.includes('BEGIN') || commands.includes('START');
    this.commits = commands.includes('COMMIT');
    this.rollsBack = commands.includes('ROLLBACK');
    this.onlyRollsBack = this.rollsBack && commands.length === 1;
    this.selects = commands.includes('SELECT');
    this.changes = !commands.every((command) => NO_CHANGE.test(command));
    this.altersSchema = commands.some((command) => DEFINITION.test(command));
  }

  static of(answer: Pg.QueryResult | Pg.QueryResult[] | undefined): Outcome {
    if (Array.isArray(answer)) return new Outcome(answer.flatMap(({ command }) => command || []));
    // One of the few words that PostgreSQL answers with.
    const command = answer?.command ?? '';
    let outcome = this.#known.get(command);
    if (!outcome) this.#known.set(command, (outcome = new Outcome(command ? [command] : [])));
    return outcome;
  }
}
