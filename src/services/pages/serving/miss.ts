import { statusOf } from '../../../common/http-status';
import type { Page } from '../../stores/page';
import { isBackground } from '../background/self-request';
import type { Components } from '../components';
import { joinFor } from '../holes/anonymous-fill';
import type { JoinedPage } from '../holes/joined-page';
import { CacheStatus } from '../../http/cache-status';
import { onExit } from '../../../internals/koa/request-hooks';
import { runHeaderHooks } from '../../../internals/node/header-hooks';
import { namesIn } from '../../http/response-headers';
import { markFailed, markUnshared, Outgoing, type Fate } from '../sending/outgoing';
import type { Finding } from '../observing/advice';
import { PER_VISITOR, REWRITTEN, spellInput } from '../request/conditions';
import { noncesIn } from '../request/sharing-rules';
import { withConditions } from '../rendering/describe-page';
import type { EndTurn } from './flights';
import type { Hits } from './hits';
import { allowsNonces } from '../rendering/make-page';
import { render, type Rendered, type RenderedPage } from '../rendering/render';
import { slowdownsOf } from './slowdowns';
import { sharingObstacle, type Visit } from './visit';
import { serveDespiteError } from './stale-if-error';

export type MissNeeds = Pick<
  Components,
  'settings' | 'store' | 'shelf' | 'sender' | 'monitor' | 'refresher' | 'publishing' | 'spread'
> & { readonly hits: Hits };

/** One render, from running the action to storing the page as the response leaves the app. */
export class Miss {
  readonly #needs: MissNeeds;
  readonly #visit: Visit;
  readonly #endTurn: EndTurn;
  readonly #stale: Page | undefined;
  #renderMs = 0;

  /** @param stale the page that the render is to replace */
  constructor(needs: MissNeeds, visit: Visit, endTurn: EndTurn, stale: Page | undefined) {
    this.#needs = needs;
    this.#visit = visit;
    this.#endTurn = endTurn;
    this.#stale = stale;
  }

