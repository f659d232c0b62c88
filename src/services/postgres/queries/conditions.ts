/** Picks from a WHERE or ON clause the equalities that must hold wherever it is true. */
import type { A_Expr, Node, SelectStmt, SubLink, TypeName } from 'libpg-query';
import type { Kind } from '../database/tags';
import { findField, partsOf, type Level, type Origin, type Rows } from './names';

export type Value =
  | { readonly literal: string }
  /** `$1` is 1. */
  | { readonly parameter: number; readonly isList: boolean; readonly isCast?: boolean };

export type Condition =
  | { readonly all: readonly Condition[] }
  | { readonly any: readonly Condition[] }
  | { readonly origin: Origin; readonly values: readonly Value[] }
  | { readonly origin: Origin; readonly equals: Origin };

/** A subquery that has been read. */
export interface Subquery {
  /** Its WHERE clause. */
  readonly condition: Condition;
  readonly rows: Rows;
}

export type Subqueries = ReadonlyMap<SelectStmt, Subquery>;

/** Says nothing of any row. */
const UNKNOWN: Condition = { all: [] };

const KINDS = new Map<string | undefined, Kind>([
  ['int2', 'integer'],
  ['int4', 'integer'],
  ['int8', 'integer'],
  ['text', 'text'],
  ['varchar', 'text'],
  ['uuid', 'uuid'],
]);

export function conditionOf(
  node: Node | undefined,
  level: Level,
  subqueries: Subqueries,
): Condition {
  if (node && 'SubLink' in node) return semiJoin(node.SubLink, level, subqueries);
  if (node && 'A_Expr' in node) return comparison(node.A_Expr, level);
  if (!node || !('BoolExpr' in node)) return UNKNOWN;
  const { boolop, args = [] } = node.BoolExpr;
  if (boolop === 'NOT_EXPR') return UNKNOWN;
  const parts = args.map((argument) => conditionOf(argument, level, subqueries));
  return boolop === 'AND_EXPR' ? { all: parts } : { any: parts };
}

/** `x IN (SELECT y …)` makes x equal to some y, and `EXISTS` needs its WHERE clause to hold for some row. */
function semiJoin(link: SubLink, level: Level, subqueries: Subqueries): Condition {
  const select = link.subselect && 'SelectStmt' in link.subselect && link.subselect.SelectStmt;
  const subquery = select && subqueries.get(select);
  if (!select || !subquery) return UNKNOWN;
  if (link.subLinkType === 'EXISTS_SUBLINK')
    return mayAggregate(select) ? UNKNOWN : subquery.condition;
  const isIn =
    link.subLinkType === 'ANY_SUBLINK' && (partsOf(link.operName).join('.') || '=') === '=';
  if (!isIn || subquery.rows.isOpen) return UNKNOWN;
  return sameValue(originOf(link.testexpr, level), subquery.rows.fields[0]?.origin);
}

/** An aggregate gives a row even where no row matches. */
function mayAggregate(select: SelectStmt): boolean {
  const {
    targetList = [],
    groupClause,
    havingClause,
    sortClause,
    distinctClause,
    windowClause,
  } = select;
  const isPlain = (target: Node): boolean => {
    const value = 'ResTarget' in target && target.ResTarget.val;
    return Boolean(value && ('A_Const' in value || 'ColumnRef' in value));
  };
  const clause = groupClause ?? havingClause ?? sortClause ?? distinctClause ?? windowClause;
  return clause !== undefined || !targetList.every(isPlain);
}

export function sameValue(a: Origin | undefined, b: Origin | undefined): Condition {
  if (!a?.column.kind || a.column.kind !== b?.column.kind) return UNKNOWN;
  return {
    all: [
      { origin: a, equals: b },
      { origin: b, equals: a },
    ],
  };
}

/** The column that an expression is, if it is one whose values can be compared. */
export function originOf(node: Node | undefined, level: Level): Origin | undefined {
  if (node && 'ColumnRef' in node) return findField(node.ColumnRef, level)?.origin;
  if (!node || !('TypeCast' in node)) return undefined;
  const origin = originOf(node.TypeCast.arg, level);
  return origin && keeps(node.TypeCast.typeName, origin.column.kind, false) ? origin : undefined;
}

function comparison({ kind, name, lexpr, rexpr }: A_Expr, level: Level): Condition {
  if (partsOf(name).join('.') !== '=' || !lexpr || !rexpr) return UNKNOWN;
  if (kind === 'AEXPR_OP') return equality(lexpr, rexpr, level);
  if (kind === 'AEXPR_OP_ANY') return among(originOf(lexpr, level), rexpr, true);
  if (kind !== 'AEXPR_IN' || !('List' in rexpr)) return UNKNOWN;
  return { any: (rexpr.List.items ?? []).map((item) => equality(lexpr, item, level)) };
}

function equality(left: Node, right: Node, level: Level): Condition {
  if ('RowExpr' in left && 'RowExpr' in right) {
    const [lefts = [], rights = []] = [left.RowExpr.args, right.RowExpr.args];
    // `t.*` stands for several, which would shift the pairs.
    const isStar = (node: Node): boolean => JSON.stringify(node).includes('"A_Star"');
    if ([...lefts, ...rights].some(isStar)) return UNKNOWN;
    return {
      all: lefts.map((one, at) => (rights[at] ? equality(one, rights[at], level) : UNKNOWN)),
    };
  }
  const [a, b] = [originOf(left, level), originOf(right, level)];
  if (a && b) return sameValue(a, b);
  return a ? among(a, right, false) : among(b, left, false);
}

function among(origin: Origin | undefined, node: Node, isList: boolean): Condition {
  const values = origin?.column.kind && valuesOf(node, origin.column.kind, isList);
  return origin && values ? { origin, values } : UNKNOWN;
}

function valuesOf(node: Node | undefined, kind: Kind, isList: boolean): Value[] | undefined {
  if (!node) return undefined;
  if ('ParamRef' in node) return [{ parameter: node.ParamRef.number ?? 0, isList }];
  if ('TypeCast' in node) {
    const { typeName, arg } = node.TypeCast;
    if (!keeps(typeName, kind, isList)) return undefined;
    return valuesOf(arg, kind, isList)?.map((value) => ({ ...value, isCast: true }));
  }
  if (isList) {
    if (!('A_ArrayExpr' in node)) return undefined;
    const elements = (node.A_ArrayExpr.elements ?? []).map((one) => valuesOf(one, kind, false));
    return elements.every((values) => values !== undefined) ? elements.flat() : undefined;
  }
  if (!('A_Const' in node)) return undefined;
  const { isnull, ival, fval, sval } = node.A_Const;
  if (isnull) return [];
  // What a backslash means depends on the session's `standard_conforming_strings`.
  if (sval) return sval.sval?.includes('\\') ? undefined : [{ literal: sval.sval ?? '' }];
  const number = ival ? String(ival.ival ?? 0) : fval?.fval;
  return kind === 'integer' && number ? [{ literal: number }] : undefined;
}

/** Whether a cast leaves a value of this kind as it is. `varchar(3)` would cut it short. */
function keeps(type: TypeName | undefined, kind: Kind | null, isList: boolean): boolean {
  const [name, schema = 'pg_catalog'] = partsOf(type?.names).toReversed();
  const isPlain = schema === 'pg_catalog' && !type?.typmods && !!type?.arrayBounds === isList;
  return isPlain && KINDS.get(name) === kind;
}
