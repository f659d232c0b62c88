import { field } from '../../../common/field';
import {
  idsOf,
  isNumber,
  keyOf,
  looksLikeId,
  mayBeStored,
  referencesOf,
  rememberIds,
  type Key,
} from './entity-keys';
import { PurgeSet } from './purge-set';
import { bucketTags, kindTag } from '../../stores/tags';

/** A finished call of a marked method. */
export interface Call {
  readonly kind: string;
  readonly method: string;
  readonly args: readonly unknown[];
  /** `undefined` if it threw. */
  readonly result: unknown;
}

/** A call that names more entities than this counts as one for the whole kind. */
const MOST_KEYS = 100;

/** As in `findByNumber`, `deleteOlderThan` and `publishAll`, whose argument is not the entity. */
const NOT_BY_ID = /By(?!I[dD]$)[A-Z]|(All|Many|Where|Older|Before|After|Expired)(?![a-z])/;

/** As in `findByAuthor` and `latestOf`, which may well return article 1 for author 1. */
const PICKS_ANOTHER =
  /By(?!I[dD]|P[kK]|Primary)[A-Z]|(Of|For|In)$|(^|[a-z_](?=[A-Z]))([lL]atest|[nN]ewest|[oO]ldest|[fF]irst|[lL]ast|[nN]ext|[pP]revious)(?![a-z])/;

/** As in `create(authorId, …)`. The page that found nothing under the new id must go too. */
const CREATES = /^(create|insert)/;

/** Where drivers and ORMs say how many rows a write has changed. */
const COUNTS = [
  ...['count', 'affected', 'affectedRows', 'rowCount', 'changes'],
  ...['modifiedCount', 'deletedCount', 'numUpdatedRows', 'numDeletedRows'],
];

const rowsOf = (result: unknown): unknown[] => (Array.isArray(result) ? result : [result]);

const named = (kind: string, keys: readonly Key[]): string[] =>
  keys.flatMap((key) => key.spellings.map((spelling) => `${kind}:${spelling}`));

const buckets = (kind: string, keys: readonly Key[]): string[] =>
  keys.flatMap((key) => named(kind, [key]).flatMap(bucketTags));

/** The key in an argument: itself, or its id. */
const keysOfArgument = (kind: string, argument: unknown): Key[] => {
  const key = keyOf(argument);
  return key ? [key] : idsOf(kind, argument);
};

/** What a purge of anything of the kind names, and so what an unsure write purges. */
export const tagsOfKind = (kind: string): string[] => [kind, kindTag(kind)];

/**
 * Every write purges `kind`, in every release. So a page does without that tag only if the read
 * asked for an entity by its id or slug, and the page may carry both.
 */
export function tagsOfRead(call: Call): string[] {
  const { kind, args, result } = call;
  const rows = rowsOf(result);
  const entity = rows.length === 1 ? rows[0] : undefined;
  const ids = idsOf(kind, entity);
  rememberIds(kind, ids);

  const own = [...ids, ...[keyOf(field(entity, 'slug')) ?? []].flat()];
  const isOwn = (key: Key): boolean =>
    key.spellings.length > 0 && own.some(({ plain }) => plain === key.plain);
  const names = (key: Key): boolean => isOwn(key) && !(isNumber(key) && picksAnother(call));
  const asked = keysOfArgument(kind, args[0]);
  const shown = asked.filter((key) => isOwn(key) || mayBeStored(kind, key));
  const hidden = asked.filter((key) => !shown.includes(key));
  const sure =
    rows.length <= 1 &&
    hidden.length === 0 &&
    (ids.length > 0
      ? ids.every((id) => mayBeStored(kind, id)) &&
        args.some((argument) => keysOfArgument(kind, argument).some(names))
      : asksByNumber(call, entity));
  const texts = [...own, ...shown].filter((key) => !isNumber(key));
  return [
    ...named(kind, [...ids, ...shown]),
    ...buckets(kind, [...texts, ...hidden]),
    ...(sure ? [kindTag(kind)] : tagsOfKind(kind)),
  ];
}

