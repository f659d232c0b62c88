import type { VisitorCase } from './facts';
import { decide, type Rule } from './rule';
import { personalReason } from './visitor';

/**
 * Why a request neither gets a stored page nor makes one. The app answers it as if there were no
 * cache. The verdict is the `detail` of `Cache-Status`.
 */
export const BYPASS: readonly Rule<VisitorCase, string>[] = [
  {
    name: 'only GET and HEAD are cached',
    decide: ({ request: { method } }) => method !== 'GET' && method !== 'HEAD' && 'method',
  },
  { name: 'the route is switched off', decide: ({ route }) => !route.enabled && 'disabled' },
  { name: 'the route cannot be cached as declared', decide: ({ route }) => route.obstacle?.reason },
  {
    name: 'we may have missed something that the app read',
    decide: ({ request }) => !request.isWatched && 'unsupported',
  },
  {
    name: 'an action can read the body of a GET, and the key does not cover it',
    decide: ({ request }) => request.hasBody && 'body',
  },
  {
    name: 'the visitor is personal',
    decide: (facts) => facts.visitor === 'personal' && (personalReason(facts) ?? 'personal'),
  },
];

export const bypassReason = (facts: VisitorCase): string | undefined => decide(BYPASS, facts);

/** Why a request may get a stored page, but bypasses the cache if it finds none. */
export const UNFIT_TO_RENDER: readonly Rule<VisitorCase, string>[] = [
  {
    name: 'Koa drops part of an odd Host, which the render could read whole',
    decide: ({ request }) => !request.hasPlainHost && 'host',
  },
  {
    name: 'no background request could ask for such a target again',
    decide: ({ request }) => !request.hasPlainUrl && 'url',
  },
  {
    name: 'hiding the cookie would leak a session that is loaded, and lose one that is not',
    decide: ({ request, visitor }) =>
      visitor === 'guest' && request.sentCookies && request.hasSession && 'session',
  },
  {
    name: 'the render must see a cookie that it updates',
    decide: ({ route, request }) => !route.everyone && request.hasCookieToUpdate && 'cookie',
  },
];

export const unfitToRender = (facts: VisitorCase): string | undefined =>
  decide(UNFIT_TO_RENDER, facts);

export interface RendererCase extends VisitorCase {
  /** A visitor's render on this route was refused as `AFTER_REFUSAL` describes. */
  readonly visitorsHaveFailed: boolean;
}

/**
 * Whose request renders a page that is missing. After a `background` render the visitor looks for
 * the page again, and if there still is none that they may get, they bypass the cache.
 */
export const RENDERERS: readonly Rule<RendererCase, 'visitor' | 'background'>[] = [
  {
    name: 'the visitor is itself a background request',
    decide: ({ visitor }) => visitor === 'background' && 'visitor',
  },
  {
    name: "a known visitor's render is never stored",
    decide: ({ visitor }) => visitor === 'known' && 'background',
  },
  {
    name: 'middleware in front may have passed on a parameter that is not in the key',
    decide: ({ request }) => request.showedHiddenQuery && 'background',
  },
  {
    name: "visitors' renders have been unfit to store",
    decide: ({ visitorsHaveFailed }) => visitorsHaveFailed && 'background',
  },
];

export const rendererFor = (facts: RendererCase): 'visitor' | 'background' =>
  decide(RENDERERS, facts) ?? 'visitor';

/**
 * A background request's render may be fit to store when a visitor's is not. Background requests
 * then render for this route `always`, until the process ends, or this one page `once`. After any
 * other refusal nothing changes: the next visitor renders for themselves.
 */
export const AFTER_REFUSAL: readonly Rule<VisitorCase & { reason: string }, 'always' | 'once'>[] = [
  {
    name: "the holes may have been this visitor's own",
    decide: ({ reason }) => reason === 'holes' && 'always',
  },
  {
    name: 'on a route for everyone, middleware gives visitors a cookie',
    decide: ({ route, reason }) => route.everyone && reason === 'set-cookie' && 'always',
  },
  {
    name: 'the page held a hidden value of this request',
    decide: ({ route, reason }) => !route.shared && reason === 'hidden-value' && 'once',
  },
];

export const backgroundAfter = (
  facts: VisitorCase,
  reason: string,
): 'always' | 'once' | undefined =>
  facts.visitor === 'background'
    ? undefined
    : decide(AFTER_REFUSAL, {
        route: facts.route,
        request: facts.request,
        visitor: facts.visitor,
        reason,
      });
