import { isPlainObject } from '../../../common/plain-object';
import { badHole } from './bad-hole';

/**
 * What fills one place in a page: a hole's name, then its arguments as JSON, then the page's
 * charset unless that is UTF-8. Tabs part them, and empty ones at the end are left out, so most
 * calls are just the name. Equal calls are equal strings.
 *
 * A page stores the call as the hole's `name`. Release 2 knows neither arguments nor charsets. It
 * finds no hole of such a name, so it renders the page again and does not fill it wrongly.
 */
export type Call = string;

export const SEPARATOR = '\t';

/** Throws unless `args` is plain JSON, or undefined. */
export function callOf(name: string, args: unknown): Call {
  return args === undefined ? name : name + SEPARATOR + sortedJson(name, args, 'args', []);
}

export function nameOf(call: Call): string {
  const end = call.indexOf(SEPARATOR);
  return end < 0 ? call : call.slice(0, end);
}

/** A new copy each time, so that what a hole does to it reaches no other visitor. */
export function argumentsOf(call: Call): unknown {
  const json = call.includes(SEPARATOR) && call.split(SEPARATOR)[1];
  return json ? JSON.parse(json) : undefined;
}

/** A call that has a charset keeps it. */
export function withCharset(call: Call, charset: string | undefined): Call {
  if (!charset) return call;
  const [name, json = '', own = charset] = call.split(SEPARATOR);
  return [name, json, own].join(SEPARATOR);
}

export function splitCharset(call: Call): [call: Call, charset?: string] {
  if (!call.includes(SEPARATOR)) return [call];
  const [name = '', json, charset] = call.split(SEPARATOR);
  return [json ? name + SEPARATOR + json : name, charset];
}

/** What the view meant as arguments, among all that `hole()` was given after the name. */
export function meantArguments([first, second]: readonly unknown[]): unknown {
  // `names.map(hole)` adds an index and the list.
  if (typeof first === 'number' && Array.isArray(second)) return undefined;
  // `hash` holds the `id=7` of {{{hole "price" id=7}}}.
  if (isHandlebarsOptions(first))
    return Object.keys(first.hash).length > 0 ? first.hash : undefined;
  return first;
}

/** Handlebars ends every call with these. */
function isHandlebarsOptions(value: unknown): value is { hash: object } {
  return isRecord(value) && isRecord(value.hash) && isRecord(value.loc) && 'start' in value.loc;
}

/** Unlike `JSON.stringify`, it refuses whatever parsing would not bring back. */
function sortedJson(name: string, value: unknown, path: string, outer: readonly unknown[]): string {
  const isScalar = value === null || typeof value === 'string' || typeof value === 'boolean';
  if (isScalar || Number.isFinite(value)) return JSON.stringify(value);
  if (outer.includes(value)) throw notJson(name, `${path} is circular`);
  const within = [...outer, value];
  if (Array.isArray(value)) {
    const items = Array.from(value, (item, i) => sortedJson(name, item, `${path}[${i}]`, within));
    return `[${items.join()}]`;
  }
  if (!isRecord(value)) throw notJson(name, `${path} is ${kindOf(value)}`);
  const member = (key: string): string =>
    `${JSON.stringify(key)}:${sortedJson(name, value[key], `${path}.${key}`, within)}`;
  return `{${Object.keys(value).sort().map(member).join()}}`;
}

function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && isPlainObject(value);
}

function kindOf(value: unknown): string {
  if (value === undefined || typeof value === 'number') return String(value);
  if (typeof value !== 'object') return `a ${typeof value}`;
  return `an instance of ${value?.constructor?.name || 'a class'}`;
}

function notJson(name: string, problem: string): Error {
  return badHole(
    name,
    `takes only plain JSON, which is stored with the page, but ${problem}. ` +
      'Pass an id, and load the rest in the hole.',
  );
}
