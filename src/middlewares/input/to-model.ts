import type { ClassTransformOptions } from 'class-transformer';
import {
  validate,
  type ValidationError,
  type ValidatorOptions,
} from '../../internals/peers/class-validator';
import { isPlainObject } from '../../common/plain-object';
import { convertFields } from './convert-fields';
import {
  addError,
  type FieldErrors,
  type Fields,
  isFields,
  MAX_ERRORS,
  type ModelClass,
} from './model';
import { transform, Untransformable } from './transform';
import { checkSize, counter, pauses } from './workload';

export interface Recipe {
  readonly type: ModelClass;
  readonly validator: ValidatorOptions;
  readonly transformer: ClassTransformOptions | undefined;
  readonly maxValues: number;
}

/** An instance of the recipe's class, or a list of them, with only the fields that have rules. */
export async function toModel(
  { type, validator, transformer: asked, maxValues }: Recipe,
  body: object,
  isForm: boolean,
): Promise<{ model: object; errors: FieldErrors }> {
  // Implicit conversion would read a form's "false" as true, and a blank as 0.
  const transformer = isForm ? { ...asked, enableImplicitConversion: false } : asked;
  const passes = passesOf(validator);
  const groups = passes.length > 1 ? validator.groups : undefined;
  const errors: FieldErrors = new Map();
  const pause = pauses();

  const build = async (plain: unknown, prefix: string): Promise<object> => {
    checkSize(plain, maxValues);
    await pause();
    const instance = transform(type, copyForTransformer(plain) as Fields, prefix, transformer);
    const addChecks = counter(maxValues, 'checks of a rule');
    await convertFields(instance, prefix, {
      isForm,
      transformer,
      validator,
      groups,
      errors,
      addChecks,
      pause,
    });
    for (const options of passes) {
      await pause();
      const found = await validate(instance, options);
      collect(found, prefix, errors);
      if (found.length > 0) break;
    }
    await pause();
    return instance;
  };
  const note = (error: unknown): object => {
    if (!(error instanceof Untransformable)) throw error;
    addError(errors, error.path, error.message);
    return {};
  };
  if (!Array.isArray(body)) return { model: await build(body, '').catch(note), errors };

  const model: object[] = [];
  for (const [index, item] of (body as unknown[]).entries()) {
    if (errors.size >= MAX_ERRORS) break;
    if (isFields(item)) model.push(await build(item, `${index}.`).catch(note));
    else addError(errors, `${index}`, 'each item must be an object');
  }
  return { model, errors };
}

/** The user's options, and the promise that no field reaches the action unchecked. */
function passesOf(asked: ValidatorOptions): ValidatorOptions[] {
  // As in routing-controllers, since a class may well have no rule in the chosen groups.
  const options = { forbidUnknownValues: false, ...asked };
  if (!asked.groups?.length || asked.whitelist) return [{ ...options, whitelist: true }];
  // A whitelist that the user did not ask for must not take the fields whose rules have no group.
  return [options, { ...options, whitelist: true, always: true, skipMissingProperties: true }];
}

/** class-transformer would call these fields, and never copies them. */
const CALLED = new Set(['constructor', 'toString', 'valueOf']);

function copyForTransformer(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(copyForTransformer);
  if (!isFields(value) || !isPlainObject(value)) return value;
  const names = Object.keys(value).filter((name) => !CALLED.has(name));
  return Object.fromEntries(names.map((name) => [name, copyForTransformer(value[name])]));
}

function collect(found: ValidationError[], prefix: string, errors: FieldErrors): void {
  for (const { property, constraints = {}, children = [] } of found) {
    if (errors.size >= MAX_ERRORS) return;
    // An object of no known class is reported without a property.
    const path = property === undefined ? prefix.slice(0, -1) : prefix + property;
    for (const message of Object.values(constraints)) addError(errors, path, message);
    collect(children, `${path}.`, errors);
  }
}
