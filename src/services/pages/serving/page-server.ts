import type { Context } from 'koa';
import { statusOf } from '../../../common/http-status';
import { isFresh, type Page } from '../../stores/page';
import { AnonymousRenders } from '../background/anonymous-renders';
import { errandOf, isBackground } from '../background/self-request';
import type { Components } from '../components';
import { fillOwnRender } from '../holes/anonymous-fill';
import { CacheStatus, readCacheStatus } from '../../http/cache-status';
import { snapshotHeaders } from '../../http/response-headers';
import { markFailed, markUnshared } from '../sending/outgoing';
import { PurgeSet } from '../purging/purge-set';
import { urlTagsOfPurge } from '../../stores/tags';
import { conditionsFor } from '../request/conditions';
import { identifyPage, originOf } from '../request/page-key';
import { splitUrl } from '../request/query';
import { bypassReason, isKnownVisitor, unfitToRender } from '../request/sharing-rules';
import type { PageRoute, RouteFacts } from '../settings/page-route';
import { DataWatch } from '../rendering/data-watch';
import { endOfTurn } from './end-of-turn';
import { Flights, type EndTurn } from './flights';
import { Miss, type MissNeeds } from './miss';
import { Routes } from './routes';
import type { Sampler } from './sampler';
import type { Shortcuts } from '../early/shortcuts';
import { verify } from './verify';
import type { PageRequest, Visit } from './visit';
import { serveDespiteError } from './stale-if-error';

type Needs = MissNeeds &
  Pick<Components, 'purger' | 'extensions'> & {
    readonly shortcuts: Shortcuts;
    readonly sampler: Sampler;
  };

const SAFE_METHODS = ['GET', 'HEAD', 'OPTIONS', 'TRACE'];

/** Decides how each request to a cached route is answered. */
export class PageServer {
  readonly #needs: Needs;
  readonly #flights: Flights;
  readonly #anonymous: AnonymousRenders;
  readonly #routes: Routes;
  /** Reads that were made for a request before it reached `StaticPage`. */
  readonly #watches = new WeakMap<Context, DataWatch>();

  constructor(needs: Needs) {
    this.#needs = needs;
    this.#flights = new Flights(needs.store, needs.settings.maxWaitMs);
    const { clock, maxWaitMs } = needs.settings;
    this.#anonymous = new AnonymousRenders(clock, maxWaitMs, needs.refresher.closing);
    this.#routes = new Routes(needs.settings);
  }

  /**
   * Answers with the page, or through `run`.
   * @param run runs what stands behind the cache, and rejects if that throws
   */
  serve(ctx: Context, facts: RouteFacts, run: Visit['run']): Promise<void> {
    const { settings, shelf, hits, shortcuts, sampler } = this.#needs;
    shortcuts.passageOf(ctx)?.arrive();
    const route = this.#routes.of(facts, ctx.app);
    const reason = bypassReason(ctx, route);
    if (reason) return this.#bypass(ctx, route, reason, run);

    const request = { ctx, route, id: identifyPage(ctx, route), run };
    if (sampler.picks(ctx, route)) return this.#lookUp(request, true);
    return endOfTurn().then((group) => {
      const now = settings.clock.now();
      const page = shelf.peek(ctx, route, request.id.key, group, now, false);
      if (!page) return this.#lookUp(request, false);
      return hits.send(request, page, 'hit', CacheStatus.hit, now);
    });
  }

