import { andThen, type MaybePromise } from '../../../common/maybe-async';
import { onExit } from '../../../internals/koa/request-hooks';
import { runHeaderHooks } from '../../../internals/node/header-hooks';
import { restrictionIn } from '../../http/cache-control';
import { CacheStatus } from '../../http/cache-status';
import { replayHeaders } from '../../http/response-headers';
import type { Page, PageInfo } from '../../stores/page';
import type { Components } from './components';
import type { JoinedPage } from '../holes/joined-page';
import { joinFor, needsOwnHoles } from '../holes/own-holes';
import { VisitorHoles } from '../holes/visitor-holes';
import type { RenderedPage } from '../rendering/render';
import type { Exchange } from '../request/exchange';
import { restoreValues, unkeptOf, UnkeptValues } from '../request/left-values';
import { audienceOf } from '../rules/share';
import type { Fate } from '../rules/store';
import { unpackError } from '../sending/kept-errors';
import { Outgoing } from '../sending/outgoing';
import { isBare, noteForRepeat, repeat } from '../sending/repeat';
import { tellFailed, tellStatus } from '../sending/tell';
import { bypass, type BypassNeeds } from './bypass';

export type RespondNeeds = BypassNeeds & Pick<Components, 'stored'>;

/** A page for one request: from the store, or just rendered by that request. */
export interface Answer {
  readonly page: Page;
  readonly status: CacheStatus;
  readonly now: number;
  /** Set if this request has rendered it, so that its headers and values are in place. */
  readonly rendered?: RenderedPage;
  /** Called once, when middleware in front has had its say. */
  readonly settle: (departure: Departure) => MaybePromise<Settled>;
}

/** What has become of a page on its way out of the app. */
export interface Departure {
  readonly fate: Fate;
  readonly unkept: UnkeptValues | undefined;
  /** None for a page that is an error. */
  readonly outgoing?: Outgoing;
}

export interface Settled {
  /** The page is in the store as it is, and the app had all that it asked of it. */
  readonly isStored: boolean;
  /** In place of the answer's, which was told beforehand. */
  readonly status?: CacheStatus;
}

/**
 * The one way by which a page reaches a visitor. Middleware in front finds the response as the
 * action would have left it. Throws, or rejects, if the page is an error or one of its holes fails.
 */
export function respond(
  needs: RespondNeeds,
  exchange: Exchange,
  answer: Answer,
): MaybePromise<void> {
  const { ctx, route } = exchange;
  const { page, rendered, status, now } = answer;
  const hasOwnHoles = rendered
    ? !!page.info.holes && !page.info.filledFor
    : needsOwnHoles(exchange, page);
  const isPlain = exchange.isFirst && status === CacheStatus.hit && !hasOwnHoles && isBare(ctx);
  if (isPlain && repeat(ctx, page, needs.sender.prepared(page, route), now)) return undefined;

  if (!rendered) restoreValues(ctx, page.info);
  const unkept = watchUnkept(exchange, answer);
  const leaving = { needs, exchange, answer, unkept, isPlain };
  if (page.info.bodyKind === 'error') return throwPage(leaving);
  return hasOwnHoles ? sendWithOwnHoles(leaving) : send(leaving, undefined);
}

interface Leaving {
  readonly needs: RespondNeeds;
  readonly exchange: Exchange;
  readonly answer: Answer;
  readonly unkept: UnkeptValues | undefined;
  /** Nothing but the cache has a hand in this response. */
  readonly isPlain: boolean;
}

function watchUnkept(
  { ctx, route }: Exchange,
  { page, rendered }: Answer,
): UnkeptValues | undefined {
  const inputs = page.info.left && unkeptOf(page.info);
  if (!inputs?.length) return undefined;
  const unkept = new UnkeptValues(ctx, inputs, (input) => route.lessons.noteNeeded(input));
  if (rendered) unkept.listenAfterRender();
  else unkept.listen();
  return unkept;
}

