import type { Context, Middleware, Next } from 'koa';
import { checkOptions, rules } from '../common/options';
import { routingOf } from '../internals/router/layers';
import { stopBeforeRoute } from '../internals/routing-controllers/route-layout';
import { deferBodyError } from '../pipeline/binding/body-error';
import { sendProblem } from '../pipeline/results/problem';
import { isPipelineRoute } from '../pipeline/staged-middleware';
import { BadInput } from './body/bad-input';
import { checkValues, DEFAULT_MAX_DEPTH } from './body/body-values';
import { insteadOfAction, routeAhead } from './input/koa-route';
import { type BodyParser, parseForm, parseJson } from './body/parse-body';
import { readBytes } from './body/read-bytes';
import { readings } from './body/readings';
import type { WithBody } from './body/received-body';
import { pauses } from './input/workload';

export interface ReadBodyOptions {
  /** A larger body, before or after decompression, gets 413. The default is 1 MiB. */
  maxBytes?: number;
  /** A body with more levels of objects and lists gets 400. The default is 32. */
  maxDepth?: number;
}

/** Validation and `JSON.stringify` recurse, and must not run out of stack. */
const DEEPEST = 256;

/**
 * Reads JSON and form bodies in any charset, in place of routing-controllers' own parser. A body
 * that cannot be read is refused after the route's authorization, and its action never runs.
 * @example `app.use(readBody())`, before `useKoaServer` or `useMvcServer`
 */
export function readBody(options: ReadBodyOptions = {}): Middleware {
  checkOptions('readBody', options, {
    maxBytes: rules.count,
    maxDepth: [
      (value) => rules.count[0](value) && Number(value) <= DEEPEST,
      `a whole number from 1 to ${DEEPEST}`,
    ],
  });
  const { maxBytes = 1024 * 1024, maxDepth = DEFAULT_MAX_DEPTH } = options;

  const read = async (ctx: Context, next: Next, parse: BodyParser): Promise<void> => {
    try {
      const bytes = await readBytes(ctx.req, maxBytes);
      const pause = pauses();
      const { value, text, indexes } = parse(bytes, ctx.request.charset, maxDepth);
      await pause();
      checkValues(value, maxDepth);
      await pause();
      readings.set(ctx, { indexes, isChecked: true });
      Object.assign(ctx.request, { body: value, rawBody: text });
    } catch (error) {
      if (!(error instanceof BadInput)) throw error;
      readings.set(ctx, { fault: error });
      return refuse(ctx, next, error);
    }
    await next();
  };
  // Not async, so that a request without a body, such as a hit, pays for no promise here.
  return (ctx, next) => {
    const parse = parserFor(ctx);
    return parse ? read(ctx, next, parse) : next();
  };
}

function parserFor(ctx: Context): BodyParser | undefined {
  const header = ctx.req.headers['content-type'];
  if (!header || (ctx.request as WithBody).body !== undefined) return undefined;
  if (ctx.disableBodyParser || ctx.req.readableEnded) return undefined;
  const type = header.split(';', 1)[0]?.trim().toLowerCase() ?? '';
  if (type === 'application/x-www-form-urlencoded') return parseForm;
  return /^application\/(json|csp-report|.+\+json)$/.test(type) ? parseJson : undefined;
}

async function refuse(ctx: Context, next: Next, error: BadInput): Promise<void> {
  const answer = (): Promise<void> =>
    sendProblem(ctx, { status: error.status, detail: error.message });
  const route = routeAhead(ctx);
  // Any other handler would take the empty body for the real one.
  if (!route) return answer();

  deferBodyError(ctx, error);
  if (isPipelineRoute(route)) return void (await next());

  // The app's own middleware has to run, since it may identify the user. The action must not.
  if (!stopBeforeRoute(ctx)) return answer();
  ctx.status = error.status;
  await next();
  if (routingOf(ctx)) await insteadOfAction(ctx, route, answer);
  else if (ctx.body === undefined && ctx.status === error.status) await answer();
}
