import { setImmediate } from 'node:timers/promises';
import { isPlainObject } from '../../common/plain-object';
import { BadInput } from '../body/bad-input';
import { isFields } from './model';
import { MAX_FIELDS } from '../body/nest-fields';

// class-transformer and class-validator cannot be interrupted. So each call of theirs is bounded,
// and other requests get a turn between the calls.

export const DEFAULT_MAX_VALUES = 25_000;

/** How long the work goes on before other requests get a turn. */
const TURN_MS = 10;

/** Await what it returns wherever the work may stop for a moment. */
export function pauses(): () => Promise<void> | undefined {
  let since = performance.now();
  const pause = async (): Promise<void> => {
    // From an I/O callback, the first immediate comes before the loop has looked for more I/O.
    await setImmediate();
    await setImmediate();
    since = performance.now();
  };
  return () => (performance.now() - since < TURN_MS ? undefined : pause());
}

/** Adds up work, and refuses the body once there is too much. */
export function counter(maxValues: number, unit: string): (amount: number) => void {
  let count = 0;
  return (amount) => {
    count += amount;
    if (count <= maxValues) return;
    throw new BadInput(
      `The body is too large to validate: it takes more than ${maxValues} ${unit}. ` +
        'Send less at a time, or have "maxValues" of ValidateBody raised.',
      413,
    );
  };
}

/** Refuses what would keep class-transformer busy for long. */
export function checkSize(body: unknown, maxValues: number): void {
  const add = counter(maxValues, 'values');
  const visit = (value: unknown): void => {
    if (Array.isArray(value)) {
      add(value.length);
      value.forEach(visit);
    } else if (isFields(value) && isPlainObject(value)) {
      const names = Object.keys(value);
      // Its time grows with the square of this number.
      if (names.length > MAX_FIELDS) {
        throw new BadInput(`The body has an object with more than ${MAX_FIELDS} fields.`);
      }
      add(names.length);
      for (const name of names) visit(value[name]);
    }
  };
  visit(body);
}
