import type { Finding } from './rule';

/** What a route's options, and the way it is mounted, mean to the rules. */
export interface RouteTraits {
  readonly enabled: boolean;
  /**
   * Why it can never be cached as it is declared, such as a guard that a hit would skip.
   * `src/middlewares/routes/obstacles.ts` lists them.
   */
  readonly obstacle: Finding | undefined;
  /** The app says that the page is the same for all who pass the guards in front of the cache. */
  readonly shared: boolean;
  /** The app says that the page is the same for all apart from its holes. Never with `shared`. */
  readonly everyone: boolean;
  /** The app's `isPersonal` replaces our tests for credentials. */
  readonly hasIsPersonal: boolean;
  /** Its own decorators or functions include a guard in front of the cache. For the app's, see `share.ts`. */
  readonly guarded: boolean;
  /** It is `staticPage()`, which does not know what runs behind it. That may be a guard. */
  readonly isOpaque: boolean;
  /** The names in `varyByHeaders`, in lower case. Their values are in the key. */
  readonly keyedHeaders: readonly string[];
  readonly ignoresHeader: (name: string) => boolean;
  readonly ignoresState: (name: string) => boolean;
  /** The statuses other than 200 that it keeps, and for how long. */
  readonly statusTtlMs: ReadonlyMap<number, number>;
  readonly staleWhileRevalidateMs: number;
  readonly staleIfErrorMs: number;
}

/** What is known of a request once the middleware in front has let it through. */
export interface RequestFacts {
  readonly method: string;
  readonly hasBody: boolean;
  /** We have seen all that the app has read of it, and this version of Koa works as we expect. */
  readonly isWatched: boolean;
  /** The cache itself sent it through the app, with no credentials, to have a page rendered. */
  readonly isBackground: boolean;
  /** It has the header `Authorization`, or came with a TLS client certificate. */
  readonly hasAuthorization: boolean;
  /** It has a cookie other than those of analytics, load balancers and `ignoreCookies`. */
  readonly hasCookie: boolean;
  /** It has any cookie, even one that is ignored. */
  readonly sentCookies: boolean;
  /** `ctx.state.user` is set. */
  readonly hasUser: boolean;
  /** `ctx.session` holds something. */
  readonly hasSession: boolean;
  /** Middleware in front has put `Set-Cookie` on its response. */
  readonly getsCookie: boolean;
  /** What the app's `isPersonal` says of it. False if there is no such function. */
  readonly isPersonal: boolean;
  /** It has a header that middleware in front has read, and that `reads.ts` calls `identifying`. */
  readonly hasIdentifyingHeader: boolean;
  /** Its `Host` is one host name, and its target is a path. */
  readonly hasPlainHost: boolean;
  readonly hasPlainUrl: boolean;
  /** It has a cookie that would be hidden from the render, and that the render is known to update. */
  readonly hasCookieToUpdate: boolean;
  /** The route's `key` option hides a parameter of it, and middleware in front has parsed the query. */
  readonly showedHiddenQuery: boolean;
}

/**
 * - `personal`: the response may be meant for this visitor alone, so the cache is not used.
 * - `background`: a request of our own.
 * - `admitted`: anyone who has reached a `shared` route.
 * - `known`: on an `everyone` route, someone who can be told from a stranger. They get the page
 *   that an anonymous request makes, with their own holes.
 * - `guest`: on any other route, someone who has a session, or a cookie that counts, and is still
 *   not `personal`. They are treated as anonymous, but get their own holes.
 * - `anonymous`: everyone else.
 */
export type Visitor = 'personal' | 'background' | 'admitted' | 'known' | 'guest' | 'anonymous';

export interface RequestCase {
  readonly route: RouteTraits;
  readonly request: RequestFacts;
}

export interface VisitorCase extends RequestCase {
  readonly visitor: Visitor;
}
