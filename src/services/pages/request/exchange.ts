import type { Context } from 'koa';
import { HeaderWatch } from '../../../internals/node/header-watch';
import type { Page } from '../../stores/page';
import type { Visitor, VisitorCase } from '../rules/facts';
import { visitorOf } from '../rules/visitor';
import type { PageRoute } from '../settings/page-route';
import type { Entry } from './entries';
import { frontCookiesOf, frontReadsOf, type FrontReads } from './front-reads';
import { identifyPage, type PageId } from './page-key';
import { LiveFacts } from './request-facts';

/** How a request has come to the cache. */
export interface Arrival {
  /** Runs what stands behind the cache, and rejects if that throws. */
  readonly run: () => Promise<unknown>;
  readonly entry: Entry;
  /** The cache is the app's first middleware, so nothing has run in front of it. */
  readonly isFirst?: boolean;
  /** Why it cannot be trusted with this request, if there is a reason in Koa or in Node. */
  readonly unsupported?: string;
  /** For an early hit, which is known without the router and runs nothing. */
  readonly early?: { readonly id?: PageId; readonly frontReads?: FrontReads };
}

type Holder = Context & { [EXCHANGE]?: Exchange };

const EXCHANGE = Symbol('exchange');

/** One request to a cached route, and its response. Making one ends the watch on what is in front. */
export class Exchange implements VisitorCase {
  readonly ctx: Context;
  readonly route: PageRoute;
  readonly run: Arrival['run'];
  readonly entry: Entry;
  readonly isFirst: boolean;
  readonly isEarly: boolean;
  readonly unsupported: string | undefined;
  readonly headerWatch: HeaderWatch | undefined;
  readonly frontReads: FrontReads;
  readonly request: LiveFacts;
  /** `EntityExists` has made a read for it in front of the cache. */
  hasOwnEntity = false;
  /** Another app's page was found at its key. */
  metForeignPage = false;
  /** A page was found for it that is `unconfirmed`. */
  metUnconfirmedPage = false;
  /** It has found a page `outdated`, and removed it. */
  hasRemovedPage = false;
  /** A cache further in has taken over, so this one leaves the response alone. */
  hasGivenWay = false;
  /** The stored page that has left the app as it is, past all middleware. */
  sentIntact: Page | undefined;

  readonly #frontCookies: readonly string[] | undefined;
  #endRender: (() => void) | undefined;
  #visitor: Visitor | undefined;
  #host: string | undefined;
  #id: PageId | undefined;
  #frontInputs: readonly string[] | undefined;

  constructor(
    ctx: Context,
    route: PageRoute,
    { run, entry, isFirst, unsupported, early }: Arrival,
  ) {
    const outer = Exchange.of(ctx);
    if (outer && !outer.isEarly) outer.#giveWay();
    const watch = HeaderWatch.of(ctx.req);
    const isUnseen = !early && watch?.isActive !== true;
    watch?.pause();
    this.ctx = ctx;
    this.route = route;
    this.run = run;
    this.entry = entry;
    this.isFirst = isFirst ?? false;
    this.isEarly = early !== undefined;
    this.unsupported = unsupported;
    this.headerWatch = watch;
    this.frontReads = frontReadsOf(this, early?.frontReads);
    this.#frontCookies = frontCookiesOf(ctx, route);
    this.request = new LiveFacts(this, unsupported === undefined && !isUnseen);
    this.#id = early?.id;
    (ctx as Holder)[EXCHANGE] = this;
  }

  /** The latest for this request. */
  static of(ctx: Context): Exchange | undefined {
    return (ctx as Holder)[EXCHANGE];
  }

  /** Decided when it is first asked for, which is before anything runs behind the cache. */
  get visitor(): Visitor {
    return (this.#visitor ??= visitorOf(this));
  }

  /** `ctx.host`, which Koa would parse again at each use. */
  get host(): string {
    return (this.#host ??= this.ctx.request.host);
  }

  get id(): PageId {
    return (this.#id ??= identifyPage(this.ctx, this.route, this.host));
  }

  /** What any page for this request must have among its conditions, from the reads in front. */
  get frontInputs(): readonly string[] {
    return (this.#frontInputs ??= this.#inputsOfFrontReads());
  }

  /** @param endRender stops watching and hiding, in case a cache further in takes over */
  whileRendering(endRender: (() => void) | undefined): void {
    this.#endRender = endRender;
  }

  #giveWay(): void {
    this.hasGivenWay = true;
    this.route.lessons.noteInnerCache();
    if (!this.#endRender) return;
    this.#endRender();
    this.#endRender = undefined;
    this.headerWatch?.resume();
  }

  #inputsOfFrontReads(): string[] {
    const inputs = this.#frontCookies?.map((name) => `cookie:${name}`) ?? [];
    // A known visitor gets the page that the app makes for a stranger, whatever it read of them.
    if (this.frontReads.size === 0 || this.visitor === 'known') return inputs.sort();
    for (const [name, kind] of this.frontReads) {
      if (kind === 'identifying' && this.route.everyone) continue;
      inputs.push(`header:${name}`);
      // Middleware may remove a header once it has found out from it who is asking.
      if (this.headerWatch?.wasChanged(name)) inputs.push(`sent:${name}`);
    }
    return inputs.sort();
  }
}
