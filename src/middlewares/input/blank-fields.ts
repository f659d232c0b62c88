import { isDeepStrictEqual } from 'node:util';
import {
  getMetadataStorage,
  validate,
  type ValidatorOptions,
} from '../../internals/peers/class-validator';
import { isBlank } from './convert-text';
import { appliesTo, blankOf } from './field-rules';
import { type Fields, isFields, isModel, type Rule } from './model';

/**
 * A blank text, or a list or nested object of blanks. By now a blank number is `undefined`, and a
 * field that was left out has its initial value.
 */
export function isAllBlank(value: unknown): boolean {
  if (Array.isArray(value)) {
    return value.length > 0 && value.every((item) => item === undefined || isAllBlank(item));
  }
  if (!isFields(value) || !isModel(value.constructor)) return isBlank(value);
  const initial = blankOf(value);
  return Object.entries(value).every(
    ([name, item]) => isAllBlank(item) || isDeepStrictEqual(item, initial[name]),
  );
}

/**
 * A browser sends every input, also those that were left empty. Such a blank counts as not given if
 * the field is optional and its rules would refuse the blank. If they allow it, it clears the text.
 */
export async function isLeftOut(
  instance: object,
  name: string,
  allRules: readonly Rule[],
  options: ValidatorOptions,
): Promise<boolean> {
  const value = (instance as Fields)[name];
  const rules = allRules.filter((rule) => appliesTo(rule, options.groups));
  if (!isOptional(instance, name, rules, options)) return false;
  for (const rule of rules) {
    if (rule.type === 'nestedValidation' && !(await allowsNested(value, options))) return true;
    if (!(await allows(rule, instance, rule.each ? [value].flat()[0] : value))) return true;
  }
  return false;
}

/** Whether class-validator would pass over the field if it were missing. */
function isOptional(
  instance: object,
  name: string,
  rules: readonly Rule[],
  { skipMissingProperties, skipUndefinedProperties }: ValidatorOptions,
): boolean {
  const skipsMissing = skipMissingProperties || skipUndefinedProperties;
  if (skipsMissing && !rules.some((rule) => rule.type === 'isDefined')) return true;
  const fields = instance as Fields;
  const value = fields[name];
  fields[name] = undefined;
  try {
    // `@IsOptional()` and `@ValidateIf()` each record a function that says whether to validate.
    return rules.some(({ type, constraints }) => {
      const condition = constraints?.[0] as (object: object, value: unknown) => unknown;
      return type === 'conditionalValidation' && !condition(instance, undefined);
    });
  } finally {
    fields[name] = value;
  }
}

async function allows(rule: Rule, object: object, value: unknown): Promise<boolean> {
  if (!rule.constraintCls) return true;
  const { propertyName: property, constraints } = rule;
  const details = { targetName: object.constructor.name, property, object, value, constraints };
  for (const { instance } of getMetadataStorage().getTargetValidatorConstraints(
    rule.constraintCls,
  )) {
    if (!(await instance.validate(value, details))) return false;
  }
  return true;
}

async function allowsNested(value: unknown, options: ValidatorOptions): Promise<boolean> {
  for (const item of [value].flat()) {
    if (!isFields(item)) return false;
    const errors = await validate(item, {
      forbidUnknownValues: false,
      ...options,
      whitelist: false,
    });
    if (errors.length > 0) return false;
  }
  return true;
}