function picksAnother({ kind, method }: Call): boolean {
  return PICKS_ANOTHER.test(method) && !method.toLowerCase().endsWith(`by${kind.toLowerCase()}id`);
}

/** For a result without an id: whether the call has one key, a number, and nothing says it is no id. */
function asksByNumber(call: Call, entity: unknown): boolean {
  const [key, ...others] = call.args.map(keyOf);
  if (!key || !isNumber(key) || others.some(Boolean)) return false;
  if (NOT_BY_ID.test(call.method) || picksAnother(call)) return false;
  if (typeof entity !== 'object' || entity === null || ArrayBuffer.isView(entity)) return true;
  return !Object.keys(entity).some((name) => /^(pk|key|[gu]uid)$|_id$|I[dD]$/.test(name));
}

export function purgesOfWrite({ kind, method, args, result }: Call): PurgeSet {
  const rows = rowsOf(result);
  if (rows.length > MOST_KEYS) return new PurgeSet(tagsOfKind(kind));
  const returned = rows.flatMap((row) => idsOf(kind, row));
  rememberIds(kind, returned);

  const first = keysOfArgument(kind, args[0]);
  const later = args.slice(1).flatMap((argument) => keysWithin(kind, argument));
  const parents = [...rows, ...args].flatMap((each) => referencesOf(kind, each));
  const keys = [...returned, ...first, ...later, ...parents];
  if (keys.length > MOST_KEYS) return new PurgeSet(tagsOfKind(kind));
  const slugs = rows.map((row) => field(row, 'slug'));
  const shown = keys.filter(
    (key) => mayBeStored(kind, key) || (key.spellings.length > 0 && slugs.includes(key.plain)),
  );
  const hidden = keys.filter((key) => !shown.includes(key));

  const picksOne =
    first.length > 0 &&
    // A slug does not lead to the pages that were read by the id.
    first.every((key) => mayBeStored(kind, key)) &&
    // In `update(editor, …)` the first id is not the one that changes.
    (keyOf(args[0]) ? !CREATES.test(method) : args.length === 1);
  const sure =
    (returned.length > 0 || (picksOne && !NOT_BY_ID.test(method) && !changedMany(result))) &&
    // Later text is most often a title. If it is a key after all, its bucket finds the pages.
    hidden.every((key) => later.includes(key) && !looksLikeId(key));
  const wider = sure ? [kind, ...buckets(kind, hidden)] : tagsOfKind(kind);
  const unsaid = first.filter((key) => hidden.includes(key));
  return new PurgeSet([...named(kind, shown), ...wider], [], named(kind, unsaid));
}

/** The tags of a write whose `id` option has picked this. */
export function tagsOfChosen(kind: string, chosen: unknown): string[] {
  const tags = named(kind, keysOfArgument(kind, chosen));
  return tags.length > 0 ? [kind, ...tags] : tagsOfKind(kind);
}

/** The keys in a value such as `7`, `[7, 8]` or `{ where: { id: 7 } }`. */
function keysWithin(kind: string, value: unknown, depth = 3): Key[] {
  const keys = keysOfArgument(kind, value);
  if (typeof value !== 'object' || value === null || depth === 0) return keys;
  const inner = Array.isArray(value)
    ? (value as unknown[]).slice(0, MOST_KEYS + 1)
    : ['ids', 'slug', 'where'].map((name) => field(value, name));
  return [...keys, ...inner.flatMap((each) => keysWithin(kind, each, depth - 1))];
}

function changedMany(result: unknown): boolean {
  const rows = rowsOf(result);
  const counts = [rows[0], ...COUNTS.map((name) => field(rows[0], name))];
  const isMany = (n: unknown): boolean => (typeof n === 'number' || typeof n === 'bigint') && n > 1;
  return rows.length > 1 || counts.some(isMany);
}
