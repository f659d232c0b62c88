import type { Context } from 'koa';
import { statusOf } from '../../../common/http-status';
import type { Page } from '../../stores/page';
import type { PurgeMark } from '../../stores/page-store';
import { isBackground } from '../background/self-request';
import { fillAnonymously, fillOwnRender } from '../holes/anonymous-fill';
import { VisitorHoles } from '../holes/visitor-holes';
import { kindOf } from '../../http/body-kind';
import { captureBody } from '../../http/capture-body';
import { packError } from '../sending/kept-errors';
import type { Finding } from '../observing/advice';
import { hideInputs, type Hiding } from '../request/hide-inputs';
import { withHiddenQuery } from '../request/restore-query';
import { keepParams } from '../request/page-key';
import { ReadBack } from '../request/read-back';
import { hasSession, isKnownVisitor, sessionOf } from '../request/sharing-rules';
import { RequestWatch } from '../request/watch-request';
import type { PageRoute } from '../settings/page-route';
import type { Settings } from '../settings/settings';
import { makePage, type MakerNeeds, type Output } from './make-page';
import { ignoresOuterCookies, ownVary, sharingObstacle, type Visit } from '../serving/visit';

export interface RenderedPage {
  readonly page: Page;
  readonly mark: PurgeMark;
  readonly readBack: ReadBack;
  /** The render read a session that was not empty. */
  readonly usedSession: boolean;
  /** The hidden query parameters that the render asked for. */
  readonly missed: ReadonlySet<string>;
  /** What the action threw, if that is the page. */
  readonly error?: unknown;
}

export type Rendered = RenderedPage | { readonly page?: undefined; readonly obstacle: Finding };

/** Runs the action, and makes a page of the response unless it is unfit to share. */
export async function render(visit: Visit, needs: MakerNeeds): Promise<Rendered> {
  const { ctx, route, id, data, isKnown } = visit;
  const startedAt = needs.settings.clock.now();
  const restoreParams = keepParams(ctx);
  const chosenBy = readsOfVaryBy(ctx, route);
  const session = ignoresOuterCookies(visit) && !isKnown ? sessionOf(ctx) : undefined;
  const anonymous = !!VisitorHoles.of(ctx) && (isBackground(ctx) || !isKnownVisitor(ctx, route));
  const hiding = hideInputs(ctx, route, id, route.shared || isKnown);
  const request = new RequestWatch(ctx, route);
  for (const name of id.edits?.keys() ?? []) request.note(`query:${name}`);
  let left: string[] = [];
  let output: Output | Finding;
  let made: Page | Finding;
  try {
    // A stream may read data, or the request, while it is being read itself.
    output = await data
      .run(ctx, () => produce(visit, request, anonymous, needs.settings))
      .finally(() => (left = request.end()));
    if ('reason' in output) made = output;
    else if (session !== undefined && session !== sessionOf(ctx)) made = { reason: 'session' };
    else {
      restoreParams();
      const { reads, readsSession } = request;
      const seen = { output, reads, readsSession, left, chosenBy, hiding, startedAt, anonymous };
      made = makePage(visit, seen, needs);
    }
  } finally {
    hiding.reveal();
  }

  const error = 'reason' in output ? undefined : output.error;
  if ('info' in made) {
    const usedSession = !!made.info.readsSession && hasSession(ctx);
    const readBack = new ReadBack(ctx, left, true);
    for (const input of left) if (request.readByHoles.has(input)) readBack.byName.add(input);
    return {
      page: made,
      mark: data.mark as PurgeMark,
      readBack,
      usedSession,
      missed: hiding.missed,
      error,
    };
  }
  if (error !== undefined) throw error as Error;
  await fillOwnRender(ctx, route);
  undoHiding(visit, hiding, request);
  return { obstacle: made };
}

async function produce(
  visit: Visit,
  request: RequestWatch,
  anonymous: boolean,
  settings: Settings,
): Promise<Output | Finding> {
  const { ctx, route } = visit;
  const obstacle = (): Finding | undefined =>
    request.aside(() => sharingObstacle(visit, ownVary(visit)));
  try {
    await visit.run();
  } catch (error) {
    const status = statusOf(error);
    const packed =
      route.statusTtlMs.has(status) &&
      !ctx.headerSent &&
      packError(error, route.lessons.errorTypes);
    if (!packed || obstacle()) throw error;
    return { body: packed, bodyKind: 'error', status, error };
  }

  const { res, status, body: given } = ctx;
  if (ctx.respond === false || res.headersSent) return { reason: 'sent-directly' };
  if (status !== 200 && !route.statusTtlMs.has(status)) return { reason: 'status' };
  if (res.hasHeader('content-encoding')) return { reason: 'content-encoding' };
  const found = obstacle();
  if (found) return found;
  const holes = VisitorHoles.of(ctx);
  holes?.checkHeaders();
  // Koa starts at 404, and middleware in front can tell that from a 404 that was set.
  if (given === undefined && status !== 200 && Reflect.get(ctx.response, '_explicitStatus')) {
    return { body: Buffer.alloc(0), bodyKind: 'none', status };
  }
  const body = await captureBody(ctx, settings);
  if (typeof body === 'string') return { reason: body };
  const bodyKind = kindOf(given);
  const frame = holes?.cut(body);
  if (!frame) return { body, bodyKind, status };
  const filled = await fillAnonymously(ctx, route, frame, request, anonymous && !route.shared);
  return obstacle() ?? { body: filled.body, bodyKind, status, filled };
}

function readsOfVaryBy(ctx: Context, route: PageRoute): Set<string> {
  if (!route.varyBy) return new Set();
  const watch = new RequestWatch(ctx, route);
  try {
    route.varyBy(ctx);
    return new Set(watch.reads.keys());
  } finally {
    watch.end();
  }
}

/** A response that is shared with nobody should be what it would have been without the cache. */
function undoHiding({ ctx, id, route }: Visit, { readUrl }: Hiding, { reads }: RequestWatch): void {
  if (ctx.headerSent || ctx.respond === false) return;
  const location = ctx.res.getHeader('location');
  if (readUrl && typeof location === 'string')
    ctx.set('Location', withHiddenQuery(location, id, route));
  const checked = reads.has('header:if-none-match') || reads.has('header:if-modified-since');
  if (checked && ctx.fresh) ctx.status = 304;
}
