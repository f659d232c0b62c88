import {
  type Alias,
  type ColumnRef,
  type JoinExpr,
  type Node,
  parseSync,
  type RangeVar,
  type SelectStmt,
  type WithClause,
} from 'libpg-query';
import type { Catalogue, SearchPath } from '../database/catalogue';
import { usesTime } from '../database/effects';
import type { Relation, Unwatched } from '../database/relations';
import { conditionOf, type Subquery } from './conditions';
import type { Filter } from './filters';
import { joinItems } from './joins';
import {
  findField,
  type Item,
  type Level,
  partsOf,
  renamed,
  type Rows,
  UNKNOWN_ROWS,
  type Use,
} from './names';
import { outputOf } from './select-list';

/** What decides which tables a session's names mean, and which rows it sees. Either may be unknown. */
export interface Viewer {
  readonly searchPath?: SearchPath;
  readonly role?: string | undefined;
}

/** What the names in a part of a statement can mean. */
interface Context {
  readonly level?: Level | undefined;
  /** Each reads its query anew, since each mention may be filtered in its own way. */
  readonly ctes: ReadonlyMap<string | undefined, () => Rows>;
}

const TOP: Context = { ctes: new Map() };
const WRITES = ['InsertStmt', 'UpdateStmt', 'DeleteStmt', 'MergeStmt'];
const NO_DATA = /^(Transaction|VariableSet|VariableShow|Lock|Notify|Discard|ClosePortal)Stmt$/;

/** Views and CTEs that mention each other twice would take exponential time. */
const MOST_SELECTS = 2000;

/** Walks a statement, and gathers the tables that it reads and the conditions on them. */
export class StatementReader {
  readonly uses: Use[] = [];
  readonly filters: Filter[] = [];
  /** Relations that it reads and that cannot be followed. A name alone was not found. */
  readonly unwatched: (Unwatched | string)[] = [];
  /** It may read tables that it does not name. */
  isOpaque = false;
  usesTime = false;

  readonly #catalogue: Catalogue;
  readonly #searchPath: SearchPath;
  #role: string | undefined;
  /** The schemas that the statement before this one has put on the search path. */
  #justSet: readonly string[] | undefined;
  readonly #subqueries = new Map<SelectStmt, Subquery>();
  #selects = 0;

  constructor(catalogue: Catalogue, { searchPath, role }: Viewer) {
    this.#catalogue = catalogue;
    this.#searchPath = searchPath;
    this.#role = role;
  }

  /** Throws if it does not parse, or is too intricate. */
  read(sql: string): Rows {
    this.usesTime ||= usesTime(sql);
    let rows = UNKNOWN_ROWS;
    for (const { stmt } of parseSync(sql).stmts ?? []) {
      rows = this.#statement(stmt, TOP);
      this.#justSet = searchPathSetBy(stmt);
    }
    return rows;
  }

