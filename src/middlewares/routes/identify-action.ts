import type { Context, Middleware } from 'koa';
import type { InputOptions } from '../../internals/routing-controllers/input-options';
import type { DeclaredAction } from '../../internals/routing-controllers/declared-actions';
import { inferAction } from '../../internals/routing-controllers/infer-action';
import { mountedOn } from '../../internals/routing-controllers/mounted-actions';
import { supplyReadyMadeClasses } from '../../internals/routing-controllers/ready-made-classes';
import {
  frontOf,
  hasRouteGuard,
  isLayoutKnown,
  stackOf,
} from '../../internals/routing-controllers/route-layout';
import { type Layer, type Router, routingOf } from '../../internals/router/layers';
import { areaOf } from '../../pipeline/attaching/area';
import { isPipelineRoute, stagedUseOf } from '../../pipeline/staged-middleware';

const isReadyMade = (middleware: object): boolean => stagedUseOf(middleware) !== undefined;
supplyReadyMadeClasses(isReadyMade);

export interface IdentifiedAction extends DeclaredAction {
  readonly area: string | undefined;
  /** The middlewares that routing-controllers made of `before`. */
  readonly runBefore: readonly Middleware[];
  /** The middleware that routing-controllers made of `@Authorized`. */
  readonly authorize: Middleware | undefined;
  /** The server's options. Undefined if its mounting was not seen. */
  readonly inputOptions?: InputOptions;
}

interface Finding {
  readonly action: IdentifiedAction | undefined;
  readonly router: Router;
  /** How many middlewares the layer had. */
  readonly length: number;
}

const findings = new WeakMap<Layer, Finding>();

/** Stands for a middleware that no decorator declared. It may be a guard, and may run anywhere. */
const UNDECLARED = {};

/**
 * The action that this request is on its way to under `useKoaServer`. The same object is returned
 * for as long as the route stays as it is, or `undefined` if there is any doubt.
 */
export function identifyAction(ctx: Context): IdentifiedAction | undefined {
  const routing = routingOf(ctx);
  if (!routing) return undefined;
  const { router, matched, path } = routing;
  for (const layer of matched) {
    if (layer.path !== path || !layer.methods.includes(ctx.method)) continue;
    const known = findings.get(layer);
    if (known?.router === router && known?.length === layer.stack.length) return known.action;
    // An earlier router may have matched the same path and passed the request on.
    if (!router.stack.includes(layer)) continue;
    const action = actionOf(layer, router);
    findings.set(layer, { action, router, length: layer.stack.length });
    return action;
  }
  return undefined;
}

/** Whether a layer is a controller's route, under either mount. */
export function isForAction(layer: Layer): boolean {
  return isPipelineRoute(layer) || Boolean(mountedOn(layer)) || hasRouteGuard(layer);
}

function actionOf(layer: Layer, router: Router): IdentifiedAction | undefined {
  if (isPipelineRoute(layer) || !isLayoutKnown()) return undefined;
  const mounted = mountedOn(layer);
  const action = mounted?.action ?? inferAction(layer, router.stack, { isReadyMade, areaOf });
  const { stack } = mounted ?? layer;
  if (!action || stackOf(action).length !== stack.length) return undefined;
  return {
    ...action,
    after: layer.stack.length === stack.length ? action.after : [...action.after, UNDECLARED],
    area: areaOf(action.controller),
    ...frontOf(action, stack),
    inputOptions: mounted?.inputOptions,
  };
}
