import type { Context, Middleware } from 'koa';
import { stagedUseOf } from '../../pipeline/staged-middleware';
import { type Layer, routingOf } from '../../internals/router/layers';
import { isForAction } from './identify-action';

/** A route that was given to @koa/router directly, as one request goes through it. */
export interface PlainRoute {
  readonly path: string;
  /** What the router runs, from its first `router.use` to the route's last function. */
  readonly stack: readonly Middleware[];
  /** A router further out has matched the request too, and may have checked it. */
  readonly followsRouter: boolean;
}

/** By app, since apps that share a router do not share what is in front of it. */
const known = new WeakMap<object, WeakMap<Layer, PlainRoute[]>>();

/**
 * The route on which `self` is running. Requests that go through the same functions get the same
 * object. `undefined` if there is any doubt.
 */
export function plainRouteOf(ctx: Context, self: object): PlainRoute | undefined {
  const routing = routingOf(ctx);
  if (!routing) return undefined;
  const { router, matched, path } = routing;
  const running = matched.filter(({ methods }) => !methods.length || methods.includes(ctx.method));
  const own = running.filter((layer) => router.stack.includes(layer));
  const at = own.findIndex((it) => it.path === path && it.stack.includes(self as Middleware));
  const end = own.findIndex((layer, index) => index >= at && hasHandler(layer));
  const layer = own[end];
  if (at < 0 || !layer || isForAction(layer)) return undefined;

  const stack = own.slice(router.exclusive ? end : 0, end + 1).flatMap((it) => it.stack);
  const followsRouter = running.length > own.length;
  const routes = routesOf(ctx.app, layer);
  let route = routes.find((it) => it.followsRouter === followsRouter && same(it.stack, stack));
  if (!route) routes.push((route = { path: String(layer.path), stack, followsRouter }));
  return route;
}

function hasHandler({ methods, stack }: Layer): boolean {
  return methods.length > 0 && stack.some((middleware) => !stagedUseOf(middleware));
}

function routesOf(app: object, layer: Layer): PlainRoute[] {
  let layers = known.get(app);
  if (!layers) known.set(app, (layers = new WeakMap()));
  let routes = layers.get(layer);
  if (!routes) layers.set(layer, (routes = []));
  return routes;
}

function same(a: readonly object[], b: readonly object[]): boolean {
  return a.length === b.length && a.every((entry, index) => entry === b[index]);
}
