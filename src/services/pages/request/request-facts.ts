import type { Context } from 'koa';
import { hasParsedQuery } from '../../../internals/koa/url-caches';
import type { HeaderWatch } from '../../../internals/node/header-watch';
import { hasClientCertificate } from '../../../internals/node/watch-client';
import type { RequestFacts } from '../rules/facts';
import type { PageRoute } from '../settings/page-route';
import { isBackground } from './background';
import { cookiesIn, hasSession } from './cookies';
import type { FrontReads } from './front-reads';
import type { PageId } from './page-key';

interface Source {
  readonly ctx: Context;
  readonly route: PageRoute;
  readonly id: PageId;
  readonly headerWatch: HeaderWatch | undefined;
  readonly frontReads: FrontReads;
}

/** Reads each fact off the request when a rule asks for it. Most are never asked for on a hit. */
export class LiveFacts implements RequestFacts {
  readonly isWatched: boolean;
  readonly #source: Source;
  readonly #ctx: Context;

  constructor(source: Source, isWatched: boolean) {
    this.isWatched = isWatched;
    this.#source = source;
    this.#ctx = source.ctx;
  }

  get method(): string {
    return this.#ctx.req.method ?? '';
  }

  get hasBody(): boolean {
    const { headers } = this.#ctx.req;
    return !!headers['transfer-encoding'] || Number(headers['content-length']) > 0;
  }

  get isBackground(): boolean {
    return isBackground(this.#ctx);
  }

  get hasAuthorization(): boolean {
    return this.#hasHeader('authorization') || hasClientCertificate(this.#ctx);
  }

  get hasCookie(): boolean {
    const { cookie } = this.#ctx.req.headers;
    const { ignoresCookie } = this.#source.route;
    return !!cookie && cookiesIn(cookie).some(({ name }) => !ignoresCookie(name));
  }

  get sentCookies(): boolean {
    return !!this.#ctx.req.headers.cookie;
  }

  get hasUser(): boolean {
    return !!(this.#ctx.state as { user?: unknown }).user;
  }

  get hasSession(): boolean {
    return hasSession(this.#ctx);
  }

  get getsCookie(): boolean {
    return this.#ctx.res.hasHeader('set-cookie');
  }

  get isPersonal(): boolean {
    return !!this.#source.route.isPersonal?.(this.#ctx);
  }

  get hasIdentifyingHeader(): boolean {
    return this.identifyingHeader !== undefined;
  }

  get identifyingHeader(): string | undefined {
    for (const [name, kind] of this.#source.frontReads) {
      if (kind === 'identifying' && this.#hasHeader(name)) return name;
    }
    return undefined;
  }

  get hasPlainHost(): boolean {
    const isPlain = /^https?:\/\/([\w.-]+|\[[\da-f:.]+\])(:\d+)?$/i.test(this.#source.id.origin);
    return isPlain && !/[,@]/.test(this.#ctx.get('host'));
  }

  get hasPlainUrl(): boolean {
    const { originalUrl } = this.#ctx;
    return originalUrl.startsWith('/') && !originalUrl.includes('#');
  }

  get hasCookieToUpdate(): boolean {
    const updated = this.#source.route.lessons.updatedCookies;
    return !!updated && cookiesIn(this.#ctx.get('cookie')).some(({ name }) => updated.has(name));
  }

  get showedHiddenQuery(): boolean {
    const { id, route } = this.#source;
    const hidesMore = id.query.hidden.some(({ name }) => !route.ignoresQuery(name));
    return hidesMore && hasParsedQuery(this.#ctx.request);
  }

  /** Whether it has the header now, or had it before middleware removed it. */
  #hasHeader(name: string): boolean {
    return (this.#ctx.req.headers[name] ?? this.#source.headerWatch?.sent(name)) !== undefined;
  }
}
