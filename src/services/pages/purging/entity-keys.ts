import { boundedMap } from '../../../common/bounded-map';
import { field } from '../../../common/field';

/** A value by which a call may have picked an entity. */
export interface Key {
  /** As it was written, then in its plain spelling if that differs. */
  readonly spellings: readonly string[];
  readonly plain: string;
  /** Its type or size shows that it is no secret. */
  readonly harmless: boolean;
}

/** No id or slug is longer, and nothing longer is ever stored. */
const LONGEST_KEY = 128;
const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;

/** The key that a string, a number or an ObjectId is. */
export function keyOf(value: unknown): Key | undefined {
  const text = ['string', 'number', 'bigint'].includes(typeof value)
    ? String(value)
    : (value as { toHexString?: () => string } | null | undefined)?.toHexString?.();
  if (text === undefined) return undefined;
  if (text.length > LONGEST_KEY) return { spellings: [], plain: text, harmless: false };
  const plain = plainSpelling(text);
  // Four digits may be a PIN.
  const harmless = typeof value !== 'string' || /^\d{1,3}$/.test(text);
  return { spellings: [...new Set([text, plain])], plain, harmless };
}

/** Databases take `007` for 7, and a UUID in either case. */
function plainSpelling(id: string): string {
  const plain = id.trim();
  if (UUID.test(plain)) return plain.toLowerCase();
  return /^\+?\d+(\.0*)?$/.test(plain) ? BigInt(plain.replace(/\..*/, '')).toString() : id;
}

export const isNumber = ({ plain }: Key): boolean => /^\d+$/.test(plain);

export const looksLikeId = (key: Key): boolean =>
  isNumber(key) || UUID.test(key.plain) || /^[\da-f]{24}$/i.test(key.plain);

const keysAt = (entity: unknown, ...names: string[]): Key[] =>
  names.flatMap((name) => keyOf(field(entity, name)) ?? []);

/** The ids that are named after the kind, as in a comment that belongs to an article. */
export const referencesOf = (kind: string, entity: unknown): Key[] =>
  keysAt(entity, `${kind}Id`, `${kind}_id`);

/** An entity's own ids: `id` and `_id`, or else one named after its kind. */
export function idsOf(kind: string, entity: unknown): Key[] {
  const ids = keysAt(entity, 'id', '_id');
  return ids.length > 0 ? ids : referencesOf(kind, entity);
}

/** Any other string in a call could be a password or a token. Forgetting one only purges more. */
const seenIds = boundedMap<true>(10_000);

export function rememberIds(kind: string, ids: readonly Key[]): void {
  for (const id of ids) {
    if (!id.harmless && id.spellings.length > 0) seenIds.set(`${kind}:${id.plain}`, true);
  }
}

/** Whether the key may stand in a tag: it is harmless, or an entity was seen to have it as its id. */
export const mayBeStored = (kind: string, key: Key): boolean =>
  key.harmless || (key.spellings.length > 0 && seenIds.get(`${kind}:${key.plain}`) === true);
