import type { Fields, ModelClass, Rule } from './model';

const PLURAL = /([^siu]s|[cC]hildren|[pP]eople|List|_list)$|^list$/;
const ONE_OBJECT =
  /(settings|options|preferences|prefs|details|params|credentials|dimensions|coordinates|stats)$/i;

/**
 * TypeScript records `Item[] | null` and `Item | null` alike, as `Object`. Then only the field's
 * rules, its initial value or its name tell.
 */
export function shapeOf(
  instance: object,
  name: string,
  declared: unknown,
  rules: readonly Rule[],
): 'list' | 'one' | 'either' {
  const has = (ruleName: RegExp): boolean => rules.some((rule) => ruleName.test(rule.name ?? ''));
  if (declared === Array || declared === Set || has(/^(isArray$|array[A-Z])/)) return 'list';
  if (declared === undefined) return 'either';
  if (declared !== Object || has(/^isObject$/)) return 'one';
  if (Array.isArray(blankOf(instance)[name])) return 'list';
  if (rules.some((rule) => rule.each && rule.type !== 'nestedValidation')) return 'list';
  // Neither sign is sure alone: `@ValidateNested({ each: true })` also works on one object.
  const isEach = rules.some((rule) => rule.each);
  const isPlural = PLURAL.test(name) && !ONE_OBJECT.test(name);
  if (isEach !== isPlural) return 'either';
  return isEach ? 'list' : 'one';
}

const blanks = new WeakMap<object, Fields>();

/** A new instance of the same class, for its initial values. It is shared, so only read it. */
export function blankOf({ constructor }: object): Fields {
  const blank = blanks.get(constructor) ?? (new (constructor as ModelClass)() as Fields);
  blanks.set(constructor, blank);
  return blank;
}

/** Whether all of a field's rules are in other groups. `@IsOptional()` checks nothing, so it is left out. */
export function isForOthers(rules: readonly Rule[], groups: readonly string[]): boolean {
  const checks = rules.filter((rule) => rule.type !== 'conditionalValidation');
  return checks.length > 0 && !checks.some((rule) => appliesTo(rule, groups));
}

export function appliesTo(rule: Rule, groups: readonly string[] | undefined): boolean {
  if (rule.always || !rule.groups?.length || !groups?.length) return true;
  return rule.groups.some((group) => groups.includes(group));
}
