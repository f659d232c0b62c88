import type { Finding } from '../rules/rule';

const ELSEWHERE = 'If that is meant, set { enabled: false } on the action.';
const MAKES_NO_DIFFERENCE =
  'does not shape the page, or follows from the URL and Accept-Language alone';
const GUARDS = 'If a guard reads it, mount that in front of the cache, since a hit would skip it.';
const SLOWER = 'so its pages are neither early hits nor published';

/** The option that exempts a value, such as `ctx.state.menu`. */
const ignoring = (name = ''): string =>
  `ignoreState: ['${name.replace(/^ctx\.((state|locals|request|req)\.)?/, '')}']`;

/** Why a response was not stored. A reason that is missing here needs no change to the app. */
export const NOT_STORED: Record<string, (name?: string) => string> = {
  header: (name) =>
    `It reads the header ${name}, so a request that has it is rendered each time. If the header ` +
    `does not shape the page, add it to ignoreHeaders; if it picks a variant, to varyByHeaders. ${GUARDS}`,
  'all-headers': () =>
    'It reads all request headers at once, as @HeaderParams() and { ...ctx.headers } do. Read the ' +
    "ones it needs by name, or if none shapes the page, set ignoreHeaders: ['*'].",
  'client-address': () =>
    "It reads the client's address, as ctx.ip does. If that does not shape the page, add " +
    "'x-forwarded-for' to ignoreHeaders. If it does, derive the variant in middleware in front and " +
    `put that on ctx.state. ${GUARDS}`,
  state: (name) =>
    `It reads ${name}, which is not plain data. It is stored once two renders in a row find the ` +
    `same object there. Else put plain data there. If it ${MAKES_NO_DIFFERENCE}, set ${ignoring(name)}.`,
  'read-back': (name) =>
    `A hole, or middleware in front, reads ${name}, which the action sets and a page cannot keep. Make it ` +
    `small plain data, or if it does not shape the response, set ${ignoring(name)}.`,
  'changing-state': (name) =>
    `Its view is handed ${name}, which differs on every request. If it ${MAKES_NO_DIFFERENCE}, ` +
    `set ${ignoring(name)}. Else print it only in a hole with { always: true }, and then set that too.`,
  'hidden-value': (name) =>
    `The page holds the value of the ${name}, which is not in its key. If the page should depend ` +
    'on it, name it in the key option, or read it in varyBy.',
  'holes-behind': () => 'pages.holes() is mounted behind the cache. Mount it in front.',
  unguarded: () =>
    'It has { shared: true }, but no middleware in front of staticPage() turns a stranger away, and ' +
    'a hit skips any guard behind it. Mount the guard in front, or if the page needs none, use { everyone: true }.',
  unsupported: (fault = 'the app replaced or ended our watch on the request') =>
    `We cannot see all that the app reads of a request: ${fault}. Import koa-stillpage before the ` +
    'first request, and use a version of Koa and Node that it supports.',
  variants: (name) =>
    `A URL has too many variants, by ${name}. Reduce that to a few values in middleware in front, ` +
    'or if it does not shape the page, add it to ignoreHeaders or ignoreState.',
  'set-cookie': (name) =>
    `The response sets the cookie ${name}. Set it only where it is needed, or only for requests ` +
    'that are not for a static page. If middleware sets it, { everyone: true } allows that.',
  'no-store': () => `The response says Cache-Control: no-store. ${ELSEWHERE}`,
  'no-cache': () => `The response says Cache-Control: no-cache. ${ELSEWHERE}`,
  private: () => `The response says Cache-Control: private. ${ELSEWHERE}`,
  expired: () => `Its s-maxage or expireAt leaves the page no time. ${ELSEWHERE}`,
  'csp-nonce': () =>
    'The response has a Content-Security-Policy with a nonce. Set the policy in middleware in front and ' +
    'print the nonce only in a hole with { always: true }, or use hashes in the policy.',
  session: () =>
    'The action changes ctx.session, or reads one that is not empty. Do that in middleware in front or in a hole.',
  vary: (name) =>
    name === '*'
      ? `The response says Vary: *. ${ELSEWHERE}`
      : `Middleware in front says Vary: ${name}. Add that header to varyByHeaders.`,
  'too-large': () => "The body is larger than maxPageBytes or the store's size. Raise that.",
  'slow-stream': () => `The body is a stream that outlasts maxWait. ${ELSEWHERE}`,
  'object-stream': () => 'The body is a stream of objects. Return them as a list instead.',
  'event-stream': () => `The body is an event stream. ${ELSEWHERE}`,
  'content-encoding': () => 'The action compresses its body. Leave that to the cache.',
  'sent-directly': () => 'The response is written to ctx.res. Return the body instead.',
  'class-instances': () =>
    'Middleware in front changes a JSON body that holds class instances, which a hit could not ' +
    'give it. Return plain data, or make the change in an interceptor.',
};