  /** Runs a read that comes before `StaticPage`, so that it counts for the page all the same. */
  async watch<T>(ctx: Context, read: () => T | Promise<T>): Promise<T> {
    const data =
      this.#watches.get(ctx) ??
      new DataWatch(await this.#needs.store.mark(), true, this.#needs.extensions);
    this.#watches.set(ctx, data);
    return data.run(undefined, read);
  }

  async #lookUp(request: PageRequest, verifying: boolean): Promise<void> {
    const { ctx, route, id, run } = request;
    const { settings, shelf, refresher, hits } = this.#needs;
    if (errandOf(ctx)?.isFor(route) === false) {
      ctx.status = 421; // Another app made the page that this request was to make again.
      return;
    }
    const unfit = unfitToRender(ctx, route, id.origin);
    if (!unfit) refresher.noteVisit(ctx, route, id);

    const { page, foreign } = await shelf.find(ctx, route, id.key, !route.lessons.rendered);
    const now = settings.clock.now();
    const checks = verifying && !unfit && !isBackground(ctx);
    const isKnown = route.everyone && !isBackground(ctx) && isKnownVisitor(ctx, route);
    if (page && isFresh(page.info, now)) {
      if (checks)
        return verify(this.#needs, { ...(await this.#visit(request, foreign)), isKnown }, page);
      return hits.send(request, page, 'hit', CacheStatus.hit, now);
    }
    if (page && !checks && this.#mayServeStale(request, page, now)) {
      void refresher.refresh(page.info, ctx.app);
      return hits.send(request, page, 'stale', CacheStatus.stale(page.info.expiresAt - now), now);
    }
    if (unfit) return this.#bypass(ctx, route, unfit, run);
    const mayRender = !isKnown && (!route.lessons.needsAnonymous || isBackground(ctx));
    return mayRender ? this.#renderOrJoin(request, page, foreign) : this.#borrow(request, page);
  }

  /** For a visitor whose own render may not be stored: the page that an anonymous request makes. */
  async #borrow(request: PageRequest, stale: Page | undefined): Promise<void> {
    const { ctx, route, id, run } = request;
    const { settings, shelf, hits } = this.#needs;
    for (let tried: string | undefined, name; tried !== (name = flightOf(request));) {
      if (!this.#anonymous.isWorthTrying((tried = name))) break;
      const answer = await this.#anonymous.make(name, request);
      const { page } = await shelf.find(ctx, route, id.key, false);
      const now = settings.clock.now();
      if (page && isFresh(page.info, now)) {
        return hits.send(
          request,
          page,
          'collapsed',
          CacheStatus.forwarded(!!stale, 'collapsed'),
          now,
        );
      }
      // A purge that overlapped the request, or came right after it, says nothing of the next.
      const given = readCacheStatus(answer?.cacheStatus ?? '');
      const raced = given.detail === 'purged' || (given.page && !route.varyBy && name === id.key);
      if (!raced) this.#anonymous.failed(name, route);
    }

    const outer = snapshotHeaders(ctx.res);
    const rescue = async (status: number, error?: unknown): Promise<boolean> =>
      serveDespiteError(this.#needs, { ...request, outer }, stale, status, error);
    try {
      await this.#bypass(ctx, route, 'no-anonymous-page', run);
    } catch (error) {
      if (await rescue(statusOf(error), error)) return;
      throw error;
    }
    await rescue(ctx.status);
  }

  /** Shares a render with the requests that, as far as is known, would get the same page. */
  async #renderOrJoin(
    request: PageRequest,
    stale: Page | undefined,
    foreign: boolean,
  ): Promise<void> {
    const { ctx, route, id } = request;
    const { settings, store, shelf, hits } = this.#needs;
    const mark = await store.mark();
    const fresh = async (waited: boolean): Promise<Page | undefined> => {
      const found = await shelf.find(ctx, route, id.key, waited);
      foreign ||= found.foreign;
      return found.page && isFresh(found.page.info, settings.clock.now()) ? found.page : undefined;
    };
    let endTurn: EndTurn = () => undefined;
    // A page that does not suit shows what else to tell requests apart by.
    for (let tried: string | undefined, name; mark && tried !== (name = flightOf(request));) {
      const turn = await this.#flights.turn((tried = name), mark, fresh);
      if (!turn.page) {
        endTurn = turn.end;
        break;
      }
      if (shelf.suits(ctx, route, turn.page)) {
        const status = CacheStatus.forwarded(!!stale, 'collapsed');
        return hits.send(request, turn.page, 'collapsed', status, settings.clock.now());
      }
    }
    const visit = await this.#visit(request, foreign, mark);
    return new Miss(this.#needs, visit, endTurn, stale).answer();
  }

  async #visit(request: PageRequest, foreign: boolean, mark?: DataWatch['mark']): Promise<Visit> {
    const data =
      this.#watches.get(request.ctx) ??
      new DataWatch(mark ?? (await this.#needs.store.mark()), false, this.#needs.extensions);
    return { ...request, outer: snapshotHeaders(request.ctx.res), data, foreign, isKnown: false };
  }

  #mayServeStale({ ctx, route }: PageRequest, { info }: Page, now: number): boolean {
    return (
      route.staleWhileRevalidateMs > 0 &&
      now < info.expiresAt + route.staleWhileRevalidateMs &&
      !isBackground(ctx) &&
      !route.shared &&
      this.#needs.refresher.canReach(info)
    );
  }

  async #bypass(ctx: Context, route: PageRoute, reason: string, run: Visit['run']): Promise<void> {
    const { monitor, sender, purger } = this.#needs;
    if (reason === route.obstacle?.reason) monitor.advise(ctx, route, route.obstacle);
    monitor.bypassed(ctx, route, reason);
    markUnshared(ctx, CacheStatus.bypass(reason), sender);
    try {
      await run();
      await fillOwnRender(ctx, route);
    } catch (error) {
      markFailed(ctx, CacheStatus.bypass(reason), sender);
      throw error;
    }
    // RFC 9111, 4.4.
    if (SAFE_METHODS.includes(ctx.method) || ctx.status >= 400) return;
    const [path] = splitUrl(ctx.originalUrl);
    if (!path.startsWith('/') || !URL.canParse(originOf(ctx))) return;
    await purger.purge(new PurgeSet(urlTagsOfPurge(originOf(ctx) + path, Boolean)), false, false);
  }
}

function flightOf({ ctx, route, id }: PageRequest): string {
  const { shapes, contested } = route.lessons;
  const inputs = [...new Set(shapes.flat())].filter((input) => !input.startsWith('page:')).sort();
  if (inputs.length === 0 && !contested) return id.key;
  return id.key + JSON.stringify([conditionsFor(ctx, route, inputs), contested && route.maker]);
}