function send(leaving: Leaving, joined: JoinedPage | undefined): void {
  const { needs, exchange, answer, unkept, isPlain } = leaving;
  const { ctx, route, visitor, headerWatch } = exchange;
  const { page, rendered, now } = answer;
  if (!rendered) replayOver(exchange, page.info);
  tellStatus(ctx, answer.status);
  const given = rendered && !page.info.holes ? ctx.body : undefined;
  const outgoing = new Outgoing(needs.sender, ctx, route, page, joined, given);
  VisitorHoles.of(ctx)?.close();
  if (headerWatch?.listener && !exchange.isEarly) headerWatch.resume();

  onExit(ctx, (failed) => {
    const fate = outgoing.inspect(failed);
    return andThen(answer.settle({ fate, unkept, outgoing }), ({ isStored, status }) => {
      if (failed) tellFailed(ctx, status ?? answer.status, needs.sender);
      else if (status) tellStatus(ctx, status);
      const hasOwnHoles = joined !== undefined;
      const { wasMadePersonal } = outgoing;
      if (fate === 'intact' && isStored && !hasOwnHoles) exchange.sentIntact = page;
      const audience = audienceOf({ route, visitor, fate, isStored, hasOwnHoles, wasMadePersonal });
      const finished = outgoing.finish(audience, now);
      if (!isPlain || audience !== 'as-page') return finished;
      return andThen(finished, (isReplaced) => {
        noteForRepeat(ctx, page, needs.sender.prepared(page, route), now);
        return isReplaced;
      });
    });
  });
}

async function sendWithOwnHoles(leaving: Leaving): Promise<void> {
  const { needs, exchange, answer, unkept } = leaving;
  const { ctx } = exchange;
  const { page, rendered } = answer;
  const join = (): MaybePromise<JoinedPage> => joinFor(ctx, page);
  const mayLackValue = unkept !== undefined && !rendered;
  let joined: JoinedPage | undefined;
  try {
    joined = await (mayLackValue ? unkept.standInDuring(join) : join());
  } catch (error) {
    if (!(mayLackValue && unkept.wasAsked)) {
      const { status = answer.status } = await answer.settle({ fate: 'failed', unkept });
      tellFailed(ctx, status, needs.sender);
      throw error;
    }
  }
  if (!(mayLackValue && unkept.wasAsked)) return send(leaving, joined);
  // A hole needs what the action sets. Nothing has seen the page yet, so the action can still run.
  await needs.stored.remove(page.info);
  VisitorHoles.of(ctx)?.forget();
  return bypass(needs, exchange, 'read-back');
}

/** The app's handlers answer the error, each time. */
function throwPage({ needs, exchange, answer, unkept }: Leaving): never {
  const { ctx, route } = exchange;
  const { page, rendered } = answer;
  if (!rendered) replayHeaders(ctx.res, page.info);
  onExit(ctx, async (failed) => {
    if (!failed && !ctx.headerSent) runHeaderHooks(ctx.res);
    const fate = !failed && ctx.status >= 500 ? 'replaced' : 'intact';
    const { status = answer.status } = await answer.settle({ fate, unkept });
    tellFailed(ctx, status, needs.sender);
    return false;
  });
  tellStatus(ctx, answer.status);
  throw rendered ? (rendered.error as Error) : unpackError(page.body, route.lessons.errorTypes);
}

/** Puts the page's headers over those from middleware in front. `Outgoing` adds `Cache-Control`. */
function replayOver({ ctx: { res }, route }: Exchange, info: PageInfo): void {
  const fromFront = res.getHeader('cache-control');
  replayHeaders(res, info);
  if (fromFront === undefined && info.headers.length === 0) return;
  // The action's own replaces a default from the front, as it did in the render.
  const own = res.getHeader('cache-control');
  const isOverridden = own !== fromFront && own !== route.cacheControl;
  if (fromFront !== undefined && restrictionIn(fromFront) && !isOverridden) {
    res.setHeader('Cache-Control', fromFront);
  } else res.removeHeader('Cache-Control');
}
