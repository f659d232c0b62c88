import type { RequestCase, RouteTraits, Visitor } from './facts';
import { decide, type Rule } from './rule';

/** Why a response may be meant for one visitor alone. The verdict is the `detail` of `Cache-Status`. */
export const PERSONAL: readonly Rule<RequestCase, string>[] = [
  {
    name: "the app's isPersonal says so",
    decide: ({ request }) => request.isPersonal && 'personal',
  },
  {
    name: 'it has Authorization or a client certificate, and there is no isPersonal',
    decide: ({ route, request }) =>
      !route.hasIsPersonal && request.hasAuthorization && 'authorization',
  },
  {
    name: 'it has a cookie that counts, and there is no isPersonal',
    decide: ({ route, request }) => !route.hasIsPersonal && request.hasCookie && 'cookie',
  },
  {
    name: 'it has a user, and there is no isPersonal',
    decide: ({ route, request }) => !route.hasIsPersonal && request.hasUser && 'user',
  },
];

export function personalReason(facts: RequestCase): string | undefined {
  return facts.route.shared ? undefined : decide(PERSONAL, facts);
}

/** Whether anything tells this visitor from a stranger, so that their holes may differ. */
export function isRecognisable({ route, request }: RequestCase): boolean {
  return (
    request.hasAuthorization ||
    request.hasCookie ||
    request.hasUser ||
    request.isPersonal ||
    // On other routes such a header picks a variant, which has holes of its own.
    (route.everyone && request.hasIdentifyingHeader) ||
    request.getsCookie ||
    request.hasSession
  );
}

export const VISITORS: readonly Rule<RequestCase, Visitor>[] = [
  {
    name: 'a visitor with credentials is personal, unless the route is shared or for everyone',
    decide: (facts) => !facts.route.everyone && personalReason(facts) !== undefined && 'personal',
  },
  {
    name: 'the cache sent the request',
    decide: ({ request }) => request.isBackground && 'background',
  },
  {
    name: 'a shared route does not tell its visitors apart',
    decide: ({ route }) => route.shared && 'admitted',
  },
  {
    name: 'the visitor is recognisable',
    decide: (facts) => isRecognisable(facts) && (facts.route.everyone ? 'known' : 'guest'),
  },
];

/** Asked once for each request. */
export function visitorOf(facts: RequestCase): Visitor {
  return decide(VISITORS, facts) ?? 'anonymous';
}

/** Whether no render that is stored can have had `Authorization`, a cookie or `ctx.state.user`. */
export function rendersWithoutCredentials(route: RouteTraits): boolean {
  return route.everyone || (!route.shared && !route.hasIsPersonal);
}

/**
 * Whether the render may read who the visitor is, for instance to fetch data with their session.
 * Behind `staticPage()` it may not, since what reads that may be a guard.
 */
export function trustsRender(route: RouteTraits): boolean {
  return route.shared && !route.isOpaque;
}

/**
 * Whether the render is shown the cookies that count. Behind `staticPage()` there may be a sign-in
 * that `isPersonal` was asked too early to see, and it must not take every visitor for a guest.
 */
export function showsCookies(route: RouteTraits): boolean {
  return route.shared || (route.isOpaque && route.hasIsPersonal && !route.everyone);
}
