import { unescape } from 'node:querystring';
import type { Context } from 'koa';
import { parseAfresh, setUrls } from '../../../internals/koa/url-caches';
import { override, tap, type Undo } from '../../../internals/objects/taps';
import { cookieHeaderOf, cookiesIn, type Cookie } from '../request/cookies';
import type { Exchange } from '../request/exchange';
import { partQuery, splitUrl, withQuery, type PartedQuery } from '../request/query';
import { ANSWERED_BY_CACHE } from '../rules/headers';
import { showsCookies } from '../rules/visitor';

const PLAIN = { enumerable: true, writable: true, configurable: true };

/**
 * Shows the render a plain GET without the query parameters and cookies that are not in the key,
 * so that they cannot end up in a shared page. It notes whether the render goes looking for them.
 */
export class Hiding {
  /** The hidden inputs that the render asked for by name, such as `query:sort` and `cookie:theme`. */
  readonly missed = new Set<string>();
  /** Whether it read the query as text. Watched only where that may matter. */
  hasReadUrl = false;
  /** What to show as `rawHeaders`, if that differs from what was sent. */
  rawHeaders: string[] | undefined;

  readonly #exchange: Exchange;
  readonly #undo: Undo[] = [];
  #cookies: readonly Cookie[] = [];
  #pairs: PartedQuery['hidden'] = [];

  /** @param chosen the inputs that the route's `varyBy` reads, which are shown */
  constructor(exchange: Exchange, chosen: ReadonlySet<string>) {
    this.#exchange = exchange;
    const { req } = exchange.ctx;
    const { method } = req;
    req.method = 'GET';
    this.#undo.push(() => void (req.method = method));
    this.#hideHeaders(chosen);
    this.#hideQuery(chosen);
  }

  reveal(): void {
    for (const step of this.#undo.splice(0).reverse()) step();
  }

  hidesCookie(name: string): boolean {
    return this.#cookies.some((cookie) => cookie.name === name);
  }

  /** The hidden values, by what they are called in the log. */
  get values(): (readonly [name: string, pair: string, value: string])[] {
    const valueIn = (text: string): string => text.slice(text.indexOf('=') + 1);
    const decoded = (text: string): string => unescape(valueIn(text).replaceAll('+', ' '));
    return [
      ...this.#pairs.map(({ name, text }) => [`parameter ${name}`, text, decoded(text)] as const),
      ...this.#cookies.map(({ name, text }) => {
        const called = name === text ? 'without a name' : name;
        return [`cookie ${called}`, valueIn(text), unescape(valueIn(text))] as const;
      }),
    ];
  }

  #hideHeaders(chosen: ReadonlySet<string>): void {
    const { ctx, route, visitor } = this.#exchange;
    const { headers } = ctx.req;
    const hidden = [...ANSWERED_BY_CACHE, 'cookie']
      .filter((name) => headers[name] !== undefined && !route.keyedHeaders.includes(name))
      .map((name) => [name, headers[name]] as const);
    if (hidden.length === 0) return;

    // The action may need the visitor's session to fetch its data.
    const keepsSession = showsCookies(route) || visitor === 'known';
    const isShown = ({ name }: Cookie): boolean =>
      chosen.has(`cookie:${name}`) || (keepsSession && !route.ignoresCookie(name));
    const cookies = route.keyedHeaders.includes('cookie') ? [] : cookiesIn(headers.cookie);
    for (const [name] of hidden) delete headers[name];
    if (cookies.some(isShown)) headers.cookie = cookieHeaderOf(cookies.filter(isShown));
    this.#cookies = cookies.filter((cookie) => !isShown(cookie));
    this.rawHeaders = [];
    for (const name of Object.keys(headers)) this.rawHeaders.push(name, String(headers[name]));
    this.#undo.push(() => void Object.assign(headers, Object.fromEntries(hidden)));
    if (this.#cookies.length === 0) return;
    this.#undo.push(
      watchCookieReads(ctx, (name) => this.hidesCookie(name) && this.missed.add(`cookie:${name}`)),
    );
  }

  #hideQuery(chosen: ReadonlySet<string>): void {
    const { ctx, route, id } = this.#exchange;
    const { req, request, originalUrl } = ctx;
    const { url = '' } = req;
    const shows = (name: string): boolean => route.queryCounts(name) || chosen.has(`query:${name}`);
    const [routed, original] = [url, originalUrl].map((whole) => {
      const [path, search] = splitUrl(whole);
      const { counted, hidden } = partQuery(search, shows);
      return { shown: withQuery(path, counted), hidden };
    }) as [ShownUrl, ShownUrl];
    this.#pairs = original.hidden;
    const keepsRedirects = route.statusTtlMs.has(301) || route.statusTtlMs.has(308);
    if (routed.shown === url && original.shown === originalUrl && !keepsRedirects) return;

    setUrls(request, routed.shown, original.shown);
    const noteUrlRead = (): void => void (this.hasReadUrl = true);
    let parsed: object | undefined;
    const parse = (): object => {
      const hadRead = this.hasReadUrl;
      const made = parseAfresh(request);
      this.hasReadUrl = hadRead;
      for (const [name, value] of id.edits ?? []) {
        if (value === undefined) delete made[name];
        else Reflect.defineProperty(made, name, { value, ...PLAIN });
      }
      noticeMisses(made, routed.hidden, this.missed);
      // `new URLSearchParams(ctx.query)` asks for this first.
      return Object.defineProperty(made, Symbol.iterator, { get: noteUrlRead });
    };
    const inherited = Object.getPrototypeOf(request) as object;
    this.#undo.push(
      () => setUrls(request, url, originalUrl),
      override(request, 'query', {
        get: () =>
          (req.url === routed.shown
            ? (parsed ??= parse())
            : Reflect.get(inherited, 'query', request)) as object,
        set: (value: unknown) => void Reflect.set(inherited, 'query', value, request),
      }),
      ...['url', 'querystring', 'originalUrl'].map((name) => tap(request, name, noteUrlRead)),
      tap(ctx, 'originalUrl', noteUrlRead),
    );
  }
}

interface ShownUrl {
  readonly shown: string;
  readonly hidden: PartedQuery['hidden'];
}

function noticeMisses(parsed: object, hidden: PartedQuery['hidden'], missed: Set<string>): void {
  for (const { name } of hidden) {
    if (name in parsed) continue;
    Object.defineProperty(parsed, name, {
      configurable: true,
      get: () => void missed.add(`query:${name}`),
      set: (value: unknown) => Object.defineProperty(parsed, name, { value, ...PLAIN }),
    });
  }
}

/** Tells the name of each cookie that is asked of `ctx.cookies`. */
export function watchCookieReads({ cookies }: Context, onRead: (name: string) => unknown): Undo {
  const get = cookies.get.bind(cookies);
  const value: typeof get = (name, options) => {
    onRead(name);
    return get(name, options);
  };
  return override(cookies, 'get', { value, writable: true });
}
