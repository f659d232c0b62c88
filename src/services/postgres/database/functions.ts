import type { CatalogueRows, FunctionRow } from './catalogue-sql';
import { mayChangeSession, usesTime } from './effects';
import { wordsOf } from './mentions';

export type Effect = 'reads' | 'writes' | 'changesSession' | 'usesTime';

/** PostgreSQL's own functions that run a query which they are given. */
const BUILT_IN_READER = /_to_xml|^ts_(stat|rewrite)$/;
/** The head of a definition, and its settings, which end with the call. */
const HEAD = /^CREATE OR REPLACE \w+|^ SET \w+ TO .*$/gm;
/** The usual way to set the search path to a name that is computed. */
const DYNAMIC_SET = /\bexecute\s+(format\s*\(\s*)?'\s*set\s[^;']*'/gi;
const MAY_READ = /\b(execute|fetch)\b|\bu&"/i;
const MAY_WRITE =
  /\b(execute|insert|update|delete|merge|truncate|copy|call|create|alter|drop|refresh)\b/i;

interface Body {
  readonly effects: readonly Effect[];
  readonly calls: readonly string[];
}

/**
 * What a call may do, by the function's name. A function in SQL or PL/pgSQL is judged by the words
 * in it and in those that it names, whatever it declares: many that read tables say IMMUTABLE, to
 * be usable in an index.
 */
export class Functions {
  readonly #builtIn: ReadonlySet<string>;
  readonly #overloads = new Map<string, FunctionRow[]>();
  readonly #operators: CatalogueRows['operators'];
  readonly #isRelation: (name: string) => boolean;
  readonly #bodies = new Map<FunctionRow, Body>();
  readonly #effects = new Map<string, ReadonlySet<Effect>>();

  constructor(rows: CatalogueRows, isRelation: (name: string) => boolean) {
    this.#builtIn = new Set(rows.builtInFunctions);
    this.#operators = rows.operators;
    this.#isRelation = isRelation;
    for (const row of rows.functions) {
      const overloads = this.#overloads.get(row.name) ?? [];
      this.#overloads.set(row.name, overloads);
      overloads.push(row);
    }
  }

  /** A function that is not known yet may read anything. */
  mayRead(name: string): boolean {
    const isKnown = this.#builtIn.has(name) || this.#overloads.has(name);
    return !isKnown || BUILT_IN_READER.test(name) || this.has(name, 'reads');
  }

  operatorMayRead(operator: string): boolean {
    return this.#operators.some((one) => one.name === operator && this.mayRead(one.function));
  }

  /** Whether a function that the app or an extension has added may have this effect. */
  has(name: string, effect: Effect): boolean {
    if (!this.#overloads.has(name)) return false;
    let effects = this.#effects.get(name);
    if (!effects) this.#effects.set(name, (effects = this.#gather(name)));
    return effects.has(effect);
  }

  /** Whether a function that `older` was asked about, and found to read nothing, may read now. */
  readsMoreThan(older: Functions): boolean {
    return [...older.#effects].some(([name, was]) => !was.has('reads') && this.has(name, 'reads'));
  }

  #gather(name: string): Set<Effect> {
    const effects = new Set<Effect>();
    const reached = new Set([name]);
    // A set's loop also visits what is added during it.
    for (const next of reached) {
      for (const row of this.#overloads.get(next) ?? []) {
        const body = this.#bodies.get(row) ?? this.#bodyOf(row);
        this.#bodies.set(row, body);
        for (const effect of body.effects) effects.add(effect);
        for (const call of body.calls) reached.add(call);
      }
    }
    return effects;
  }

  #bodyOf({ isHarmless, isVolatile, isReadable, sql }: FunctionRow): Body {
    if (isHarmless) return { effects: [], calls: [] };
    if (!isReadable || sql === null) {
      return { effects: isVolatile ? ['reads', 'writes', 'changesSession'] : ['reads'], calls: [] };
    }
    const whole = sql.replace(HEAD, '');
    const text = whole.replace(DYNAMIC_SET, '');
    const words = wordsOf(text);
    const leadsToRows = (word: string): boolean =>
      this.#isRelation(word) || BUILT_IN_READER.test(word);
    const found: Record<Effect, boolean> = {
      reads: MAY_READ.test(text) || words.some(leadsToRows),
      writes: isVolatile && MAY_WRITE.test(text),
      changesSession: mayChangeSession(whole),
      usesTime: usesTime(text),
    };
    const operators = this.#operators.filter(({ name }) => text.includes(name));
    return {
      effects: (Object.keys(found) as Effect[]).filter((effect) => found[effect]),
      calls: [...words, ...operators.map((operator) => operator.function)],
    };
  }
}
