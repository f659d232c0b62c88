/**
 * A response is stored only if none of these lists finds an obstacle, `reads.ts` and `handed.ts` find
 * none, and no purge has named one of its tags since its request entered the app. Otherwise it goes to the
 * visitor who caused it and to nobody else: those who waited for it each render their own.
 */
import type { OutgoingHttpHeaders } from 'node:http';
import { cdnRestrictionIn, restrictionIn } from '../../http/cache-control';
import { namesIn, noncesIn } from '../../http/response-headers';
import type { RouteTraits, Visitor, VisitorCase } from './facts';
import { decide, type Finding, type Rule } from './rule';
import { isStranger } from './serve';
import { personalReason } from './visitor';

/** The response's headers when the render has ended, and again when the response leaves the app. */
export interface HeadersCase extends VisitorCase {
  readonly headers: OutgoingHttpHeaders;
  /** As they were before the render. Middleware in front sets those afresh for each request. */
  readonly before: OutgoingHttpHeaders;
  /** The request headers that are in the page's key or conditions, in lower case. */
  readonly covered: readonly string[];
  /** Set once middleware in front has had its say, with the `Cache-Control` that the cache has set. */
  readonly leaving?: { readonly cacheControl: string | undefined };
}

/**
 * Whether cookies from middleware in front have nothing to do with the page. A session that is
 * started for a background request is nobody's, and a known visitor's render is only compared.
 */
export const ignoresFrontCookies = (route: RouteTraits, visitor: Visitor): boolean =>
  route.everyone && (visitor === 'background' || visitor === 'known');

const linesOf = (header: OutgoingHttpHeaders[string]): string[] =>
  [header ?? []].flat().map(String);

export const HEADERS: readonly Rule<HeadersCase, Finding>[] = [
  {
    name: 'it sets a cookie',
    decide: ({
      route,
      visitor,
      headers,
      before,
      leaving,
    }: HeadersCase): Finding | false | undefined => {
      const fromFront = leaving ? Infinity : linesOf(before['set-cookie']).length;
      const first = ignoresFrontCookies(route, visitor) ? fromFront : 0;
      const cookie = linesOf(headers['set-cookie'])[first];
      return (
        cookie !== undefined && { reason: 'set-cookie', name: /^[^=;]*(?==)/.exec(cookie)?.[0] }
      );
    },
  },
  {
    name: 'the app says private, no-store or no-cache',
    decide: ({
      headers: { 'cache-control': given },
      leaving,
    }: HeadersCase): Finding | false | undefined => {
      const reason = given !== leaving?.cacheControl && restrictionIn(given);
      return !!reason && { reason };
    },
  },
  {
    name: 'the render says private or no-store to CDNs, and this cache is shared as they are',
    decide: ({ headers, before, leaving }) =>
      !leaving && cdnRestrictionIn((name) => (headers[name] === before[name] ? '' : headers[name])),
  },
  {
    name: 'it varies by a header that its key and conditions do not cover',
    decide: ({ headers, before, covered }: HeadersCase): Finding | false | undefined => {
      // CORS middleware in front varies only its own headers.
      const ofCors = namesIn(before.vary).includes('origin') ? ['origin'] : [];
      const allowed = ['accept-encoding', ...covered, ...ofCors];
      const name = namesIn(headers.vary).find((varied) => !allowed.includes(varied));
      return name !== undefined && { reason: 'vary', name };
    },
  },
  {
    name: 'the visitor has turned out to be personal meanwhile',
    decide: (facts: HeadersCase): Finding | false | undefined => {
      const reason = facts.visitor !== 'known' && personalReason(facts);
      return !!reason && { reason };
    },
  },
];

export const headersObstacle = (facts: HeadersCase): Finding | undefined => decide(HEADERS, facts);

/** The response that the render has described, before its body is read. */
export interface ResponseCase extends HeadersCase {
  readonly status: number;
  readonly wasSentDirectly: boolean;
}

export const RESPONSES: readonly Rule<ResponseCase, Finding>[] = [
  {
    name: 'it was written to ctx.res',
    decide: ({ wasSentDirectly }) => wasSentDirectly && { reason: 'sent-directly' },
  },
  {
    name: 'its status is neither 200 nor in statuses',
    decide: ({ status, route }) =>
      status !== 200 && !route.statusTtlMs.has(status) && { reason: 'status' },
  },
  {
    name: 'the render has compressed it',
    decide: ({ headers }) => 'content-encoding' in headers && { reason: 'content-encoding' },
  },
  { name: 'its headers forbid it', decide: headersObstacle },
];

export const responseObstacle = (facts: ResponseCase): Finding | undefined =>
  decide(RESPONSES, facts);

/** A nonce that middleware makes for each response is no obstacle to a page that has it only in holes. */
function allowsNonces(route: RouteTraits, nonces: string[], page: PageContent): boolean {
  const isInPage = (nonce: string): boolean =>
    page.body.includes(nonce) || !!page.holes?.some(({ name }) => name.includes(nonce));
  return nonces.every((nonce) => (!!page.holes || route.everyone) && !isInPage(nonce));
}

