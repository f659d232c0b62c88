import { CacheStatus } from '../../http/cache-status';
import { namesIn } from '../../http/response-headers';
import type { Page } from '../../stores/page';
import type { Components } from './components';
import { headersCase, type Attempt } from '../rendering/attempt';
import { keptAtOrigin, withConditions } from '../rendering/describe-page';
import type { RenderedPage } from '../rendering/render';
import { unkeptOf } from '../request/left-values';
import { backgroundAfter } from '../rules/bypass';
import { PER_VISITOR, REWRITTEN, spellInput } from '../rules/inputs';
import { decide, type Finding } from '../rules/rule';
import { needsStranger, STRANGERS } from '../rules/share';
import { leavingObstacle } from '../rules/store';
import type { EndFlight } from './flights';
import type { Departure, Settled } from './respond';
import { slowdownsOf } from './slowdowns';

export type MissNeeds = Pick<
  Components,
  'settings' | 'store' | 'stored' | 'monitor' | 'refresher' | 'anonymous' | 'publishing'
>;

/** The end of one render: its page is stored or refused, and those who waited for it go on. */
export class Miss {
  renderMs = 0;

  readonly #needs: MissNeeds;
  readonly #attempt: Attempt;
  readonly #endFlight: EndFlight;
  readonly #stale: Page | undefined;

  /** @param stale the page that the render is to replace */
  constructor(needs: MissNeeds, attempt: Attempt, endFlight: EndFlight, stale: Page | undefined) {
    this.#needs = needs;
    this.#attempt = attempt;
    this.#endFlight = endFlight;
    this.#stale = stale;
  }

  /** Stores the page if it is still fit to share as it leaves the app. */
  async keep(rendered: RenderedPage, departure: Departure): Promise<Settled> {
    const { lessons } = this.#attempt.exchange.route;
    if (departure.fate === 'rewritten') lessons.noteRewrite();
    const obstacle = this.#obstacleTo(rendered, departure);
    if (obstacle) return { isStored: false, status: this.refuse(obstacle) };

    await departure.outgoing?.encode(false);
    const page = await this.#withFinalReach(rendered.page);
    if (!('info' in page)) return { isStored: false, status: this.refuse(page) };
    const refusal = await this.#store({ ...rendered, page });
    if (refusal) return { isStored: false, status: this.refuse(refusal) };
    this.#end(page, undefined);
    return { isStored: page === rendered.page };
  }

  /** Ends a render that gave no page, and gives its `Cache-Status`. */
  refuse(obstacle: Finding): CacheStatus {
    const { exchange } = this.#attempt;
    const { ctx, route } = exchange;
    const { reason } = obstacle;
    this.#end(undefined, obstacle);
    const background = backgroundAfter(exchange, reason);
    if (background === 'always') route.lessons.noteVisitorFailed();
    else if (background === 'once') this.#needs.anonymous.makeLater(exchange);
    else this.#needs.monitor.advise(ctx, route, obstacle);
    return CacheStatus.rendered(!!this.#stale, reason);
  }

  #end(page: Page | undefined, obstacle: Finding | undefined): void {
    const { ctx, route } = this.#attempt.exchange;
    this.#endFlight(page);
    this.#needs.monitor.missed(ctx, route, this.renderMs, obstacle);
  }

  #obstacleTo(rendered: RenderedPage, { fate, unkept, outgoing }: Departure): Finding | undefined {
    const { ctx, route } = this.#attempt.exchange;
    const { info, body } = rendered.page;
    const isError = info.bodyKind === 'error';
    // What middleware did with a copy of the state may show in a body that it made.
    const copied = fate === 'rewritten' || isError ? (unkept?.copied ?? []) : [];
    for (const input of [...rendered.readByHoles, ...copied]) route.lessons.noteNeeded(input);
    const needed = unkeptOf(info).find((input) => route.lessons.isNeeded(input));
    // Error handlers run again for each visitor, so what they vary by is their own affair.
    const varied = isError ? namesIn(ctx.res.getHeader('vary')) : (info.vary ?? []);
    return leavingObstacle(
      headersCase(this.#attempt, varied, {
        leaving: { cacheControl: outgoing?.cacheControl },
        body,
        holes: info.holes,
        fate,
        expectsNonce: PER_VISITOR in (info.conditions ?? {}),
        usedSession: rendered.usedSession,
        neededValue: needed && spellInput(needed),
        needsInstances: route.lessons.isRewritten && info.bodyKind === 'lossy-json',
      }),
    );
  }

  /** The page with what was learned after its render, or why it may not be stored after all. */
  async #withFinalReach(page: Page): Promise<Page | Finding> {
    const { exchange } = this.#attempt;
    const { route } = exchange;
    const isRewritten = route.lessons.isRewritten && page.info.bodyKind !== 'error';
    const info = isRewritten ? withConditions(page.info, { [REWRITTEN]: null }) : page.info;
    const mayTravel = info.reach !== 'origin' && this.#needs.settings.hasPublishers;
    if (needsStranger({ route, mayTravel })) {
      const stranger = await this.#needs.anonymous.tryGuards(exchange);
      const verdict = decide(STRANGERS, { route, mayTravel, stranger });
      if (typeof verdict === 'object') return verdict;
      if (verdict) {
        this.#needs.monitor.advise(exchange.ctx, route, { reason: 'guarded-in-front' });
        return { ...page, info: keptAtOrigin(info) };
      }
    }
    return info === page.info ? page : { ...page, info };
  }

  async #store(rendered: RenderedPage): Promise<Finding | undefined> {
    const { exchange } = this.#attempt;
    const { ctx, route } = exchange;
    const { settings, store, stored, publishing, refresher, monitor } = this.#needs;
    const { page, mark } = rendered;
    const { info } = page;
    route.lessons.noteRender(info);
    const obstacle = await stored.put(page, mark);
    // The purge found no stored page to regenerate. A pending one would refuse every new render.
    if (obstacle?.reason === 'purged' && info.regenerate && store.unlessWithheld(page)) {
      refresher.tryAgain(info);
    }
    if (obstacle) return obstacle;
    if (info.handed)
      route.handedHistory.confirm(info.key, settings.clock.now(), exchange.entry.purges);
    if (info.reach === 'file') publishing.wake();
    for (const finding of slowdownsOf(exchange, rendered)) monitor.advise(ctx, route, finding);
    // The new page has other conditions, so it did not take the old one's place.
    if (this.#stale && this.#stale.info.key !== info.key) await stored.remove(this.#stale.info);
    return undefined;
  }
}
