import type { Context } from 'koa';
import { andThen, type MaybePromise } from '../../../common/maybe-async';
import type { Page } from '../../stores/page';
import type { Components } from '../components';
import { fillOwnRender, joinFor, suitsAsStored } from '../holes/anonymous-fill';
import type { JoinedPage } from '../holes/joined-page';
import { VisitorHoles } from '../holes/visitor-holes';
import { CacheStatus } from '../../http/cache-status';
import { isUnconditional } from '../../http/conditional';
import { chooseEncoding } from '../../http/encodings';
import { onExit, startOver } from '../../../internals/koa/request-hooks';
import { flatHeadersOf, replayHeaders } from '../../http/response-headers';
import { markFailed, markUnshared, Outgoing, type Fate } from '../sending/outgoing';
import { ageOf, type Prepared } from '../sending/page-sender';
import { unpackError } from '../sending/kept-errors';
import { REWRITTEN } from '../request/conditions';
import type { PageId } from '../request/page-key';
import { ReadBack } from '../request/read-back';
import type { PageRoute } from '../settings/page-route';
import { withConditions } from '../rendering/describe-page';
import type { Shortcuts } from '../early/shortcuts';

/** A request that has found its page. Without `id` it is an early hit, or may not lead to one. */
export interface Arrival {
  readonly ctx: Context;
  readonly route: PageRoute;
  readonly id?: PageId;
  readonly run?: () => Promise<unknown>;
}

interface Sending {
  readonly cacheStatus: string;
  readonly now: number;
  readonly joined: JoinedPage | undefined;
  readonly readBack: ReadBack | undefined;
}

interface Form {
  readonly name: string;
  readonly bytes: Buffer;
  readonly written: Prepared['written'];
}

const PREPARED = Promise.resolve();

type Needs = Pick<Components, 'shelf' | 'sender' | 'monitor'> & { readonly shortcuts: Shortcuts };

/** Answers requests with stored pages, and learns from what becomes of those on their way out. */
export class Hits {
  readonly #needs: Needs;

  constructor(needs: Needs) {
    this.#needs = needs;
  }

  /** Rejects, or throws, if the page is an error or one of its holes fails. */
  send(
    arrival: Arrival,
    page: Page,
    how: 'hit' | 'stale' | 'collapsed',
    cacheStatus: string,
    now: number,
  ): void | Promise<void> {
    const { ctx, route } = arrival;
    const { sender, monitor } = this.#needs;
    monitor.served(how, ctx, route);
    const { left, bodyKind } = page.info;
    const readBack = left && new ReadBack(ctx, left, false);
    if (bodyKind === 'error') {
      replayHeaders(ctx.res, page.info);
      markFailed(ctx, cacheStatus, sender);
      if (readBack)
        onExit(ctx, () => learns(route, readBack) && !ctx.headerSent && this.#redo(ctx, page));
      throw unpackError(page.body, route.lessons.errorTypes);
    }
    const send = (joined?: JoinedPage): void =>
      this.#send(arrival, page, { cacheStatus, now, joined, readBack });
    if (suitsAsStored(ctx, route, page.info, !arrival.id)) return send();
    const joining = joinFor(ctx, page);
    if (!readBack) return andThen(joining, send);
    return Promise.allSettled([joining]).then(async () => {
      if (!learns(route, readBack)) return send(await joining);
      // A hole needs what the action sets.
      await this.#needs.shelf.remove(page.info);
      VisitorHoles.of(ctx)?.forget();
      markUnshared(ctx, CacheStatus.bypass('read-back'), sender);
      await arrival.run?.();
      return fillOwnRender(ctx, route);
    });
  }

  /**
   * For an early hit. False if the page is not ready as the request needs it.
   * @param isFirst no middleware will see the response again, so it may go straight to Node
   */
  sendEarly(arrival: Arrival, page: Page, now: number, isFirst: boolean): boolean {
    const { ctx, route } = arrival;
    const form = this.#formFor(ctx, route, page);
    if (!form) return false;
    if (!isFirst || !isBare(ctx) || page.info.bodyKind === 'none') {
      void this.send(arrival, page, 'hit', CacheStatus.hit, now);
    } else if (!this.repeat(ctx, route, page, now)) {
      this.#needs.monitor.served('hit', ctx, route);
      const outgoing = this.#offer(arrival, page, CacheStatus.hit);
      outgoing.inspect(false);
      void outgoing.finish(true, now);
      form.written[form.name] = { age: ageOf(page.info, now), headers: flatHeadersOf(ctx.res) };
    }
    return true;
  }

  /** Writes the last early hit of this page to Node again, unless its `Age` has changed. */
  repeat(ctx: Context, route: PageRoute, page: Page, now: number): boolean {
    const form = this.#formFor(ctx, route, page);
    const last = form?.written[form.name];
    if (!form || last?.age !== ageOf(page.info, now) || !isBare(ctx)) return false;
    const { res } = ctx;
    this.#needs.monitor.served('hit', ctx, route);
    ctx.respond = false;
    res.writeHead(page.info.status ?? 200, last.headers);
    // After the other hits of this turn are prepared, so that the writes follow each other.
    void PREPARED.then(() => res.end(form.bytes));
    return true;
  }

  /** The page is about to pass the middleware in front. */
  entered(ctx: Context): void {
    VisitorHoles.of(ctx)?.close();
    this.#needs.shortcuts.passageOf(ctx)?.resume();
  }

  /** It has passed them. Some middleware changes a body only now and then, so hits are watched too. */
  left({ ctx, route, id }: Arrival, page: Page, fate: Fate): Promise<void> | undefined {
    const { shortcuts, shelf, monitor } = this.#needs;
    if (fate === 'intact' && id) shortcuts.learn(ctx, route, id, page.info);
    if (fate !== 'rewritten') return undefined;
    route.lessons.rewritten = true;
    if (REWRITTEN in (page.info.conditions ?? {})) return undefined;
    route.lessons.learnShape(withConditions(page.info, { [REWRITTEN]: null }));
    monitor.advise(ctx, route, { reason: 'rewritten' });
    return shelf.markRewritten(page);
  }

  #send(arrival: Arrival, page: Page, { cacheStatus, now, joined, readBack }: Sending): void {
    const { ctx, route } = arrival;
    const outgoing = this.#offer(arrival, page, cacheStatus, joined);
    this.entered(ctx);
    onExit(ctx, (failed) => {
      const fate = outgoing.inspect(failed);
      if (wasNotEnough(route, page, fate, readBack) && !ctx.headerSent)
        return this.#redo(ctx, page);
      if (failed) markFailed(ctx, cacheStatus, this.#needs.sender);
      const finish = (): MaybePromise<boolean> => outgoing.finish(!outgoing.isPersonal, now);
      return this.left(joined ? { ctx, route } : arrival, page, fate)?.then(finish) ?? finish();
    });
  }

  /** Drops the page and what middleware made of it, and takes the request through the app again. */
  async #redo(ctx: Context, page: Page): Promise<'taken'> {
    await this.#needs.shelf.remove(page.info);
    startOver(ctx);
    return 'taken';
  }

