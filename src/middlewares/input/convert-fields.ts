import type { ClassTransformOptions } from 'class-transformer';
import type { ValidatorOptions } from 'class-validator';
import { isPlainObject } from '../../common/plain-object';
import { isAllBlank, isLeftOut } from './blank-fields';
import { convertText, scalarTypeOf } from './convert-text';
import { isForOthers, shapeOf } from './field-rules';
import {
  addError,
  type FieldErrors,
  type Fields,
  isFields,
  isModel,
  type ModelClass,
  rulesOf,
} from './model';
import { transform } from './transform';

interface Conversion {
  /** Forms have only strings, so their values are converted by the field's type. */
  readonly isForm: boolean;
  readonly transformer: ClassTransformOptions | undefined;
  readonly validator: ValidatorOptions;
  /** Fields that are meant only for other groups than these are removed. */
  readonly groups: readonly string[] | undefined;
  readonly errors: FieldErrors;
  /** Takes the work that lies ahead of class-validator. */
  readonly addChecks: (count: number) => void;
  readonly pause: () => Promise<void> | undefined;
}

/** Finding the rules of an object costs class-validator about as much as running this many. */
const CHECKS_PER_OBJECT = 3;

/** Gives an instance's fields their declared types, in place, before they are validated. */
export async function convertFields(
  instance: object,
  prefix: string,
  conversion: Conversion,
): Promise<void> {
  await conversion.pause();
  conversion.addChecks(CHECKS_PER_OBJECT);
  const fields = instance as Fields;
  for (const [name, rules] of Object.entries(rulesOf(instance.constructor as ModelClass))) {
    let value: unknown = Object.hasOwn(fields, name) ? fields[name] : undefined;
    for (const { each } of rules) conversion.addChecks(each ? lengthOf(value) : 1);
    if (value === undefined) continue;
    const declared: unknown = Reflect.getMetadata('design:type', instance, name);
    const shape = shapeOf(instance, name, declared, rules);
    const isList = shape === 'list';
    if (conversion.isForm && isList && typeof value === 'string') value = [value];

    if (conversion.groups && isForOthers(rules, conversion.groups)) {
      value = undefined;
    } else if (rules.some((rule) => rule.type === 'nestedValidation')) {
      const type = { list: Array, one: declared, either: undefined }[shape];
      value = await convertNested(value, type, prefix + name, conversion);
    } else {
      const type = scalarTypeOf(rules, declared);
      const convert = (item: unknown): unknown => convertText(item, type, conversion.isForm);
      value = Array.isArray(value) ? value.map(convert) : convert(value);
      if (conversion.isForm && type === Boolean && !isList && !rules.some((rule) => rule.each))
        value = tickOf(value);
    }
    if (value === undefined) delete fields[name];
    else fields[name] = value;
  }
  if (conversion.isForm) await dropBlanks(instance, conversion);
}

/** A field that was left out has its initial value, as if it had not been sent. */
async function dropBlanks(instance: object, { validator, pause }: Conversion): Promise<void> {
  const type = instance.constructor as ModelClass;
  const fields = instance as Fields;
  for (const [name, rules] of Object.entries(rulesOf(type))) {
    if (!isAllBlank(fields[name])) continue;
    await pause();
    if (!(await isLeftOut(instance, name, rules, validator))) continue;
    const initial = (new type() as Fields)[name];
    if (initial === undefined) delete fields[name];
    else fields[name] = initial;
  }
}

function lengthOf(value: unknown): number {
  if (value instanceof Set || value instanceof Map) return value.size;
  return Array.isArray(value) ? value.length : 1;
}

/** A ticked box is sent beside the hidden field that stands for an unticked one, in either order. */
function tickOf(value: unknown): unknown {
  if (!Array.isArray(value)) return value;
  const given = (value as unknown[]).filter((item) => item !== undefined);
  if (!given.every((item) => typeof item === 'boolean')) return value;
  return given.length > 0 ? given.includes(true) : undefined;
}

/**
 * `@ValidateNested` takes a list where an object belongs, and the reverse, so shapes are checked here.
 * @param type undefined if either shape may be meant
 */
async function convertNested(
  value: unknown,
  type: unknown,
  path: string,
  to: Conversion,
): Promise<unknown> {
  if (Array.isArray(value) && type !== Array && type !== undefined) {
    addError(to.errors, path, `${path} must be an object, not a list`);
    // Emptied in place, so that its items are not validated.
    value.length = 0;
  }
  if (Array.isArray(value) || value instanceof Set || value instanceof Map) {
    // Items have their class from @Type, so they are converted in place.
    for (const [key, item] of (value instanceof Set ? [...value] : value).entries()) {
      await convertNested(item, Object, `${path}.${String(key)}`, to);
    }
    return value;
  }
  if (!isFields(value)) return value;
  if (type === Array) addError(to.errors, path, `${path} must be a list`);
  const instance =
    isModel(type) && isPlainObject(value)
      ? transform(type, value, `${path}.`, to.transformer)
      : value;
  // The whitelist would empty it without a word.
  if (!isModel(instance.constructor)) {
    addError(to.errors, path, `${path} has no class with rules. Name one with @Type`);
  }
  await convertFields(instance, `${path}.`, to);
  return instance;
}
