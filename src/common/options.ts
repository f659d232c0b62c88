import { inspect } from 'node:util';
import { StillpageError } from './errors';

/** A span of time with its unit: `'500ms'`, `'30s'`, `'2m'`, `'1h'`, `'7d'`. */
export type Duration = string;

/** What an option must be: a test, and the words that complete "must be …". */
export type Rule = readonly [accepts: (value: unknown) => boolean, expected: string];

const UNIT_MS: Record<string, number> = { ms: 1, s: 1e3, m: 6e4, h: 36e5, d: 864e5 };

/** Milliseconds, or NaN for anything that is not a duration. */
export function toMs(duration: unknown): number {
  const match = typeof duration === 'string' && /^(\d+(?:\.\d+)?) ?([a-z]+)$/.exec(duration.trim());
  return match ? Math.round(Number(match[1]) * (UNIT_MS[match[2] ?? ''] ?? NaN)) : NaN;
}

export const isText = (value: unknown): value is string =>
  typeof value === 'string' && value !== '';
export const isFunction = (value: unknown): boolean => typeof value === 'function';
export const isTextList = (value: unknown): value is string[] =>
  Array.isArray(value) && value.every(isText);

export const rules = {
  text: [isText, 'a string that is not empty'],
  textList: [isTextList, 'a list of strings that are not empty'],
  textListOrFunction: [
    (value) => isTextList(value) || isFunction(value),
    'a list of strings, or a function of ctx that returns one',
  ],
  flag: [(value) => typeof value === 'boolean', 'true or false'],
  function: [isFunction, 'a function'],
  count: [(value) => Number.isSafeInteger(value) && Number(value) > 0, 'a whole number above 0'],
  duration: [(value) => toMs(value) > 0, "a duration with its unit, such as '500ms', '2m' or '1h'"],
} satisfies Record<string, Rule>;

export function badOption(owner: string, problem: string): StillpageError {
  return new StillpageError('STILLPAGE_BAD_OPTION', `${owner}: ${problem}`);
}

/** Throws for an unknown, missing or ill-typed option, naming it and what it should be. */
export function checkOptions(
  owner: string,
  options: unknown,
  known: Readonly<Record<string, Rule>>,
  required: readonly string[] = [],
): void {
  const names = Object.keys(known).join(', ');
  if (typeof options !== 'object' || options === null || Array.isArray(options)) {
    throw badOption(owner, `expected an object with some of: ${names}. Got ${show(options)}.`);
  }
  const given = options as Record<string, unknown>;
  for (const name of new Set([...Object.keys(given), ...required])) {
    const rule = Object.hasOwn(known, name) ? known[name] : undefined;
    if (!rule) throw badOption(owner, `there is no option "${name}". Use one of: ${names}.`);
    const value = given[name];
    if (value === undefined ? required.includes(name) : !rule[0](value)) {
      throw badOption(owner, `"${name}" must be ${rule[1]}. Got ${show(value)}.`);
    }
  }
}

function show(value: unknown): string {
  return inspect(value, { depth: 0, maxStringLength: 80, breakLength: Infinity });
}
