/**
 * What happens to a request for a cached route: it bypasses the cache, or gets a stored page, or
 * has one rendered. Every decision is a call into `../rules`, and every page leaves by `respond`.
 */
import { statusOf } from '../../../common/http-status';
import { ignore } from '../../../common/maybe-async';
import { CacheStatus } from '../../http/cache-status';
import { restoreHeaders, snapshotHeaders, type HeaderSnapshot } from '../../http/response-headers';
import { isFresh, type Page } from '../../stores/page';
import type { PurgeMark } from '../../stores/page-store';
import type { Components } from './components';
import type { Attempt } from '../rendering/attempt';
import { DataWatch } from '../rendering/data-watch';
import { render, type Refused } from '../rendering/render';
import { flightNamesOf } from '../request/conditions';
import type { Exchange } from '../request/exchange';
import { bypassReason, rendererFor, unfitToRender } from '../rules/bypass';
import {
  mayServeDespiteError,
  mayServeWhileRefreshing,
  meansGone,
  refutesStoredPage,
} from '../rules/serve';
import { tellFailed, tellUnshared } from '../sending/tell';
import { bypass } from './bypass';
import { compare } from './compare';
import { endOfTurn } from './end-of-turn';
import { Flights, type EndFlight } from './flights';
import { review, sendStored } from './hit';
import { Miss } from './miss';
import { respond, type Answer } from './respond';

export class Flow {
  readonly #needs: Components;
  readonly #flights: Flights;

  constructor(needs: Components) {
    this.#needs = needs;
    this.#flights = new Flights(needs.store, needs.settings.maxWaitMs);
  }

  serve(exchange: Exchange): Promise<void> {
    const needs = this.#needs;
    const reason = bypassReason(exchange);
    if (reason) return bypass(needs, exchange, reason);
    if (needs.sampler.picks(exchange)) return this.#findOrRender(exchange, true);

    // Most requests end here, with a fresh page from memory.
    return endOfTurn().then((group) => {
      const now = needs.settings.clock.now();
      const page = needs.stored.peek(exchange, group, now);
      if (page) return sendStored(needs, exchange, page, CacheStatus.hit, now);
      return this.#findOrRender(exchange, false);
    });
  }

  /** @param isSampled `verify` has picked the request, to compare its render with the stored page */
  async #findOrRender(exchange: Exchange, isSampled: boolean): Promise<void> {
    const needs = this.#needs;
    const { ctx, route, request, visitor } = exchange;
    const unfit = unfitToRender(exchange);
    if (!unfit) needs.refresher.noteVisit(exchange);

    if (unfit && isSampled && needs.settings.development) return bypass(needs, exchange, unfit);

    // Only a page whose key and conditions the request meets, and that `rules/serve.ts` calls fit.
    const page = await needs.stored.find(exchange, !route.lessons.hasRendered);
    const now = needs.settings.clock.now();
    const verifies = isSampled && !unfit && visitor !== 'background';
    if (page && isFresh(page.info, now)) {
      if (verifies) return this.#verify(exchange, page);
      return sendStored(needs, exchange, page, CacheStatus.hit, now);
    }
    if (page && !verifies) {
      const { info } = page;
      if (
        mayServeWhileRefreshing({ route, visitor, info, now }, needs.refresher.hasFailedOn(info))
      ) {
        void needs.refresher.refresh(info, ctx.app);
        return sendStored(needs, exchange, page, CacheStatus.stale(info.expiresAt - now), now);
      }
    }