  /** The stored bytes that this request can have as they are. */
  #formFor(ctx: Context, route: PageRoute, page: Page): Form | undefined {
    const { compressible, written } = this.#needs.sender.prepared(page, route);
    const encoding = compressible ? chooseEncoding(ctx.req.headers['accept-encoding']) : undefined;
    const bytes = encoding ? page.encoded[encoding] : page.body;
    if (!bytes || !suitsAsStored(ctx, route, page.info, true)) return undefined;
    return { name: encoding ?? 'identity', bytes, written };
  }

  #offer({ ctx, route }: Arrival, page: Page, cacheStatus: string, joined?: JoinedPage): Outgoing {
    const { res } = ctx;
    const outer = res.getHeader('cache-control');
    replayHeaders(res, page.info);
    // `Outgoing` weighs the page's own against what middleware has said.
    if (outer !== undefined) res.setHeader('Cache-Control', outer);
    else if (page.info.headers.length > 0) res.removeHeader('Cache-Control');
    res.setHeader('Cache-Status', cacheStatus);
    return new Outgoing(this.#needs.sender, ctx, route, page, joined);
  }
}

/** Nothing has touched the response, and the request wants all of it. */
function isBare({ req, res }: Context): boolean {
  return (
    isUnconditional(req) && res.getHeaderNames().length === 0 && !Object.hasOwn(res, 'writeHead')
  );
}

/** Whether something has asked for what only the action sets. If so, the route learns it. */
function learns({ lessons }: PageRoute, { byName }: ReadBack): boolean {
  for (const input of byName) lessons.readBack.add(input);
  return byName.size > 0;
}

/** Whether middleware in front has needed something that only the action gives. */
function wasNotEnough(route: PageRoute, { info }: Page, fate: Fate, readBack?: ReadBack): boolean {
  if (readBack && learns(route, readBack)) return true;
  // A layout that is handed all of the state, or code that calls a method of the body.
  const unforeseen = fate === 'rewritten' && !!readBack && !(REWRITTEN in (info.conditions ?? {}));
  const tooPlain = fate !== 'intact' && info.bodyKind === 'lossy-json';
  if (unforeseen || tooPlain) route.lessons.rewritten = true;
  return unforeseen || tooPlain;
}
