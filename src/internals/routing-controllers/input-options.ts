import type { ClassTransformOptions } from 'class-transformer';
import type { ValidatorOptions } from 'class-validator';
import type { KoaDriver } from 'routing-controllers';

/** How input becomes an instance and is validated, as a server or a parameter's decorator says. */
export interface InputOptions {
  readonly validate?: ValidatorOptions | boolean;
  readonly classTransform?: ClassTransformOptions;
}

export function inputOptionsOf(driver: KoaDriver): InputOptions {
  return {
    validate: driver.validationOptions,
    classTransform: driver.plainToClassTransformOptions,
  };
}
