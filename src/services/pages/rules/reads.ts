/**
 * The guarantee: two requests share a page only if they agree in every header that the app read,
 * from the request's entry until the render ends. Middleware can hand a value to a render in endless
 * ways, but whatever tells visitors apart comes from the request. So we watch the source.
 * The lists below say which reads are exempt, such as a logger's of `User-Agent`.
 */
import type { RouteTraits } from './facts';
import { comesUnasked, describesBody, isOperational, isSettled, negotiates } from './headers';
import { ALL_HEADERS, CLIENT, SESSION, sourceAndName, spellInput, standsForObject } from './inputs';
import { decide, type Finding, type Rule } from './rule';
import { rendersWithoutCredentials, showsCookies, trustsRender } from './visitor';

/** A header that middleware in front has read, whether or not the request has it. */
export interface FrontRead {
  readonly route: RouteTraits;
  readonly name: string;
  readonly isPresent: boolean;
  /** It was taken along with all the others, as a logger takes them, and not asked for by name. */
  readonly withAll: boolean;
  /** It says no more than the scheme and host, which are in the key. */
  readonly repeatsOrigin: boolean;
}

/**
 * - `ignored`: it makes no difference to which page the request gets.
 * - `negotiating`: the request gets only pages whose render had the same value, or also none.
 * - `identifying`: the same, and a page that was rendered with a value is `private`. On a route for
 *   `everyone` it picks no variant, and makes the visitor `known` instead.
 */
export type FrontReadKind = 'ignored' | 'negotiating' | 'identifying';

export const FRONT_READS: readonly Rule<FrontRead, FrontReadKind>[] = [
  {
    name: 'it is in the key already',
    decide: ({ route, name, repeatsOrigin }) =>
      (repeatsOrigin || route.keyedHeaders.includes(name)) && 'ignored',
  },
  {
    name: 'cookies, Authorization and validators have rules of their own',
    decide: ({ name }) => (isSettled(name) || name === 'authorization') && 'ignored',
  },
  {
    name: 'it is on the list of operational headers, or in ignoreHeaders',
    decide: ({ route, name }) => (isOperational(name) || route.ignoresHeader(name)) && 'ignored',
  },
  {
    name: 'it comes unasked, and was only taken along with all the others',
    decide: ({ name, withAll }) => withAll && comesUnasked(name) && 'ignored',
  },
  {
    name: 'it describes a body, so it counts only for the odd GET that has it',
    decide: ({ name, isPresent }) => describesBody(name) && (isPresent ? 'negotiating' : 'ignored'),
  },
  { name: 'it negotiates', decide: ({ name }) => negotiates(name) && 'negotiating' },
  {
    name: 'a shared page is the same for all whom the guards in front admit',
    decide: ({ route }) => route.shared && 'ignored',
  },
];

export const kindOfFrontRead = (read: FrontRead): FrontReadKind =>
  decide(FRONT_READS, read) ?? 'identifying';

/** A cookie of the request that middleware in front has asked `ctx.cookies` for. */
export interface FrontCookie {
  readonly route: RouteTraits;
  /** It is one of analytics or a load balancer, or is in `ignoreCookies`. */
  readonly isIgnored: boolean;
  readonly value: string;
}

/** A longer value may be a session id. */
const LONGEST_CHOICE = 15;

/** Only `isPersonal` lets a request with a cookie that counts make a page for others. */
export const FRONT_COOKIES: readonly Rule<FrontCookie, 'ignored' | 'condition'>[] = [
  {
    name: 'the app says that the page does not depend on it',
    decide: ({ route, isIgnored }) => (isIgnored || route.shared || route.everyone) && 'ignored',
  },
  {
    name: 'a short value is a choice, such as a language. A long one is for isPersonal to judge',
    decide: ({ value }) => value.length <= LONGEST_CHOICE && 'condition',
  },
];

export const picksVariant = (cookie: FrontCookie): boolean =>
  decide(FRONT_COOKIES, cookie) === 'condition';

