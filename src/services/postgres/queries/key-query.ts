/** The one further query that asks for the keys which a statement's joins can match. */
import type { Column } from '../database/relations';
import { plainValue, type Kind } from '../database/tags';
import { quoteName, quoteText } from '../schema/quoting';
import { MOST_JOINED_ROWS, type Joined, type Limit, type Term } from './limits';
import type { Use } from './names';
import { namedValues } from './parameters';

/** For each step, the values of each of its columns. A step with too many rows is null. */
export type KeyAnswer = readonly (readonly (readonly (string | null)[] | null)[] | null)[];

/** The rows of one table within its limit. */
interface Step {
  readonly use: Use;
  readonly limit: Limit;
  readonly columns: string[];
}

const TYPES = { integer: 'int8', text: 'text', uuid: 'uuid' };

export class KeyQuery {
  /** Each comes after those that its limit refers to. */
  readonly #steps: Step[] = [];

  /** Gives none if the statement names all values of these limits. */
  static for(limits: readonly (Limit | undefined)[]): KeyQuery | undefined {
    const query = new KeyQuery();
    for (const limit of limits) query.#add(limit ?? []);
    return query.#steps.length > 0 ? query : undefined;
  }

  /** Gives none if a parameter is of a type whose spelling is not worked out here. */
  sql(parameters: readonly unknown[]): string | undefined {
    const [selects, results]: [string[], string[]] = [[], []];
    for (const [at, { use, limit, columns }] of this.#steps.entries()) {
      const condition = this.#conditionSql(limit, parameters);
      if (condition === undefined) return undefined;
      const table = `${quoteName(use.table.schema)}.${quoteName(use.table.name)}`;
      const names = columns.map(quoteName);
      const rows = `select ${names.join()} from ${table} where ${condition}`;
      selects.push(`s${at} as materialized (${rows} limit ${MOST_JOINED_ROWS + 1})`);
      const lists = names.map((name) => `array_agg(${name}::text)`).join();
      results.push(
        `(select case when count(*) <= ${MOST_JOINED_ROWS} then json_build_array(${lists}) end from s${at})`,
      );
    }
    return `with ${selects.join()} select to_json(array[${results.join()}])`;
  }

  /** Gives none if this step, or one that leads to it, had too many rows. */
  valuesIn(answer: KeyAnswer, { from }: Joined): (string | null)[] | undefined {
    const at = this.#placeOf(from.use);
    const column = this.#steps[at]?.columns.indexOf(from.column.name) ?? -1;
    return this.#isWhole(answer, at) ? [...new Set(answer[at]?.[column])] : undefined;
  }

  #isWhole(answer: KeyAnswer, at: number): boolean {
    const follows = ({ value }: Term): boolean =>
      !('from' in value) || this.#isWhole(answer, this.#placeOf(value.from.use));
    return Boolean(answer[at] && this.#steps[at]?.limit.every(follows));
  }

  #add(limit: Limit): void {
    for (const { value } of limit) {
      if (!('from' in value)) continue;
      const { use, column } = value.from;
      let step = this.#steps[this.#placeOf(use)];
      if (!step) {
        this.#add(value.within);
        this.#steps.push((step = { use, limit: value.within, columns: [] }));
      }
      if (!step.columns.includes(column.name)) step.columns.push(column.name);
    }
  }

  #placeOf(use: Use): number {
    return this.#steps.findIndex((step) => step.use === use);
  }

  #conditionSql(limit: Limit, parameters: readonly unknown[]): string | undefined {
    const terms: string[] = [];
    const literals = new Map<Column, string[]>();
    for (const { column, value } of limit) {
      if ('from' in value) {
        const source = `select ${quoteName(value.from.column.name)} from s${this.#placeOf(value.from.use)}`;
        terms.push(`${quoteName(column.name)} = any (array(${source}))`);
        continue;
      }
      const spelled = namedValues(value, parameters)?.map((one) => literalOf(column.kind, one));
      if (!spelled?.every((one) => one !== undefined)) return undefined;
      literals.set(column, [...(literals.get(column) ?? []), ...spelled]);
    }
    for (const [{ name, kind }, list] of literals) {
      terms.push(`${quoteName(name)} = any (array[${list.join()}]::${TYPES[kind ?? 'text']}[])`);
    }
    return terms.join(' or ') || 'false';
  }
}

/** No visitor's value may make the query fail, since that stops it for everybody. */
function literalOf(kind: Kind | null, value: string): string | undefined {
  const plain = kind === 'text' ? value : kind && plainValue(kind, value);
  if (typeof plain !== 'string' || plain.includes('\0')) return undefined;
  if (kind === 'integer' && BigInt.asIntN(64, BigInt(plain)) !== BigInt(plain)) return undefined;
  return kind === 'uuid' && /[^\da-f-]/.test(plain) ? undefined : quoteText(plain);
}
