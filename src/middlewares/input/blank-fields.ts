import { getMetadataStorage, type ValidatorOptions } from 'class-validator';
import { isBlank } from './convert-text';
import { appliesTo } from './field-rules';
import type { Fields, Rule } from './model';

/** A blank text, or a list of blanks. In a list of numbers they are `undefined` by now. */
export function isAllBlank(value: unknown): boolean {
  if (!Array.isArray(value)) return isBlank(value);
  return value.length > 0 && value.every((item) => item === undefined || isBlank(item));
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
    if (rule.type === 'nestedValidation') return true;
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
