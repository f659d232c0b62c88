import { ValidateBy } from 'class-validator';

/** Text that is not blank. Unlike a stack of decorators, it gives one message at a time. */
export function IsText(maxLength = Infinity): PropertyDecorator {
  const problemOf = (value: unknown): string | undefined => {
    if (value !== undefined && value !== null && typeof value !== 'string') return 'must be text';
    if (!value?.trim()) return 'must not be empty';
    if (value.length > maxLength && [...value].length > maxLength) {
      return `must be at most ${maxLength} characters long`;
    }
    return undefined;
  };
  return ValidateBy({
    name: 'isText',
    validator: {
      validate: (value) => problemOf(value) === undefined,
      defaultMessage: (field) => `$property ${problemOf(field?.value)}`,
    },
  });
}

export function IsWholeNumber(max: number): PropertyDecorator {
  return ValidateBy({
    name: 'isWholeNumber',
    validator: {
      validate: (value: number) => Number.isInteger(value) && value >= 0 && value <= max,
      defaultMessage: (field) =>
        typeof field?.value === 'string' && /^\d+$/.test(field.value)
          ? '$property must be a number, without quotes'
          : `$property must be a whole number from 0 to ${max.toLocaleString('en')}`,
    },
  });
}