/** An input that the render has read by name. For what a view is handed, see `handed.ts`. */
export interface RenderRead {
  readonly route: RouteTraits;
  readonly input: string;
  /** Of its value, or `null` if the request has none. */
  readonly digest: string | null;
  /** A hole read it while the holes of an anonymous visitor were filled. */
  readonly byHole: boolean;
  /** The render put this header in its own `Vary`. */
  readonly isDeclared: boolean;
  /** The route's `varyBy` reads it too. */
  readonly isChosen: boolean;
  /** Middleware in front read this header too, so it is a condition anyway. */
  readonly wasReadInFront: boolean;
  readonly repeatsOrigin: boolean;
  /** It is `ctx.state.entity` from `EntityExists`, which follows from the URL. */
  readonly isOwnEntity: boolean;
  /** The previous render found this very object there. */
  readonly isSameObject: boolean;
}

/** It makes no difference, it becomes a condition of the page, or it keeps the page from being stored. */
export type ReadVerdict = 'ignored' | 'condition' | Finding;

const headerOf = ({ input }: RenderRead): string | undefined =>
  input.startsWith('header:') ? sourceAndName(input)[1] : undefined;

const lacksCredentials = (read: RenderRead): boolean =>
  read.byHole || rendersWithoutCredentials(read.route);

/** Reads that cannot tell one visitor from another, or that the app has vouched for. */
function isHarmless(read: RenderRead): boolean {
  const { route, input } = read;
  const [source, name] = sourceAndName(input);
  if (input === CLIENT) return trustsRender(route) || route.ignoresHeader('x-forwarded-for');
  // Elsewhere the rules on sessions in `store.ts` and `serve.ts` apply.
  if (input === SESSION) return !route.shared || trustsRender(route);
  if (source === 'query' || source === 'cookie') return false;
  if (source === 'response') return trustsRender(route) || route.ignoresHeader(name);
  if (source === 'header') return isHarmlessHeader(read, name);
  // What remains is a value on `ctx.state`, `ctx` or the like.
  if (read.isOwnEntity || (input === 'state:user' && lacksCredentials(read))) return true;
  return trustsRender(route) || route.ignoresState(name);
}

function isHarmlessHeader(read: RenderRead, name: string): boolean {
  const { route } = read;
  if (route.keyedHeaders.includes(name) || name === 'accept-encoding') return true;
  if (name === 'authorization' && lacksCredentials(read)) return true;
  if (describesBody(name) && !read.isDeclared) return true;
  if (read.isDeclared) return isSettled(name) && lacksCredentials(read);
  if (name === 'cookie' && showsCookies(route)) return trustsRender(route);
  if (isSettled(name) || route.ignoresHeader(name) || read.repeatsOrigin) return true;
  return trustsRender(route) && !negotiates(name);
}

export const RENDER_READS: readonly Rule<RenderRead, ReadVerdict>[] = [
  { name: 'it is harmless', decide: (read) => isHarmless(read) && 'ignored' },
  {
    name: 'no condition can express it, but varyBy reads it too, so the key covers it',
    decide: ({ isChosen, input, digest }) =>
      isChosen &&
      (input === CLIENT || input === ALL_HEADERS || standsForObject(digest)) &&
      'ignored',
  },
  {
    name: 'no two requests agree in all headers',
    decide: ({ input }) => input === ALL_HEADERS && { reason: 'all-headers' },
  },
  {
    name: "the render read the client's address, such as ctx.ip",
    decide: ({ input }) => input === CLIENT && { reason: 'client-address' },
  },
  {
    name: 'a header that the request has, and that nothing says is meant to pick a variant',
    decide: (read: RenderRead): Finding | false => {
      const name = headerOf(read);
      if (name === undefined || read.digest === null) return false;
      const picks = negotiates(name) || read.isDeclared || read.isChosen || read.wasReadInFront;
      return !picks && { reason: 'header', name };
    },
  },
  {
    name: 'an object that is not plain data, and that may be new for each request',
    decide: ({ input, digest, isSameObject }) =>
      standsForObject(digest) && !isSameObject && { reason: 'state', name: spellInput(input) },
  },
];

/** So a header that the request lacks is a condition too: the page is only for others who lack it. */
export const judgeRenderRead = (read: RenderRead): ReadVerdict =>
  decide(RENDER_READS, read) ?? 'condition';
