import type { CatalogueRows } from './catalogue-sql';
import type { Selection } from '../schema/selection';
import { Functions } from './functions';
import { Mentions } from './mentions';
import { columnsNamed, describeRelations, type Relation, type Unwatched } from './relations';

/** Unknown for a text that changes it as it goes. */
export type SearchPath = readonly string[] | undefined;

const SYSTEM_SCHEMAS = ['pg_catalog', 'information_schema', 'stillpage'];

/** The tables, views and functions of the database at one moment. */
export class Catalogue {
  readonly fingerprint: string;
  readonly relations: readonly Relation[];
  readonly functions: Functions;
  /** Labels that only ignored tables log under. */
  readonly ignoredLabels = new Set<string>();
  /** By label, the columns that every table with that label ignores. */
  readonly ignoredColumns = new Map<string, readonly string[]>();
  readonly #rows: CatalogueRows;
  readonly #byName = new Map<string, Relation[]>();
  readonly #mentions: Mentions;

  constructor(rows: CatalogueRows, selection: Selection) {
    this.#rows = rows;
    this.fingerprint = rows.fingerprint;
    this.relations = describeRelations(rows.relations, selection);
    this.functions = new Functions(rows, (name) => this.#byName.has(name));
    const ownFunctions = rows.functions.filter(({ isOfExtension }) => !isOfExtension);
    const views = rows.relations.map(({ name, definition }) => ({ name, sql: definition }));
    this.#mentions = new Mentions([...ownFunctions, ...rows.policies, ...views]);
    for (const relation of this.relations) {
      const namesakes = this.#byName.get(relation.name) ?? [];
      this.#byName.set(relation.name, namesakes);
      namesakes.push(relation);
      if (relation.is === 'ignored') relation.labels.forEach((l) => this.ignoredLabels.add(l));
    }
    for (const relation of this.relations) {
      if (relation.is !== 'watched') continue;
      const ignored = columnsNamed(selection.ignoreColumns, relation.optionNames);
      for (const label of relation.labels) {
        this.ignoredLabels.delete(label);
        const soFar = this.ignoredColumns.get(label) ?? ignored;
        this.ignoredColumns.set(
          label,
          soFar.filter((column) => ignored.includes(column)),
        );
      }
    }
  }

  /** What a name means. Without a search path, that is every relation of this name. */
  find(schema: string | undefined, name: string, searchPath: SearchPath): Relation[] {
    const namesakes = this.#byName.get(name) ?? [];
    const schemas = schema === undefined ? searchPath : [schema];
    if (!schemas) return namesakes;
    return schemas.flatMap((one) => namesakes.filter((r) => r.schema === one)).slice(0, 1);
  }

  /** The unwatched relations that SQL may read through functions, policies or strings. */
  unwatchedBehind(sql: string, searchPath: SearchPath): Unwatched[] {
    const words = this.#mentions.of(sql);
    // A sequence is named in order to draw from it.
    return [...words]
      .flatMap((word) => this.#byName.get(word) ?? [])
      .filter((one) => one.is === 'unwatched')
      .filter((one) => !one.isSequence)
      .filter(({ schema }) => !searchPath || searchPath.includes(schema) || words.has(schema));
  }

  isSystem(schema: string | undefined, name: string): boolean {
    return schema ? SYSTEM_SCHEMAS.includes(schema) : this.#rows.systemRelations.includes(name);
  }

  /** Whether a query that ran under `older` could give something else, or need other tags. */
  outdates(older: Catalogue): boolean {
    const stamps = new Map(this.#rows.relations.map(({ oid, stamp }) => [oid, stamp]));
    return (
      this.#rows.codeStamp !== older.#rows.codeStamp ||
      this.functions.readsMoreThan(older.functions) ||
      older.#rows.relations.some(({ oid, stamp }) => stamps.get(oid) !== stamp) ||
      [...older.#byName].some(([name, { length }]) => this.#byName.get(name)?.length !== length)
    );
  }
}