  #statement(node: Node | undefined, context: Context): Rows {
    if (!node) return UNKNOWN_ROWS;
    if ('SelectStmt' in node) return this.#select(node.SelectStmt, context);
    const [[type, body]] = Object.entries(node) as [[string, Record<string, unknown>]];
    if ('CopyStmt' in node || 'DeclareCursorStmt' in node) {
      this.#scan(body, context);
    } else if (WRITES.includes(type)) {
      const { withClause, ...rest } = body;
      // Without RETURNING, a write gives the page no data.
      if (rest.returningClause) this.#scan(rest, this.#with(withClause as WithClause, context));
    } else if (!NO_DATA.test(type)) {
      this.isOpaque = true;
    }
    return UNKNOWN_ROWS;
  }

  #select(select: SelectStmt, around: Context): Rows {
    if (++this.#selects > MOST_SELECTS) throw new RangeError('The statement is too intricate.');
    // FOR UPDATE OF and INTO name relations without reading them.
    const { withClause, fromClause = [], larg, rarg, ...clauses } = select;
    const rest = { ...clauses, lockingClause: undefined, intoClause: undefined };
    const context = this.#with(withClause, around);
    if (larg && rarg) {
      for (const branch of [larg, rarg]) this.#select(branch, context);
      this.#scan(rest, { ctes: context.ctes });
      return UNKNOWN_ROWS;
    }

    const items: Item[] = [];
    for (const entry of fromClause) items.push(this.#from(entry, [...items], context));
    const level = { items, outer: context.level };
    const uses = items.flatMap((item) => item.uses);
    this.#scan(rest, { ...context, level });
    const condition = conditionOf(select.whereClause, level, this.#subqueries);
    this.filters.push({ condition, uses });
    const rows = outputOf(select, level);
    this.#subqueries.set(select, { condition, rows });
    return rows;
  }

  #with(clause: WithClause | undefined, around: Context): Context {
    const all = (clause?.ctes ?? []).flatMap((n) =>
      'CommonTableExpr' in n ? n.CommonTableExpr : [],
    );
    const adding = (to: Context, name: string | undefined, read: () => Rows): Context => ({
      ...to,
      ctes: new Map(to.ctes).set(name, read),
    });
    if (clause?.recursive) {
      const context = all.reduce((to, cte) => adding(to, cte.ctename, () => UNKNOWN_ROWS), around);
      for (const { ctequery } of all) this.#statement(ctequery, context);
      return context;
    }
    return all.reduce(
      (before, { ctename, ctequery, aliascolnames }) =>
        adding(before, ctename, () => renamed(this.#statement(ctequery, before), aliascolnames)),
      around,
    );
  }

  /** @param before the entries that LATERAL lets it see */
  #from(node: Node | undefined, before: readonly Item[], context: Context): Item {
    const lateral = { ...context, level: { items: before, outer: context.level } };
    if (node && 'JoinExpr' in node) return this.#join(node.JoinExpr, before, context);
    if (node && 'RangeVar' in node) {
      const { alias, relname, schemaname } = node.RangeVar;
      const rows = this.#named(node.RangeVar, context);
      return alias ? itemOf(rows, alias) : itemOf(rows, { aliasname: relname }, schemaname);
    }
    if (node && 'RangeSubselect' in node) {
      const { subquery, alias, lateral: isLateral } = node.RangeSubselect;
      return itemOf(this.#statement(subquery, isLateral ? lateral : context), alias);
    }
    this.#scan(node, lateral);
    return itemOf(UNKNOWN_ROWS, node && 'RangeFunction' in node ? node.RangeFunction.alias : {});
  }

  #join(join: JoinExpr, before: readonly Item[], context: Context): Item {
    const left = this.#from(join.larg, before, context);
    const right = this.#from(join.rarg, [...before, left], context);
    const level = { items: [left, right], outer: context.level };
    const { item, equalities, filtered } = joinItems(join, left, right);
    this.#scan(join.quals, { ...context, level });
    const condition = { all: [...equalities, conditionOf(join.quals, level, this.#subqueries)] };
    this.filters.push({ condition, ...filtered });
    return join.alias ? itemOf(item, join.alias) : item;
  }

  #named({ schemaname, relname = '' }: RangeVar, context: Context): Rows {
    const cte = schemaname === undefined && context.ctes.get(relname);
    if (cte) return cte();
    const found = this.#catalogue
      .find(schemaname, relname, this.#searchPath)
      .filter(
        ({ schema }) => schemaname !== undefined || (this.#justSet?.includes(schema) ?? true),
      );
    if (found.length === 0 && !this.#catalogue.isSystem(schemaname, relname)) {
      this.unwatched.push(schemaname ? `${schemaname}.${relname}` : relname);
    }
    const [only, rival] = found;
    if (only && !rival) return this.#open(only);
    // PostgreSQL passes over a schema that the role may not use, so it may be any on the path.
    if (this.#justSet) for (const relation of found) this.#open(relation);
    else this.isOpaque ||= rival !== undefined;
    return UNKNOWN_ROWS;
  }

  #open(relation: Relation): Rows {
    const plain = {
      fields: relation.columns.map(({ name }) => ({ name })),
      isOpen: false,
      uses: [],
    };
    if (relation.is === 'unwatched') this.unwatched.push(relation);
    if (relation.is === 'view') {
      const { fields, isOpen, uses } = this.#readView(relation.definition);
      if (isOpen) return plain;
      const named = plain.fields.map(({ name }, at) => ({ name, origin: fields[at]?.origin }));
      return { fields: named, isOpen, uses };
    }
    if (relation.is !== 'watched') return plain;
    const use = { table: relation };
    this.uses.push(use);
    this.isOpaque ||= relation.exemptRoles?.includes(this.#role ?? '') === false;
    const fields = relation.columns.map((column) => ({
      name: column.name,
      origin: { use, column },
    }));
    return { fields, isOpen: false, uses: [use] };
  }

  /** Row security applies to a view's owner, who is not the session's role. */
  #readView(definition: string): Rows {
    const around = [this.#role, this.#justSet] as const;
    this.#role = undefined;
    const rows = this.read(definition);
    [this.#role, this.#justSet] = around;
    return rows;
  }

  /** Looks through any part of the tree for subqueries, tables and calls. */
  #scan(tree: unknown, context: Context): void {
    if (typeof tree !== 'object' || tree === null) return;
    const node = tree as Node;
    if ('SelectStmt' in node) return void this.#select(node.SelectStmt, context);
    if ('relname' in tree) {
      // The target of a write is a table even if a CTE has its name.
      if (this.#catalogue.find(undefined, String(tree.relname), this.#searchPath).length > 0) {
        this.#named(tree as RangeVar, TOP);
      }
      return void this.#named(tree as RangeVar, context);
    }
    if (this.#mayCallReader(node, context)) this.isOpaque = true;
    for (const child of Object.values(tree)) this.#scan(child, context);
  }

  #mayCallReader(node: Node, { level }: Context): boolean {
    const { functions } = this.#catalogue;
    const last = (names: Node[] | undefined): string => partsOf(names).at(-1) ?? '';
    if ('FuncCall' in node) {
      const name = last(node.FuncCall.funcname);
      this.usesTime ||= functions.has(name, 'usesTime');
      return functions.mayRead(name);
    }
    if ('A_Expr' in node) return functions.operatorMayRead(last(node.A_Expr.name));
    if ('SubLink' in node) return functions.operatorMayRead(last(node.SubLink.operName));
    // `t.f` and `(t).f` call f(t) if t has no such column.
    const reads = (name = ''): boolean => functions.has(name, 'reads');
    if ('A_Indirection' in node) return partsOf(node.A_Indirection.indirection).some(reads);
    const reference: ColumnRef = 'ColumnRef' in node ? node.ColumnRef : {};
    const isDotted = (reference.fields?.length ?? 0) > 1;
    return isDotted && reads(last(reference.fields)) && !findField(reference, level);
  }
}

/** Sequelize sends a tenant's query as `SET search_path TO tenant; SELECT …`. */
function searchPathSetBy(node: Node | undefined): string[] | undefined {
  const { name, args } = node && 'VariableSetStmt' in node ? node.VariableSetStmt : {};
  const schemas = args?.map((one) => ('A_Const' in one ? one.A_Const.sval?.sval : undefined));
  const isPlain = (schema?: string): schema is string => /^[^$]{1,63}$/.test(schema ?? '');
  return name === 'search_path' && schemas?.every(isPlain) ? schemas : undefined;
}

function itemOf(rows: Rows, alias: Alias | undefined, schema?: string): Item {
  const { fields, isOpen, uses } = renamed(rows, alias?.colnames);
  const source = { fields, isOpen, uses, name: alias?.aliasname, schema };
  return { fields, isOpen, uses, sources: [source] };
}
