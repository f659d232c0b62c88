/**
 * The net, for what `reads.ts` cannot see. A view is handed a copy of all of `ctx.state`, and what it
 * takes of that is unknown. So a page records each value that middleware in front had put there, and
 * `serve.ts` gives it only to requests that have the same. This catches what comes from an
 * operational header, from the database or from chance.
 *
 * At first such a page is still published, and is an early hit for a second after each request that
 * has compared its values. Once two requests for one page have differed in a value, that becomes a
 * condition of every page that is handed it, and those are neither published nor early hits.
 */
import type { RouteTraits } from './facts';
import { spellInput, sourceAndName } from './inputs';
import { decide, type Finding, type Rule } from './rule';
import { rendersWithoutCredentials, trustsRender } from './visitor';

/** Request ids, timers, and the internals of passport, koa-jwt, limiters, tracers and DI containers. */
const ROUTINE =
  /^_*(id|(req|request|correlation|trace|span|transaction)[-_]?(id|uuid)|(req|request)?_?(start|started)(_?(time|at))?|timers?|timings?|passport|jwtOriginalError|rate_?limit|container|scope|injector|cradle|span|tracer)$/i;

/** Whether a value looks like a token, a nonce or a UUID: a long run of letters and digits. */
export function looksLikeToken(value: unknown): boolean {
  if (typeof value !== 'string' || !/^[\w+/=.~-]{16,}$/.test(value)) return false;
  const changes = value.match(/\d[a-z]|[a-z]\d/gi)?.length ?? 0;
  const changesOfCase = value.match(/[a-z][A-Z]/g)?.length ?? 0;
  return changes + changesOfCase >= 3;
}

export interface HandedValue {
  readonly route: RouteTraits;
  /** As in `state:menu`. */
  readonly input: string;
  /** It is a function or a logger. */
  readonly isTool: boolean;
  /** It is `ctx.state.entity` from `EntityExists`, which follows from the URL. */
  readonly isOwnEntity: boolean;
  readonly isToken: boolean;
  /** Its text is in the page, and is long enough to be told from chance. */
  readonly isPrinted: boolean;
}

/** What a later request must have there: anything, any token, or an equal value. */
export type Match = 'anything' | 'any-token' | 'equal';

export const HANDED: readonly Rule<HandedValue, Match>[] = [
  { name: 'functions and loggers are only tools', decide: ({ isTool }) => isTool && 'anything' },
  {
    name: 'the app has vouched for it, with shared or ignoreState',
    decide: ({ route, input }) =>
      (trustsRender(route) || route.ignoresState(sourceAndName(input)[1])) && 'anything',
  },
  {
    name: 'it is the same for every render that is stored',
    decide: ({ route, input, isOwnEntity }) =>
      (isOwnEntity || (input === 'state:user' && rendersWithoutCredentials(route))) && 'anything',
  },
  { name: 'it is in the page', decide: ({ isPrinted }) => isPrinted && 'equal' },
  {
    name: 'it has the usual name of a request id, a timer or the like',
    decide: ({ input }) => ROUTINE.test(sourceAndName(input)[1]) && 'anything',
  },
  {
    name: 'a token that is not in the page is there for a hole or a header',
    decide: ({ isToken }) => isToken && 'any-token',
  },
];

export const matchFor = (value: HandedValue): Match => decide(HANDED, value) ?? 'equal';

/** A handed value that a later request must have `equal`, on a page that is about to be stored. */
export interface HandedNovelty {
  readonly input: string;
  /** It is not plain data, or it is a token. Either is more likely new for each request than not. */
  readonly isSuspect: boolean;
  /** How many renders of this URL in a row have had a value there that no render had before. */
  readonly newInARow: number;
}

const varies = (input: string, isTentative = false): Finding => ({
  reason: 'changing-state',
  name: spellInput(input),
  isTentative,
});

export const NOVELTIES: readonly Rule<HandedNovelty, Finding>[] = [
  {
    name: 'a token, or an object that is not plain data, is stored only once a second render has had the same',
    decide: ({ input, isSuspect, newInARow }) =>
      isSuspect && newInARow > 0 && varies(input, newInARow === 1),
  },
  {
    name: 'nobody would get a page whose value differs on every request',
    decide: ({ input, newInARow }) => newInARow > 3 && varies(input),
  },
];

export const noveltyObstacle = (facts: HandedNovelty): Finding | undefined =>
  decide(NOVELTIES, facts);

/** The same for a value on `ctx.state` or the like that the render has read by name. */
export const readNoveltyObstacle = (input: string, newInARow: number): Finding | undefined =>
  noveltyObstacle({ input, isSuspect: false, newInARow }) && {
    reason: 'changing-value',
    name: spellInput(input),
  };
