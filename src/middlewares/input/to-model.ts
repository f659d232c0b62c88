import { plainToInstance } from 'class-transformer';
import { validate, type ValidationError } from 'class-validator';
import { BadInput } from './bad-input';
import { convertFields } from './convert-fields';
import {
  addError,
  type FieldErrors,
  type Fields,
  isFields,
  isPlain,
  MAX_ERRORS,
  type ModelClass,
} from './model';
import { MAX_FIELDS } from './parse-body';

/** An instance of `type`, or a list of them, with only the fields that have rules. */
export async function toModel(
  type: ModelClass,
  body: object,
  isForm: boolean,
): Promise<{ model: object; errors: FieldErrors }> {
  const errors: FieldErrors = new Map();
  const build = async (plain: unknown, prefix: string): Promise<object> => {
    const instance = plainToInstance(type, copyForTransformer(plain) as Fields);
    convertFields(instance, prefix, { isForm, errors });
    collect(await validate(instance, { whitelist: true }), prefix, errors);
    return instance;
  };
  if (!Array.isArray(body)) return { model: await build(body, ''), errors };

  const model: object[] = [];
  for (const [index, item] of (body as unknown[]).entries()) {
    if (errors.size >= MAX_ERRORS) break;
    if (isFields(item)) model.push(await build(item, `${index}.`));
    else addError(errors, `${index}`, 'each item must be an object');
  }
  return { model, errors };
}

/**
 * class-transformer calls an object's `constructor` field, and its time grows with the square of
 * the number of fields.
 */
function copyForTransformer(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(copyForTransformer);
  if (!isFields(value) || !isPlain(value)) return value;
  const names = Object.keys(value).filter((name) => name !== 'constructor');
  if (names.length > MAX_FIELDS) {
    throw new BadInput(`The body has an object with more than ${MAX_FIELDS} fields.`);
  }
  return Object.fromEntries(names.map((name) => [name, copyForTransformer(value[name])]));
}

function collect(found: ValidationError[], prefix: string, errors: FieldErrors): void {
  for (const { property, constraints = {}, children = [] } of found) {
    // An object of no known class is reported without a property.
    const path = property === undefined ? prefix.slice(0, -1) : prefix + property;
    for (const message of Object.values(constraints)) addError(errors, path, message);
    collect(children, `${path}.`, errors);
  }
}
