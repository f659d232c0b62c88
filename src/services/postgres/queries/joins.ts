import type { JoinExpr } from 'libpg-query';
import { sameValue, type Condition } from './conditions';
import type { Filter, OuterJoin } from './filters';
import { hasUnnamed, onlyField, partsOf, type Field, type Item } from './names';

export interface Join {
  readonly item: Item;
  /** What USING or NATURAL asks for. */
  readonly equalities: Condition[];
  /** Whose rows are left out where the join's condition fails. */
  readonly filtered: Omit<Filter, 'condition'>;
}

export function joinItems(join: JoinExpr, left: Item, right: Item): Join {
  const uses = [...left.uses, ...right.uses];
  const outerJoins: Record<string, OuterJoin> = {
    JOIN_LEFT: { kept: left.uses, nulled: right.uses },
    JOIN_RIGHT: { kept: right.uses, nulled: left.uses },
  };
  const outer = outerJoins[join.jointype ?? ''];
  const filtered = { uses: join.jointype === 'JOIN_INNER' ? uses : (outer?.nulled ?? []), outer };
  const sources = [...left.sources, ...right.sources];
  if (join.join_using_alias) {
    sources.push({ name: join.join_using_alias.aliasname, fields: [], isOpen: true, uses: [] });
  }
  if (join.isNatural && (hasUnnamed(left) || hasUnnamed(right))) {
    return { item: { fields: [], isOpen: true, uses, sources }, equalities: [], filtered };
  }

  const shared = join.isNatural
    ? left.fields.map(({ name }) => name).filter((name) => onlyField([right], name))
    : partsOf(join.usingClause);
  const equalities: Condition[] = [];
  const merged = shared.map((name): Field => {
    const [a, b] = [onlyField([left], name)?.origin, onlyField([right], name)?.origin];
    equalities.push(sameValue(a, b));
    // In a full join it is whichever side has a row, and unlike types are converted.
    if (join.jointype === 'JOIN_FULL' || a?.column.kind !== b?.column.kind) return { name };
    return { name, origin: join.jointype === 'JOIN_RIGHT' ? b : a };
  });
  const others = [...left.fields, ...right.fields].filter(({ name }) => !shared.includes(name));
  // An unnamed field may be one of the merged ones, so the places are not sure.
  const isOpen = [left, right].some((side) => (shared.length > 0 ? hasUnnamed(side) : side.isOpen));
  return { item: { fields: [...merged, ...others], isOpen, uses, sources }, equalities, filtered };
}