/** Whether an HTML page states a policy with a nonce in a `meta` element. */
function hasMetaNonce(body: Buffer): boolean {
  if (!body.includes('nonce-')) return false;
  const elements = body.toString('latin1').match(/<meta\s[^<>]*nonce-[^<>'][^<>]*>/gi) ?? [];
  return elements.some((element) => /content-security-policy/i.test(element));
}

interface PageContent {
  readonly body: Buffer;
  /** None if it has no holes. Each name includes the hole's arguments. */
  readonly holes: readonly { readonly name: string }[] | undefined;
}

/** The whole page, as it would be stored. */
export interface ContentCase extends PageContent {
  readonly route: RouteTraits;
  readonly visitor: Visitor;
  readonly headers: OutgoingHttpHeaders;
  readonly before: OutgoingHttpHeaders;
  /** What tracks the render's reads of data could not vouch for it. */
  readonly dataObstacle: Finding | undefined;
  /** The render has changed `ctx.session`. Noted only where cookies from the front are ignored. */
  readonly changedSession: boolean;
  /** A hole has read a value that may be this visitor's own, though they seem anonymous. */
  readonly holesMayBePersonal: boolean;
  /** It is a redirect that was made of the URL, from which we had hidden some parameters. */
  readonly repeatsHiddenQuery: boolean;
  /** A hidden parameter or cookie whose value is in the page all the same. */
  readonly printedHidden: string | undefined;
}

export const CONTENTS: readonly Rule<ContentCase, Finding>[] = [
  {
    name: 'it changed the session',
    decide: (page) => page.changedSession && { reason: 'session' },
  },
  { name: 'its data cannot be tracked', decide: (page) => page.dataObstacle },
  {
    name: 'only a background request can fill its holes for strangers',
    decide: ({ holes, holesMayBePersonal, visitor }) =>
      holes &&
      (visitor === 'guest' || (visitor === 'anonymous' && holesMayBePersonal)) && {
        reason: 'holes',
      },
  },
  {
    name: 'it has a CSP nonce, other than one from the front that is only in holes',
    decide: (page: ContentCase): Finding | false | undefined => {
      const [nonces, fromFront] = [noncesIn(page.headers), noncesIn(page.before)];
      const areFromFront = nonces.every((nonce) => fromFront.includes(nonce));
      const isFine = areFromFront && allowsNonces(page.route, nonces, page);
      return (!isFine || hasMetaNonce(page.body)) && { reason: 'csp-nonce' };
    },
  },
  {
    name: 'the redirect is for this query alone',
    decide: (page) => page.repeatsHiddenQuery && { reason: 'status' },
  },
  {
    name: 'it holds a value that is not in its key',
    decide: ({ printedHidden: name }) => name !== undefined && { reason: 'hidden-value', name },
  },
];

export const contentObstacle = (facts: ContentCase): Finding | undefined => decide(CONTENTS, facts);

/** Whether the holes are filled before the page is stored. Otherwise they are stored empty. */
export const storesFilledHoles = (route: RouteTraits, visitor: Visitor): boolean =>
  isStranger(visitor) && !route.shared;

/**
 * What middleware in front made of a page after `next()`: it left it as it was, changed its body,
 * answered with another status, or sent or failed the response so that it is out of our hands.
 */
export type Fate = 'intact' | 'rewritten' | 'replaced' | 'sent' | 'failed';

/** The page as it leaves the app. If it is `rewritten`, it is stored as the render made it. */
export interface LeavingCase extends HeadersCase, PageContent {
  readonly fate: Fate;
  /** It was found to have a nonce, and so is completed for each visitor. */
  readonly expectsNonce: boolean;
  /** The render read a session that is not empty. */
  readonly usedSession: boolean;
  /** A value that the render set, that the page cannot keep, and that middleware or a hole needs. */
  readonly neededValue: string | undefined;
  /** Its JSON body holds class instances, and middleware in front changes this route's bodies. */
  readonly needsInstances: boolean;
}

export const LEAVING: readonly Rule<LeavingCase, Finding>[] = [
  { name: 'middleware threw', decide: ({ fate }) => fate === 'failed' && { reason: 'error' } },
  {
    name: 'middleware wrote the response itself',
    decide: ({ fate }) => fate === 'sent' && { reason: 'sent-directly' },
  },
  {
    name: 'middleware gave another status',
    decide: ({ fate }) => fate === 'replaced' && { reason: 'status' },
  },
  { name: 'its headers now forbid it', decide: headersObstacle },
  {
    name: 'middleware has added a nonce',
    decide: (page: LeavingCase): Finding | false | undefined => {
      const nonces = noncesIn(page.headers);
      const isFine = page.expectsNonce && allowsNonces(page.route, nonces, page);
      return nonces.length > 0 && !isFine && { reason: 'csp-nonce' };
    },
  },
  { name: 'it shows a session', decide: (page) => page.usedSession && { reason: 'session' } },
  {
    name: 'a hit would lack a value that is needed',
    decide: ({ neededValue: name }) => name !== undefined && { reason: 'read-back', name },
  },
  {
    name: 'a hit could give middleware only plain JSON',
    decide: (page) => page.needsInstances && { reason: 'class-instances' },
  },
];

export const leavingObstacle = (facts: LeavingCase): Finding | undefined => decide(LEAVING, facts);

/** How many variants one key may have. The one for requests that have none of its inputs is extra. */
export const MOST_VARIANTS = 64;