    if (unfit) return bypass(needs, exchange, unfit);
    const { visitorsHaveFailed } = route.lessons;
    return rendererFor({ route, request, visitor, visitorsHaveFailed }) === 'visitor'
      ? this.#joinOrRender(exchange, page)
      : this.#renderInBackground(exchange, page);
  }

  /** Requests that would get the same page, as far as is known, wait for one render. */
  async #joinOrRender(exchange: Exchange, stale: Page | undefined): Promise<void> {
    const needs = this.#needs;
    const { clock } = needs.settings;
    const mark = await this.#markFor(exchange);
    const findFresh = (waited: boolean): Promise<Page | undefined> =>
      this.#findFresh(exchange, waited);
    if (!mark) return this.#render(exchange, stale, mark, ignore);

    for (const name of flightNamesOf(exchange)) {
      const flight = await this.#flights.join(name, mark, findFresh);
      if (!flight.page) return this.#render(exchange, stale, mark, flight.end);
      if (await needs.stored.suits(exchange, flight.page)) {
        return sendStored(
          needs,
          exchange,
          flight.page,
          CacheStatus.collapsed(!!stale),
          clock.now(),
        );
      }
    }
    return this.#render(exchange, stale, mark, ignore);
  }

  /** The visitor's own request renders. The page is stored as the response leaves the app. */
  async #render(
    exchange: Exchange,
    stale: Page | undefined,
    mark: PurgeMark | undefined,
    endFlight: EndFlight,
  ): Promise<void> {
    const needs = this.#needs;
    const { ctx, route } = exchange;
    const attempt = this.#attempt(exchange, mark);
    const miss = new Miss(needs, attempt, endFlight, stale);
    const began = performance.now();
    const rendered = await render(attempt, needs);
    miss.renderMs = performance.now() - began;
    if (rendered.page) {
      return respond(needs, exchange, {
        page: rendered.page,
        rendered,
        status: CacheStatus.rendered(!!stale, undefined),
        now: needs.settings.clock.now(),
        settle: (departure) => miss.keep(rendered, departure),
      });
    }
    // A second cache, further in, has answered this request.
    if (exchange.hasGivenWay) {
      endFlight();
      return rethrow(rendered);
    }

    // Koa destroys a streamed body when its client hangs up. That says nothing of the page.
    if (rendered.thrown && !ctx.writable) endFlight('abandoned');
    const status = miss.refuse(rendered.obstacle);
    if (stale && meansGone(statusAfter(exchange, rendered))) await needs.stored.remove(stale.info);
    if (await this.#sendDespiteError(exchange, attempt.before, stale, rendered)) return undefined;
    if (!ctx.headerSent) for (const name of route.vary) ctx.vary(name);
    return this.#leaveAsItIs(exchange, rendered, status);
  }

  /** A request of our own, with no credentials, renders. The visitor then looks for its page. */
  async #renderInBackground(exchange: Exchange, stale: Page | undefined): Promise<void> {
    const needs = this.#needs;
    const page = await needs.anonymous.pageFor(exchange, () => this.#findFresh(exchange, false));
    const now = needs.settings.clock.now();
    if (page) return sendStored(needs, exchange, page, CacheStatus.collapsed(!!stale), now);

    const before = snapshotHeaders(exchange.ctx.res);
    const ended = await bypass(needs, exchange, 'no-anonymous-page').then(
      () => ({}),
      (error: unknown) => ({ thrown: { error } }),
    );
    if (!(await this.#sendDespiteError(exchange, before, stale, ended))) rethrow(ended);
  }

  /** Renders although there is a fresh page, and compares the two. The visitor gets their own render. */
  async #verify(exchange: Exchange, stored: Page): Promise<void> {
    const needs = this.#needs;
    const { development, clock } = needs.settings;
    const attempt = this.#attempt(exchange, await this.#markFor(exchange));
    const rendered = await render(attempt, needs);
    if (!rendered.page) {
      if (exchange.hasGivenWay) return rethrow(rendered);
      // A developer wants to see the error.
      const rescue = development ? undefined : stored;
      if (await this.#sendDespiteError(exchange, attempt.before, rescue, rendered))
        return undefined;
      const { reason } = rendered.obstacle;
      const tells = refutesStoredPage(reason, statusAfter(exchange, rendered));
      const outcome = tells ? await compare(needs, exchange, stored, undefined) : reason;
      const status = CacheStatus.verified(rendered.thrown ? 'error' : outcome);
      return this.#leaveAsItIs(exchange, rendered, status);
    }

    const outcome = await compare(needs, exchange, stored, rendered.page);
    const { holes, filledFor, digest } = rendered.page.info;
    const isSame =
      outcome === 'verified' && digest === stored.info.digest && (!holes || !!filledFor);
    const settle: Answer['settle'] = (departure) =>
      isSame
        ? review(needs, exchange, stored, { ...departure, unkept: undefined })
        : { isStored: false };
    const [page, status] = [isSame ? stored : rendered.page, CacheStatus.verified(outcome)];
    return respond(needs, exchange, { page, rendered, status, now: clock.now(), settle });
  }

  /** Answers a failed render with the page that it was to replace, as far as `staleIfError` allows. */
  async #sendDespiteError(
    exchange: Exchange,
    before: HeaderSnapshot,
    stale: Page | undefined,
    ended: Ended,
  ): Promise<boolean> {
    const { store, settings } = this.#needs;
    const { ctx, route, visitor } = exchange;
    const status = statusAfter(exchange, ended);
    const mayServe = ({ info }: Page): boolean =>
      mayServeDespiteError({ route, visitor, info, now: settings.clock.now() }, status);
    if (!stale || ctx.headerSent || !mayServe(stale)) return false;
    // Asked for again, since a purge may have come during the render.
    const page = await store.get(stale.info.key);
    if (!page || !mayServe(page) || page.info.renderedAt !== stale.info.renderedAt) return false;
    const fields = { err: ended.thrown?.error, status, url: ctx.originalUrl };
    settings.logger.error(fields, 'stillpage: a render failed; serving the stale page');
    restoreHeaders(ctx.res, before);
    const told = CacheStatus.staleIfError(status);
    await sendStored(this.#needs, exchange, page, told, settings.clock.now());
    return true;
  }

  /** The response, or the error, goes to the visitor who caused it and to nobody else. */
  #leaveAsItIs({ ctx }: Exchange, ended: Ended, status: CacheStatus): void {
    (ended.thrown ? tellFailed : tellUnshared)(ctx, status, this.#needs.sender);
    rethrow(ended);
  }

  async #findFresh(exchange: Exchange, discover: boolean): Promise<Page | undefined> {
    const page = await this.#needs.stored.find(exchange, discover);
    return page && isFresh(page.info, this.#needs.settings.clock.now()) ? page : undefined;
  }

  /** A page is not stored if it is purged after this mark. That covers what middleware in front has loaded. */
  #markFor({ isFirst, entry, hasRemovedPage }: Exchange): Promise<PurgeMark | undefined> {
    const { store, entries } = this.#needs;
    return isFirst ? store.mark() : entries.markSince(entry, hasRemovedPage);
  }

  #attempt(exchange: Exchange, mark: PurgeMark | undefined): Attempt {
    const data = DataWatch.inFrontOf(exchange.ctx) ?? new DataWatch(mark, this.#needs.extensions);
    return { exchange, before: snapshotHeaders(exchange.ctx.res), data };
  }
}

/** How the app has ended a request that gave no page. */
type Ended = Pick<Refused, 'thrown'>;

const statusAfter = ({ ctx }: Exchange, { thrown }: Ended): number =>
  thrown ? statusOf(thrown.error) : ctx.status;

function rethrow({ thrown }: Ended): void {
  if (thrown) throw thrown.error as Error;
}
