import { statusOf } from '../../../common/http-status';
import { statusWasSet } from '../../../internals/koa/status-was-set';
import { kindOf, type BodyKind } from '../../http/body-kind';
import { captureBody } from '../../http/capture-body';
import { VisitorHoles } from '../holes/visitor-holes';
import type { Finding } from '../rules/rule';
import { headersObstacle, responseObstacle } from '../rules/store';
import { packError } from '../sending/kept-errors';
import type { Settings } from '../settings/settings';
import { declaredVary, headersCase, type Attempt } from './attempt';
import { fillForStorage, type Filled } from './fill-holes';
import type { RenderWatch } from './render-watch';

/** What an action gave. */
export interface Output {
  readonly body: Buffer;
  readonly bodyKind: BodyKind;
  readonly status: number;
  readonly filled?: Filled;
  /** What the action threw, if that is the page. */
  readonly error?: unknown;
}

/** Runs what stands behind the cache and takes its body, unless the response is unfit to store. */
export async function produce(
  attempt: Attempt,
  watch: RenderWatch,
  settings: Settings,
): Promise<Output | Finding> {
  const { exchange } = attempt;
  const { ctx, route } = exchange;
  const holes = VisitorHoles.of(ctx);
  const forbidden = (): Finding | undefined =>
    watch.aside(() => headersObstacle(headersCase(attempt, declaredVary(attempt), {})));
  try {
    await exchange.run();
  } catch (error) {
    const status = statusAskedBy(error);
    const isKept = route.statusTtlMs.has(status) && !ctx.headerSent && !exchange.hasGivenWay;
    const packed = isKept && packError(error, route.lessons.errorTypes);
    if (!packed || forbidden()) throw error;
    return { body: packed, bodyKind: 'error', status, error };
  }

  if (exchange.hasGivenWay) return { reason: 'inner-cache' };
  const { status, body: given } = ctx;
  const wasSentDirectly = ctx.respond === false || ctx.res.headersSent;
  const obstacle = watch.aside(() =>
    responseObstacle(headersCase(attempt, declaredVary(attempt), { status, wasSentDirectly })),
  );
  if (obstacle) return obstacle;
  // They were filled inside the render, where they cannot be told from the rest of the page.
  if (!holes && VisitorHoles.of(ctx)?.hasMarkers) return { reason: 'holes-behind' };
  holes?.checkHeaders();
  if (given === undefined && status !== 200 && statusWasSet(ctx)) {
    return { body: Buffer.alloc(0), bodyKind: 'none', status };
  }
  const body = await captureBody(ctx, settings);
  if (typeof body === 'string') return { reason: body };
  const bodyKind = kindOf(given);
  const frame = holes?.cut(body);
  if (!frame) return { body, bodyKind, status };
  const filled = await fillForStorage(exchange, frame, watch);
  return forbidden() ?? { body: filled.body, bodyKind, status, filled };
}

/** Koa answers any error with its `status`. If the app's handler makes a 500 of it, it is not stored. */
function statusAskedBy(error: unknown): number {
  const { status, statusCode } = Object(error) as { status?: unknown; statusCode?: unknown };
  const [known, own] = [statusOf(error), status ?? statusCode];
  return known === 500 && typeof own === 'number' && own >= 400 ? own : known;
}
