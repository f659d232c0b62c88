import type { Context } from 'koa';
import { LRUCache } from 'lru-cache';
import { wordsFor } from '../pages/observing/advice';
import type { Finding } from '../pages/rules/rule';
import { splitUrl } from '../pages/request/query';

/** What came of it: the cache was not asked, the response was not kept, or it was kept all the same. */
export type Effect = 'bypassed' | 'not stored' | 'stored';

export interface Reason {
  readonly effect: Effect;
  readonly finding: Finding;
  readonly count: number;
  /** Of the latest request. Its query is left out, since that may hold a secret. */
  readonly path: string;
  readonly route: string;
}

const KEPT = 100;
const LONGEST_PATH = 500;

const FOR_EVERYONE =
  'If the page is the same for all apart from its holes, set { everyone: true } on the route.';
const NO_FAULT = 'Nothing needs to change.';

/** The reasons on which the log is silent, since they lie with the request or are no mistake. */
export const UNLOGGED: Record<string, (name?: string) => string> = {
  cookie: () =>
    'The request has a cookie, so its page may be personal. If no page depends on that cookie, ' +
    `add it to ignoreCookies. ${FOR_EVERYONE}`,
  authorization: () =>
    `The request has the header Authorization, so its page may be personal. ${FOR_EVERYONE}`,
  user: () => `ctx.state.user is set, so the page may be personal. ${FOR_EVERYONE}`,
  personal: () => `isPersonal returned true for the request. ${FOR_EVERYONE}`,
  session: () =>
    'The request has a session, though its cookie is ignored. It may get a stored page, but its ' +
    `own render is not kept. ${FOR_EVERYONE}`,
  method: (name) => `Only GET and HEAD are cached, and this was ${name}. ${NO_FAULT}`,
  disabled: () => 'The route has { enabled: false }. Remove that to cache it.',
  body: () => "The GET has a body, which a page's key does not cover. Send a query instead.",
  host: () =>
    'The header Host is not a plain host name. If visitors cause this, check what your proxy sends.',
  url: () => `The request's target is not a plain path, as a browser's would be. ${NO_FAULT}`,
  'no-anonymous-page': () =>
    'Known visitors get the page that an anonymous request makes, and that request gave none to ' +
    'store. Open the URL without cookies: its Cache-Status says why.',
  holes: () =>
    "The holes read something of this visitor's, so an anonymous request makes the stored page " +
    `instead. ${NO_FAULT}`,
  status: (name = '') =>
    /^(301|308|404|410)$/.test(name)
      ? `The status was ${name}. To keep such answers, set statuses: { ${name}: '30s' }. Even ` +
        'then, one that middleware in front gives, or that repeats a hidden query, is not kept.'
      : `The status was ${name}. Only a 200 is kept, and with statuses a 301, 308, 404 or 410.`,
  error: () =>
    'The action, or middleware around it, threw. If that is a 404 or 410, set statuses to keep it, ' +
    "as in { 404: '30s' }. Else look for the error in the app's log.",
  purged: () =>
    'A purge named one of its tags during the render, so it may have been out of date. If that is ' +
    'frequent, give the page narrower tags.',
  'store-unavailable': () =>
    'The page store did not answer in time. Check the store, or raise storeTimeout.',
};

/** The cause and the fix, in plain words. */
export function explain({ effect, finding, route }: Reason): string {
  const { reason, name, advice } = finding;
  if (effect === 'stored') return `${route} ${wordsFor(finding)}`;
  const unlogged = UNLOGGED[reason]?.(name);
  // `session` is a reason for both, and the log's words are about the response.
  const words = effect === 'bypassed' ? (advice ?? unlogged) : undefined;
  return words ?? wordsFor(finding) ?? unlogged ?? `Cache-Status gives the detail ${reason}.`;
}

function nameFor(reason: string, ctx: Context): string | undefined {
  if (reason === 'method') return ctx.method;
  return reason === 'status' ? String(ctx.status) : undefined;
}

/** Tallies findings in bounded memory, each with an example. */
export class Reasons {
  readonly #all = new LRUCache<string, Reason>({ max: KEPT });

  note(effect: Effect, ctx: Context, route: string, found: Finding): void {
    const finding = { ...found, name: found.name ?? nameFor(found.reason, ctx) };
    const path = splitUrl(ctx.originalUrl)[0].slice(0, LONGEST_PATH);
    // The words for a stored page are about one route. Its advice may differ each time.
    const detail = effect === 'stored' ? route : finding.advice;
    const key = `${effect} ${finding.reason} ${finding.name} ${detail}`;
    const count = (this.#all.get(key)?.count ?? 0) + 1;
    this.#all.set(key, { effect, finding, count, path, route });
  }

  /** The commonest first. */
  get all(): Reason[] {
    return [...this.#all.values()].sort((a, b) => b.count - a.count);
  }
}
