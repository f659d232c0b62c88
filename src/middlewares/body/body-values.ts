import { BadInput, quote } from './bad-input';

export const DEFAULT_MAX_DEPTH = 32;

/** With the `u` flag a whole surrogate pair is one character, so only halves match. */
const UNSTORABLE = /[\0\p{Surrogate}]/u;

export const isStorable = (text: string): boolean => !UNSTORABLE.test(text);

export const tooDeep = (maxDepth: number): BadInput =>
  new BadInput(`The body is nested more than ${maxDepth} levels deep.`);

/** Refuses what would overflow a stack, reach a prototype, or be changed by a database. */
export function checkValues(body: unknown, maxDepth: number): void {
  const path: (string | number)[] = [];
  const visit = (value: unknown): void => {
    if (typeof value === 'string') return checkText(value, path);
    if (typeof value !== 'object' || value === null) return;
    if (path.length >= maxDepth) throw tooDeep(maxDepth);
    if (Array.isArray(value)) return value.forEach(visitItem);
    for (const name of Object.keys(value)) {
      if (name === '__proto__') throw new BadInput('The body has a field named "__proto__".');
      path.push(name);
      checkText(name, path);
      visit((value as Record<string, unknown>)[name]);
      path.pop();
    }
  };
  const visitItem = (item: unknown, index: number): void => {
    path.push(index);
    visit(item);
    path.pop();
  };
  visit(body);
}

function checkText(text: string, path: readonly (string | number)[]): void {
  if (isStorable(text)) return;
  const found = text.includes('\0') ? 'a NUL character' : 'half of a surrogate pair';
  throw new BadInput(`The field ${quote(path.join('.'))} holds ${found}, which is not valid text.`);
}
