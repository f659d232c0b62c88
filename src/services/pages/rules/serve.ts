import { isFresh, type PageInfo } from '../../stores/page';
import type { RouteTraits, Visitor } from './facts';
import type { Conditions } from './inputs';
import { decide, type Rule } from './rule';

/**
 * Whether a page with the request's key is the variant for it. Pages are looked up by a key that
 * includes their conditions, which comes to the same.
 * @param readInFront the headers of this request that count by `FRONT_READS`. A page that says nothing
 * of one of them is not for this request, even if its own request simply did not have that header.
 */
export function meetsConditions(
  conditions: Conditions,
  readInFront: readonly string[],
  digestOf: (input: string) => string | null,
): boolean {
  return (
    readInFront.every((input) => input in conditions) &&
    Object.entries(conditions).every(([input, digest]) => digestOf(input) === digest)
  );
}

/** A page that has the request's key, and whose conditions the request meets. */
export interface Candidate {
  readonly route: RouteTraits;
  readonly visitor: Visitor;
  readonly info: PageInfo;
  /** It would be an early hit, so middleware has yet to run. */
  readonly isEarly: boolean;
  readonly hasSession: boolean;
  /** Another app in this process has a route of the same name, and made this page. */
  readonly isForeign: boolean;
  /** Renders of this route have been seen to depend on more than their key. */
  readonly routeReadsInputs: boolean;
  /** Middleware in front has been seen to change this route's bodies. */
  readonly routeIsRewritten: boolean;
  /** Middleware or a hole has asked for a value that the render set, and that the page could not keep. */
  readonly lacksNeededValue: boolean;
  /** We can make the error that it stands for, and the app defines each of its holes. */
  readonly canBeCompleted: boolean;
  /** A value that its view was handed is not the same for this request, or only one of them has it. See `handed.ts`. */
  readonly handedDiffers: boolean;
  /** Its render, or a hit that passed all middleware, had the same handed values: within a second, and with no purge between its start and this request's. */
  readonly isConfirmed: boolean;
}

/**
 * Only a `fit` page is sent. After `unconfirmed` the request goes on through the app, and these rules
 * are asked again at its route. `outdated` also removes the page, and makes the value that differs a
 * condition from now on.
 */
export type Fitness = 'fit' | 'unfit' | 'unconfirmed' | 'outdated';

export const FITNESS: readonly Rule<Candidate, Fitness>[] = [
  {
    name: 'release 1 did not watch its renders, so its page may depend on more than its key',
    decide: (page) =>
      !page.info.bodyKind && (page.routeReadsInputs || page.route.everyone ? 'unfit' : 'fit'),
  },
  { name: "it is another app's", decide: (page) => page.isForeign && 'unfit' },
  {
    name: 'the route no longer keeps its status',
    decide: ({ info, route }) => !!info.status && !route.statusTtlMs.has(info.status) && 'unfit',
  },
  {
    name: 'middleware in front needs something that only the render gives',
    decide: (page) =>
      (page.lacksNeededValue || (page.info.bodyKind === 'lossy-json' && page.routeIsRewritten)) &&
      'unfit',
  },
  {
    name: 'its render found the session empty, and this one is not',
    decide: (page) => !!page.info.readsSession && !page.isEarly && page.hasSession && 'unfit',
  },
  { name: 'it cannot be completed', decide: (page) => !page.canBeCompleted && 'unfit' },
  { name: 'no view was handed the state', decide: ({ info }) => !info.handed && 'fit' },
  {
    name: 'an early hit cannot compare handed values, so another request must have done so lately',
    decide: (page) => page.isEarly && (page.isConfirmed ? 'fit' : 'unconfirmed'),
  },
  {
    name: "a known visitor's values may be personal, so a difference does not remove the page",
    decide: (page) =>
      page.visitor === 'known' && (page.isConfirmed || !page.handedDiffers ? 'fit' : 'unfit'),
  },
  { name: 'a handed value differs', decide: (page) => page.handedDiffers && 'outdated' },
];

/** Whether the request may get the page, if that is fresh. */
export const fitnessOf = (page: Candidate): Fitness => decide(FITNESS, page) ?? 'fit';

export interface HolesCase {
  readonly visitor: Visitor;
  readonly info: PageInfo;
  /** The request agrees with the one that filled the stored holes in all that they read. */
  readonly agreesWithFill: boolean;
}

/** A page is stored with the holes of an anonymous visitor in it. Who gets those, and who their own? */
export const HOLES: readonly Rule<HolesCase, 'as-stored' | 'own'>[] = [
  { name: 'the page has no holes', decide: ({ info }) => !info.holes && 'as-stored' },
  { name: 'some holes were stored empty', decide: ({ info }) => !info.filledFor && 'own' },
  { name: 'the visitor is recognisable', decide: ({ visitor }) => !isStranger(visitor) && 'own' },
  {
    name: 'the holes read something that differs',
    decide: ({ agreesWithFill }) => !agreesWithFill && 'own',
  },
];

export const holesFor = (facts: HolesCase): 'as-stored' | 'own' =>
  decide(HOLES, facts) ?? 'as-stored';

/** Whether nothing tells the visitor from any other, so that their holes may be stored. */
export const isStranger = (visitor: Visitor): boolean =>
  visitor === 'anonymous' || visitor === 'background';

/** A page that is fit for the request, but may have expired. */
export interface StaleCase {
  readonly route: RouteTraits;
  readonly visitor: Visitor;
  readonly info: PageInfo;
  readonly now: number;
}

/** Whether the page has expired, and `staleWhileRevalidate` covers it. */
function isInRefreshWindow({ route, info, now }: StaleCase): boolean {
  // A background request has no credentials, so it could never refresh these.
  const needsCredentials = route.shared || info.isPrivate === true;
  return (
    !isFresh(info, now) &&
    route.staleWhileRevalidateMs > 0 &&
    now < info.expiresAt + route.staleWhileRevalidateMs &&
    !needsCredentials
  );
}

/** @param refreshHasFailed a background request has left this very version in its place */
export function mayServeWhileRefreshing(facts: StaleCase, refreshHasFailed: boolean): boolean {
  return isInRefreshWindow(facts) && facts.visitor !== 'background' && !refreshHasFailed;
}

/** @param status what the render that was to replace the page has answered */
export function mayServeDespiteError(facts: StaleCase, status: number): boolean {
  const { route, visitor, info, now } = facts;
  const isInErrorWindow = route.staleIfErrorMs > 0 && now < info.expiresAt + route.staleIfErrorMs;
  return (
    status >= 500 &&
    // A visitor who renders after a failed refresh is no worse off for having tried.
    (isInErrorWindow || isInRefreshWindow(facts)) &&
    visitor !== 'background' &&
    info.status === undefined
  );
}

/** Whether such an answer removes the old page: it has moved, is deleted, or is no longer for all. */
export function meansGone(status: number): boolean {
  const moved = status >= 300 && status < 400 && status !== 304;
  return moved || [401, 403, 404, 410, 451].includes(status);
}

/** For `verify`: whether a render that is refused for this reason shows that the stored page is wrong. */
export function refutesStoredPage(reason: string, status: number): boolean {
  const inconclusive = [
    'store-unavailable',
    'slow-stream',
    'holes',
    'hidden-value',
    'changing-state',
  ];
  return status < 500 && !inconclusive.includes(reason);
}
