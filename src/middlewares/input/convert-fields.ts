import { plainToInstance } from 'class-transformer';
import { isISO8601 } from 'class-validator';
import {
  addError,
  type FieldErrors,
  type Fields,
  isFields,
  isPlain,
  type ModelClass,
  rulesOf,
} from './model';

interface Conversion {
  /** Forms have only strings, so their values are converted by the field's type. */
  readonly isForm: boolean;
  readonly errors: FieldErrors;
}

const NUMBER = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;
const TYPE_BY_RULE = new Map<unknown, unknown>([
  ['isInt', Number],
  ['isNumber', Number],
  ['isBoolean', Boolean],
  ['isDate', Date],
]);

/** Gives an instance's fields their declared types, in place, before they are validated. */
export function convertFields(instance: object, prefix: string, conversion: Conversion): void {
  const fields = instance as Fields;
  for (const [name, rules] of Object.entries(rulesOf(instance.constructor as ModelClass))) {
    if (!Object.hasOwn(fields, name) || fields[name] === undefined) continue;
    const declared: unknown = Reflect.getMetadata('design:type', instance, name);
    const isList = declared === Array || rules.some((rule) => rule.name === 'isArray');
    let value: unknown = fields[name];
    if (conversion.isForm && isList && typeof value === 'string') value = [value];

    if (rules.some((rule) => rule.type === 'nestedValidation')) {
      value = convertNested(value, isList ? Array : declared, prefix + name, conversion);
    } else {
      const type = rules.map((rule) => TYPE_BY_RULE.get(rule.name)).find(Boolean) ?? declared;
      const convert = (item: unknown): unknown => convertText(item, type, conversion.isForm);
      value = Array.isArray(value) ? value.map(convert) : convert(value);
    }
    if (value === undefined) delete fields[name];
    else fields[name] = value;
  }
}

/** `@ValidateNested` takes a list where an object belongs, and the reverse, so shapes are checked here. */
function convertNested(value: unknown, type: unknown, path: string, to: Conversion): unknown {
  const isModel = typeof type === 'function' && Object.keys(rulesOf(type as ModelClass)).length > 0;
  if (Array.isArray(value)) {
    if (isModel) {
      addError(to.errors, path, `${path} must be an object, not a list`);
      return [];
    }
    return value.map((item, index) => {
      if (Array.isArray(item))
        addError(to.errors, `${path}.${index}`, 'each item must be an object');
      return convertNested(item, undefined, `${path}.${index}`, to);
    });
  }
  if (!isFields(value)) return value;
  if (type === Array) addError(to.errors, path, `${path} must be a list`);
  const instance = isModel && isPlain(value) ? plainToInstance(type as ModelClass, value) : value;
  convertFields(instance, `${path}.`, to);
  return instance;
}

/** Text that does not spell the type stays text, for the field's own rule to refuse. */
function convertText(value: unknown, type: unknown, isForm: boolean): unknown {
  if (typeof value !== 'string') return value;
  if (type !== Date && !(isForm && (type === Number || type === Boolean))) return value;
  const text = value.trim();
  if (isForm && text === '') return undefined;
  if (type === Number) return NUMBER.test(text) ? Number(text) : value;
  if (type === Date) {
    // Date would read a time without an offset in the server's own zone.
    const zoned = /[T ][\d:.]+$/.test(text) ? `${text}Z` : text;
    return /^\d{4}-\d\d-\d\d/.test(text) && isISO8601(text, { strict: true })
      ? new Date(zoned)
      : value;
  }
  if (/^(true|on|yes|1)$/i.test(text)) return true;
  return /^(false|off|no|0)$/i.test(text) ? false : value;
}
