import type { PageInfo } from '../../stores/page';
import type { RouteTraits, Visitor } from './facts';
import { isOnTheWire } from './inputs';
import { decide, type Finding, type Rule } from './rule';
import type { Fate } from './store';

/** A page that is about to be stored. */
export interface ReachCase {
  readonly route: RouteTraits;
  /** The inputs of its conditions. */
  readonly conditions: readonly string[];
  /** The inputs that its stored holes have read. */
  readonly readByHoles: readonly string[];
  /**
   * It was rendered for a request with an `identifying` header, or a secret in `varyByHeaders`.
   * It is still served to other requests with the very same value, but by the app alone.
   */
  readonly isPrivate: boolean;
  /** The route's `cacheControl`, or the render's own header for CDNs, lets no CDN keep it. */
  readonly forbidsCdns: boolean;
  readonly hasVaryBy: boolean;
  /** Middleware in front changed the URL that the router got. */
  readonly isRerouted: boolean;
  readonly hasQuery: boolean;
  /** The route has `varyByHeaders`, or several formats. */
  readonly declaresVary: boolean;
  readonly hasOwnEtag: boolean;
}

/** How far a copy may travel: only the app sends it, a CDN that obeys `Vary` may, or a file server too. */
export const REACH: readonly Rule<ReachCase, PageInfo['reach']>[] = [
  {
    name: 'it is not for the public',
    decide: (page) =>
      (page.isPrivate || page.route.shared || page.route.guarded || page.forbidsCdns) && 'origin',
  },
  {
    name: 'only the app can tell which requests it is for',
    decide: (page) =>
      (page.hasVaryBy ||
        page.isRerouted ||
        !page.conditions.every(isOnTheWire) ||
        page.readByHoles.some(isOnTheWire)) &&
      'origin',
  },
  {
    name: 'a file server goes by the path alone, and makes its own ETag',
    decide: (page) =>
      (page.conditions.length > 0 || page.hasQuery || page.declaresVary || page.hasOwnEtag) &&
      'cdn',
  },
];

export const reachOf = (page: ReachCase): PageInfo['reach'] => decide(REACH, page) ?? 'file';

/** What becomes of a background request, which has no credentials, on its way to the cache. */
export type StrangerOutcome = 'admitted' | 'refused' | 'unknown';

/** A page that is about to be stored, and that middleware in front may keep from strangers. */
export interface GuardedCase {
  readonly route: RouteTraits;
  /** There is a publisher, and the page's reach would let it have a copy. */
  readonly mayTravel: boolean;
}

/**
 * We cannot tell a guard from other middleware, so where it matters a background request tries
 * them. `StaticPage` sees the guards of its route, and so needs no trial for a `shared` page.
 */
export const needsStranger = ({ route, mayTravel }: GuardedCase): boolean =>
  mayTravel || (route.shared && route.isOpaque);

export const STRANGERS: readonly Rule<
  GuardedCase & { stranger: StrangerOutcome },
  Finding | 'origin'
>[] = [
  {
    name: 'a shared page is not stored without a guard in front, since a hit skips those behind',
    decide: ({ route, stranger }) =>
      route.shared && stranger !== 'refused' && { reason: 'unguarded' },
  },
  {
    name: 'a copy elsewhere would skip the guard in front',
    decide: ({ mayTravel, stranger }) => mayTravel && stranger !== 'admitted' && 'origin',
  },
];

/** One response with a page in it, when all middleware has had its say. */
export interface SendingCase {
  readonly route: RouteTraits;
  readonly visitor: Visitor;
  readonly fate: Fate;
  /** The page is in the store, and the app had all that it asked of it. */
  readonly isStored: boolean;
  readonly hasOwnHoles: boolean;
  /** Middleware has given this response a cookie, or has restricted its `Cache-Control`. */
  readonly wasMadePersonal: boolean;
}

/**
 * - `as-page`: with the page's own `Cache-Control`, and with a life at CDNs if its reach allows.
 *   That `Cache-Control` is `private` on a `shared` route, and for a page that `isPrivate`.
 * - `browser`: no CDN is told to keep it, but the browser may.
 * - `private-by-default`: `private, no-cache`, unless middleware has set a `Cache-Control` of its own.
 * - `private`: `private`, whatever the app has set.
 */
export type Audience = 'as-page' | 'browser' | 'private-by-default' | 'private';

export const AUDIENCES: readonly Rule<SendingCase, Audience>[] = [
  { name: "it has one visitor's holes", decide: ({ hasOwnHoles }) => hasOwnHoles && 'private' },
  {
    name: 'middleware may have put the visitor into a page that the action calls public',
    decide: ({ fate, visitor }) => fate === 'rewritten' && visitor === 'known' && 'private',
  },
  {
    name: 'it is not simply the stored page',
    decide: ({ isStored, wasMadePersonal, fate }) =>
      (!isStored || wasMadePersonal || fate === 'replaced') && 'private-by-default',
  },
  {
    name: 'a purge could not tell CDNs what middleware makes of it',
    decide: ({ fate }) => fate === 'rewritten' && 'browser',
  },
];

export const audienceOf = (facts: SendingCase): Audience => decide(AUDIENCES, facts) ?? 'as-page';