/** Why a page that was stored is served in a slower way, or may not be what its author expects. */
export const STORED: Record<string, (name?: string) => string> = {
  'varies-by-header': (name) =>
    `depends on the header ${name}, so its pages are not published as files. If the header does ` +
    'not shape the page, add it to ignoreHeaders.',
  'varies-by-state': (name) =>
    `varies by ${name}, which middleware in front may set, ${SLOWER}. If that does not shape the ` +
    `page, set ${ignoring(name)}.`,
  rewritten: () =>
    `has its body changed by middleware in front, ${SLOWER}. To change it once, when it is ` +
    'rendered, do that in an interceptor or a result filter.',
  rerouted: () =>
    `is reached by a URL that middleware in front rewrites, ${SLOWER}. If the rewrite is the same ` +
    'for everyone, give the action that URL as a route.',
  'own-etag': () =>
    'sets its own ETag, which a file server would replace, so its pages are not published as ' +
    'files. Leave the ETag to the cache if no client needs that one.',
  namesake: () =>
    `has the name and a URL of a route of another app, ${SLOWER}. Give one of them another area.`,
  mismatch: () =>
    'rendered differently from its stored page, which was removed. Likely causes: its code or a view ' +
    'has changed; it reads data that is not tracked, also behind a queue or a loader; middleware in ' +
    'front hands it something unseen (say so with varyBy); it shows the time or a random value (print that ' +
    'in a hole with { always: true }); or under { everyone: true }, something personal is outside a hole.',
  'hidden-query': (name) =>
    `reads the query parameter ${name}, which is not in its key and so is hidden from it. Add ` +
    "the name to the route's key option.",
  'hidden-cookie': (name) =>
    `reads the cookie ${name}, which is not in its key and so is hidden from it. To have a page for ` +
    `each value, set varyBy: (ctx) => ctx.cookies.get('${name}') ?? ''.`,
  'private-header': (name) =>
    `has a private page for each value of the header ${name}, because middleware in front reads it. ` +
    'If it picks a public variant, add it to varyByHeaders; if it does not shape the page, to ' +
    'ignoreHeaders.',
  'known-by-header': (name) =>
    `is for everyone, so a request with the header ${name}, which middleware in front reads, gets ` +
    'the page of a request without it. If it picks a variant, add it to varyByHeaders; if not, to ' +
    'ignoreHeaders.',
  'unreachable-variant': () =>
    'is for everyone, but a known visitor needs a variant that no anonymous request leads to, and so ' +
    'is rendered each time. Its varyBy or its action reads something of the visitor: print that in a ' +
    'hole instead, or pick the variant by a header in varyByHeaders.',
  'incomplete-hit': (name = 'something') =>
    `answered one hit without ${name} that middleware in front needed and only the action gives. ` +
    'The page was removed. Have the action leave only small plain data.',
  'guarded-in-front': () =>
    'is not given to CDNs or published, because middleware in front turned away a request without ' +
    'credentials, and a copy elsewhere would skip that. If the page is public, let through the ' +
    'requests for which pages.isBackground(ctx) is true.',
  'turned-away': (status) =>
    `was not rendered in the background: the app answered ${status} before StaticPage. Let through ` +
    'the requests for which pages.isBackground(ctx) is true, or visitors will render it.',
  'purged-again': () =>
    'is purged again each time that it is regenerated, so it is left for its next visitor. If its ' +
    'action writes what it reads, as a view counter does, give that write a kind of its own.',
  'skipped-reads': (name) =>
    `is seldom an early hit, because middleware behind earlyHits() reads ${name}, which differs ` +
    'among visitors. Mount that middleware before earlyHits(), or add the name to ignoreHeaders or ignoreState.',
  'skipped-header': (name) =>
    `gets the header ${name} from middleware behind earlyHits(), which an early hit skips. Mount ` +
    'that middleware before earlyHits().',
};

/** These are as they should be for some requests. They call for advice when they hold for all. */
export const FOR_ALL_REQUESTS: Record<string, (name?: string) => string> = {
  cookie: (name = 'that it does not know') =>
    `Its requests have a cookie, most often ${name}, which may make a page personal. If no page ` +
    'depends on it, add it to ignoreCookies. If only parts do, use holes and { everyone: true }.',
  user: () =>
    'Its requests have ctx.state.user. If that is an object for guests too, tell who is signed in ' +
    'with configurePages({ isPersonal }).',
  authorization: () =>
    'Its requests have Authorization. If the page is the same for all whom a guard in front admits, ' +
    'set { shared: true }.',
  personal: () =>
    'The isPersonal option calls all of its requests personal. Have it give false for a guest.',
  status: () =>
    'It answers with another status than 200. To keep such answers, name them in statuses.',
  error: () => 'It throws each time. If that is a 404 or 410 to keep, name it in statuses.',
  body: () => 'Its requests have a body, which the key does not cover. Send a query instead.',
  purged: () =>
    'Each render is overlapped by a purge. If the action writes what it reads, as a view counter ' +
    'does, give that write a kind of its own.',
  'no-anonymous-page': () =>
    'A request without credentials gets no page that can be stored. If the page is for signed-in ' +
    'visitors only, use { shared: true } in place of { everyone: true }.',
  'store-unavailable': () => 'The store does not answer. Check the store, or raise storeTimeout.',
};

/** Said once for the whole site. */
export const ANY_ROUTE = {
  'consent-cookie': (name?: string): string =>
    `the consent cookie ${name} sends requests past the cache. If no page depends on it, set ` +
    'configurePages({ ignoreCookies: CONSENT_COOKIES }).',
};

export function whyNeverCached(finding: Finding): string {
  const { reason, name } = finding;
  return FOR_ALL_REQUESTS[reason]?.(name) ?? `Most of them had detail=${reason} in Cache-Status.`;
}

/** Whether the finding is about a page that was stored. */
export const isAboutStored = ({ reason }: Finding): boolean => Object.hasOwn(STORED, reason);

/** What was seen and what to change. For a stored page it goes on from the route's name. */
export function wordsFor(finding: Finding): string | undefined {
  const { reason, name, advice } = finding;
  if (isAboutStored(finding)) return [STORED[reason]?.(name), advice ?? []].flat().join(' ');
  return advice ?? NOT_STORED[reason]?.(name);
}

/** The line for the log, if the finding calls for one. */
export function adviceOn(route: string, finding: Finding): string | undefined {
  const words = wordsFor(finding);
  return words && `stillpage: ${route} ${isAboutStored(finding) ? '' : 'is not cached. '}${words}`;
}
