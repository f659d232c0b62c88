import type { PageInfo } from '../../stores/page';

/**
 * An input is written `<source>:<name>`, as in `header:accept`, `state:tenant`, `query:page`,
 * `ctx:locale` or `req:user`. Conditions give the digest that each must have, or `null` for none.
 */
export type Conditions = NonNullable<PageInfo['conditions']>;

/** All headers at once, the client's address, and the names that `ctx.state` has. */
export const ALL_HEADERS = 'header:*';
export const CLIENT = 'client:*';
export const STATE_NAMES = 'state:*';
/** The names of all that middleware has put on `ctx`, `ctx.request` and `ctx.req`. */
export const ATTACHED_NAMES = 'attached:*';
/** All that `ctx.session` holds. */
export const SESSION = 'session:*';
/** Which of several apps with a route of this name is asked. */
export const APP = 'app:*';
/** Whether the request has query parameters that a render would not be shown. */
export const HIDDEN_QUERY = 'url:hidden';

// Conditions of the source `page` say what kind of page it is, and every request meets them.

/** Middleware in front changes the body. */
export const REWRITTEN = 'page:rewritten';
/** It is completed anew for each response: it has empty holes or a nonce, or is an error to throw. */
export const PER_VISITOR = 'page:per-visitor';
/** Its stored holes suit only some anonymous requests. */
export const FILLED = 'page:holes';
/** Its status is not 200. */
export const STATUS = 'page:status';

export function sourceAndName(input: string): [source: string, name: string] {
  const colon = input.indexOf(':');
  return [input.slice(0, colon), input.slice(colon + 1)];
}

export const isAboutPage = (input: string): boolean => input.startsWith('page:');

/** Whether the input can be checked on the request as it came, with no middleware having run. */
export function isOnTheWire(input: string): boolean {
  return (
    input.startsWith('header:') || input === STATUS || input === FILLED || input === HIDDEN_QUERY
  );
}

/** A digest that begins so stands for one object in one process, which is not plain data. */
export const OBJECT_DIGEST = 'object ';

export const standsForObject = (digest: string | null): boolean =>
  digest?.startsWith(OBJECT_DIGEST) ?? false;

/** As an app's code would write it. */
export function spellInput(input: string): string {
  const [source, name] = sourceAndName(input);
  if (input === ALL_HEADERS) return 'all headers';
  if (input === CLIENT) return "the client's address";
  if (input === ATTACHED_NAMES) return 'the names on ctx';
  if (source === 'handed' || source === 'handed-token') return spellInput(name);
  if (source === 'header' || source === 'varyBy' || source === 'sent') return `the header ${name}`;
  if (source === 'cookie') return `the cookie ${name}`;
  if (source === 'response') return `the response header ${name}`;
  const owner = source === 'ctx' ? 'ctx' : `ctx.${source}`;
  return name === '*' ? `all of ${owner}` : `${owner}.${name}`;
}
