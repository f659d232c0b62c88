import type { ClassConstructor } from 'class-transformer';
import { getMetadataStorage } from '../../internals/peers/class-validator';

export type ModelClass = ClassConstructor<object>;
export type Fields = Record<string, unknown>;

/** Messages by field path, such as `lines.1.price`. */
export type FieldErrors = Map<string, string[]>;

/** Keeps the answer to a long list of bad items small and quick. */
export const MAX_ERRORS = 100;

export type Rule = ReturnType<
  ReturnType<typeof getMetadataStorage>['getTargetValidationMetadatas']
>[0];
const rulesByClass = new WeakMap<object, Record<string, Rule[]>>();

/** The class-validator rules of a class, by property. */
export function rulesOf(type: ModelClass): Record<string, Rule[]> {
  let rules = rulesByClass.get(type);
  if (!rules) {
    const storage = getMetadataStorage();
    rules = storage.groupByPropertyName(
      storage.getTargetValidationMetadatas(type, '', true, false),
    );
    rulesByClass.set(type, rules);
  }
  return rules;
}

export function isModel(type: unknown): type is ModelClass {
  return typeof type === 'function' && Object.keys(rulesOf(type as ModelClass)).length > 0;
}

export function addError(errors: FieldErrors, path: string, message: string): void {
  const messages = errors.get(path);
  if (messages) messages.push(message);
  else if (errors.size < MAX_ERRORS) errors.set(path, [message]);
}

export function isFields(value: unknown): value is Fields {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}