  async answer(): Promise<void> {
    const { ctx, route } = this.#visit;
    const { sender } = this.#needs;
    const began = performance.now();
    let rendered: Rendered;
    let joined: JoinedPage | undefined;
    try {
      rendered = await render(this.#visit, this.#needs).finally(() => {
        this.#renderMs = performance.now() - began;
      });
      const { page } = rendered;
      if (page?.info.holes && !page.info.filledFor) joined = await joinFor(ctx, page);
    } catch (error) {
      // Koa destroys a streamed body when its client hangs up. That says nothing of the page.
      if (!ctx.writable) this.#endTurn('abandoned');
      const status = this.#report({ reason: 'error' });
      if (await this.#fallBack(statusOf(error), error)) return;
      markFailed(ctx, status, sender);
      throw error;
    }
    if (rendered.page?.info.bodyKind === 'error') this.#rethrow(rendered as RenderedPage);
    if (rendered.page) return this.#offer(rendered, joined);
    const status = this.#report(rendered.obstacle);
    if (await this.#fallBack(ctx.status)) return;
    if (!ctx.headerSent) for (const name of route.vary) ctx.vary(name);
    markUnshared(ctx, status, sender);
  }

  /** Hands the page to middleware in front, and stores it if it is still fit when they are done. */
  #offer(rendered: RenderedPage, joined: JoinedPage | undefined): void {
    const { ctx, route } = this.#visit;
    const { sender, settings, hits } = this.#needs;
    const given = rendered.page.info.holes ? undefined : ctx.body;
    const outgoing = new Outgoing(sender, ctx, route, rendered.page, joined, given);
    ctx.set('Cache-Status', CacheStatus.forwarded(!!this.#stale, 'stored'));
    hits.entered(ctx);
    onExit(ctx, async (failed) => {
      const fate = outgoing.inspect(failed);
      route.lessons.rewritten ||= fate === 'rewritten';
      let { page } = rendered;
      let obstacle = this.#lateObstacle(rendered, outgoing, fate, failed);
      if (!obstacle) {
        await outgoing.encode(false);
        if (route.lessons.rewritten) {
          page = { ...page, info: withConditions(page.info, { [REWRITTEN]: null }) };
        }
        obstacle = await this.#store({ ...rendered, page });
      }
      const status = this.#report(obstacle, page);
      if (failed) markFailed(ctx, status, sender);
      else if (obstacle) ctx.set('Cache-Status', status);
      else await hits.left(this.#visit, page, fate);
      return outgoing.finish(!obstacle && page === rendered.page, settings.clock.now());
    });
  }

  /** Lets the app's handlers answer an error, which is stored if their answer is fit to share. */
  #rethrow(rendered: RenderedPage): never {
    const { ctx } = this.#visit;
    onExit(ctx, async (failed) => {
      if (!failed && !ctx.headerSent) runHeaderHooks(ctx.res);
      // The handlers run again for each visitor, so what they vary by is their own affair.
      const varied = namesIn(ctx.res.getHeader('vary'));
      const obstacle =
        sharingObstacle(this.#visit, varied, { cacheControl: undefined }) ??
        this.#needsAction(rendered, true) ??
        (await this.#store(rendered));
      markFailed(ctx, this.#report(obstacle, rendered.page), this.#needs.sender);
      return false;
    });
    throw rendered.error;
  }

  /** What middleware in front did after `next()` to make the page unfit to keep. */
  #lateObstacle(
    rendered: RenderedPage,
    { cacheControl }: Outgoing,
    fate: Fate,
    failed: boolean,
  ): Finding | undefined {
    const { ctx, route } = this.#visit;
    const { page } = rendered;
    if (fate === 'lost') return { reason: failed ? 'error' : 'sent-directly' };
    if (fate === 'replaced') return { reason: 'status' };
    const { vary = [], conditions = {}, holes } = page.info;
    const obstacle = sharingObstacle(this.#visit, vary, { cacheControl });
    if (obstacle) return obstacle;
    const nonces = noncesIn((name) => ctx.res.getHeader(name));
    const expected = nonces.length === 0 || PER_VISITOR in conditions;
    if (!expected || !allowsNonces(this.#visit, nonces, page.body, !!holes))
      return { reason: 'csp-nonce' };

    const unmet = this.#needsAction(rendered, fate === 'rewritten');
    if (unmet) return unmet;
    const lossy = route.lessons.rewritten && page.info.bodyKind === 'lossy-json';
    return lossy ? { reason: 'class-instances' } : undefined;
  }

  /** @param usesCopy what middleware did with a copy of the state may show in the response */
  #needsAction(
    { page, readBack, usedSession }: RenderedPage,
    usesCopy: boolean,
  ): Finding | undefined {
    const { route } = this.#visit;
    if (usedSession) return { reason: 'session' };
    for (const input of [...readBack.byName, ...(usesCopy ? readBack.copied : [])]) {
      route.lessons.readBack.add(input);
    }
    const needed = page.info.left?.find((input) => route.lessons.readBack.has(input));
    return needed ? { reason: 'read-back', name: spellInput(needed) } : undefined;
  }

  async #store(rendered: RenderedPage): Promise<Finding | undefined> {
    const { ctx, route } = this.#visit;
    const { store, shelf, publishing, refresher, monitor } = this.#needs;
    const { page, mark } = rendered;
    route.lessons.learnShape(page.info);
    route.lessons.rendered = true;
    const obstacle = await shelf.put(page, mark);
    // The purge found no stored page to regenerate. A pending one would refuse every new render.
    if (obstacle?.reason === 'purged' && page.info.regenerate && store.unlessWithheld(page)) {
      refresher.tryAgain(page.info);
    }
    if (obstacle) return obstacle;
    if (page.info.reach === 'file') publishing.wake();
    for (const finding of slowdownsOf(this.#visit, rendered)) monitor.advise(ctx, route, finding);
    // The new page has other conditions, so it did not take the old one's place.
    if (this.#stale && this.#stale.info.key !== page.info.key) await shelf.remove(this.#stale.info);
    return undefined;
  }

  /** Lets the waiters go, counts the miss, and gives its `Cache-Status`. */
  #report(obstacle: Finding | undefined, page?: Page): string {
    const { ctx, route } = this.#visit;
    const { monitor } = this.#needs;
    this.#endTurn(obstacle ? undefined : page);
    monitor.missed(ctx, route, this.#renderMs, obstacle);
    // What keeps a visitor's render out need not keep out that of an anonymous request.
    const ofVisitor =
      obstacle?.reason === 'holes' || (route.everyone && obstacle?.reason === 'set-cookie');
    if (ofVisitor && !isBackground(ctx)) route.lessons.needsAnonymous = true;
    else if (obstacle) monitor.advise(ctx, route, obstacle);
    return CacheStatus.forwarded(!!this.#stale, obstacle ? `detail=${obstacle.reason}` : 'stored');
  }

  /** Deals with the old page after a refresh that gave no new one. True if it was served. */
  async #fallBack(status: number, error?: unknown): Promise<boolean> {
    if (!this.#stale) return false;
    if (isGone(status)) await this.#needs.shelf.remove(this.#stale.info);
    return serveDespiteError(this.#needs, this.#visit, this.#stale, status, error);
  }
}

/** The page has moved, is deleted, or is no longer for everyone. */
function isGone(status: number): boolean {
  const moved = status >= 300 && status < 400 && status !== 304;
  return moved || [401, 403, 404, 410, 451].includes(status);
}
