import { isPlainObject } from '../../common/plain-object';
import { decoratorsOf } from '../../internals/class-transformer/field-decorators';
import { BadInput, quote } from '../body/bad-input';
import { fitsList, type Indexes, MAX_FIELDS, pathTo } from '../body/nest-fields';
import { convertText, isBlank, scalarTypeOf } from './convert-text';
import { shapeOf } from './field-rules';
import { type Fields, isFields, isModel, type ModelClass, type Rule, rulesOf } from './model';

/** What a field's type makes of `name[317]`: a place in a list, a key, or it does not say. */
type Numbers = 'list' | 'keys' | 'unknown';

interface Shaping {
  readonly indexes: Indexes;
  /** Also settle the values that class-transformer would misread. Without it, they stay as typed. */
  readonly isForTransformer: boolean;
}

type Item = readonly [key: string, value: unknown, path: string];

/** A copy of a form in which lists and objects are told apart by the types of the fields. */
export function shapeForm(type: ModelClass, form: Fields, shaping: Shaping, path = ''): Fields {
  const shaped = { ...form };
  const prototype = type.prototype as object;
  for (const [name, rules] of Object.entries(rulesOf(type))) {
    const { sentAs, isTransformed, classOf } = decoratorsOf(type, name);
    if (!Object.hasOwn(form, sentAs)) continue;
    const declared: unknown = Reflect.getMetadata('design:type', prototype, name);
    const numbers = numbersOf(prototype, name, declared, rules);

    const shapeItem = (item: unknown, at: string): unknown => {
      const given = classOf(item, form);
      const itemType = given ?? declared;
      if (isModel(itemType) && isObject(item)) return shapeForm(itemType, item, shaping, at);
      if (typeof item !== 'string') return shapeUntyped(item, at, shaping.indexes);
      if (!shaping.isForTransformer || isTransformed) return item;
      // `@Type(() => Number)` would make 0 of a blank, and `@Type(() => Boolean)` true of "false".
      if (scalarTypeOf(rules, itemType) && isBlank(item)) return undefined;
      return given === Boolean ? convertText(item, Boolean, true) : item;
    };

    const value = form[sentAs];
    const at = pathTo(path, sentAs);
    const hasItems =
      Array.isArray(value) || declared === Map || (numbers === 'list' && isNumbered(value));
    shaped[sentAs] =
      hasItems && typeof value !== 'string'
        ? collect(value, at, numbers, shaping.indexes, shapeItem)
        : shapeItem(value, at);
    if (shaped[sentAs] === undefined) delete shaped[sentAs];
  }
  return shaped;
}

function numbersOf(prototype: object, name: string, declared: unknown, rules: Rule[]): Numbers {
  const asksForObject = rules.some(
    ({ name }) => name === 'isObject' || name === 'isNotEmptyObject',
  );
  if (declared === Map || asksForObject) return 'keys';
  if (shapeOf(prototype, name, declared, rules) === 'list') return 'list';
  // An object of a class has no numbers among its fields, so these rules can only mean a list.
  return rules.some((rule) => rule.each || rule.type === 'nestedValidation') ? 'list' : 'unknown';
}

function shapeUntyped(value: unknown, path: string, indexes: Indexes): unknown {
  return collect(value, path, 'unknown', indexes, (item, at) => shapeUntyped(item, at, indexes));
}

/** Makes a list or an object of a value's items. A value without items is returned as it is. */
function collect(
  value: unknown,
  path: string,
  numbers: Numbers,
  indexes: Indexes,
  shapeItem: (item: unknown, path: string) => unknown,
): unknown {
  if (!Array.isArray(value) && !isObject(value)) return value;
  const sentUnder = Array.isArray(value) ? indexes.get(path) : undefined;
  // A middleware may have added or removed items, and then nobody knows which number is whose.
  const numbered = sentUnder?.length === value.length ? sentUnder : undefined;
  const items = Object.entries(value).map(([key, item], position): Item => [
    numbered?.[position] ?? key,
    item,
    pathTo(path, key),
  ]);
  const keys = items.map(([key]) => key);

  let isList = Array.isArray(value);
  if (numbers === 'list' && isNumbered(value)) {
    if (!fitsList(keys)) throw indexTooLarge(path);
    isList = true;
  } else if (numbered && numbers !== 'list') {
    // Where the type does not say, only 0, 1, 2, … make a list, since that loses no number.
    isList = numbers === 'unknown' && keys.every((key, position) => key === String(position));
  }
  const shaped = items.map(([key, item, at]) => [key, shapeItem(item, at)] as const);
  if (isList) return shaped.map(([, item]) => item);
  return Object.fromEntries(shaped.filter(([, item]) => item !== undefined));
}

function isObject(value: unknown): value is Fields {
  return isFields(value) && isPlainObject(value);
}

/** An object with only numbers as keys, as a list becomes when one of its indexes is large. */
function isNumbered(value: unknown): boolean {
  const keys = isObject(value) ? Object.keys(value) : [];
  return keys.length > 0 && keys.every((key) => /^(0|[1-9]\d*)$/.test(key));
}

function indexTooLarge(path: string): BadInput {
  const name = quote(path.slice(1).replaceAll('\0', '.'));
  return new BadInput(`The list ${name} has an index past the limit of ${MAX_FIELDS} items.`);
}
