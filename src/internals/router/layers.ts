import { hash } from 'node:crypto';
import type { Context, Middleware } from 'koa';

/** One route of @koa/router, or one call of `router.use`, which has no methods. */
export interface Layer {
  readonly path: string | RegExp;
  readonly methods: readonly string[];
  readonly stack: readonly Middleware[];
}

export interface Router {
  readonly stack: readonly Layer[];
  /** It runs only one of the layers that match. */
  readonly exclusive?: boolean;
}

/** Where the routers have taken a request so far. */
export interface Routing {
  /** The router that is running now. */
  readonly router: Router;
  /** The layers whose path matches, whatever their methods, of this router and earlier ones. */
  readonly matched: readonly Layer[];
  /** The path of the layer that is running now, as it was declared. */
  readonly path: string | RegExp | undefined;
}

interface Routed {
  readonly router?: Router;
  readonly matched?: readonly Layer[];
  readonly _matchedRoute?: string | RegExp;
}

function isLayer(layer: Layer): boolean {
  return Array.isArray(layer.stack) && Array.isArray(layer.methods) && layer.path !== undefined;
}

/** Undefined if no router has seen the request, or if the router is not built as we expect. */
export function routingOf(ctx: Context): Routing | undefined {
  const { router, matched, _matchedRoute: path } = ctx as Routed;
  if (!router || !Array.isArray(router.stack) || !matched?.every(isLayer)) return undefined;
  return { router, matched, path };
}

/** A router's layers in the order they were added, or undefined if it is not built as we expect. */
export function layersOf(router: unknown): readonly Layer[] | undefined {
  const { stack } = router as Partial<Router>;
  return Array.isArray(stack) && stack.every(isLayer) ? (stack as Layer[]) : undefined;
}

/** What `router.routes()` returns. */
interface Dispatcher {
  readonly router?: { match?(path: string, method: string): { pathAndMethod?: readonly Layer[] } };
}

/** The route that the app's routers are going to choose, asked before they have run. */
export function layerAhead(ctx: Context): Layer | undefined {
  return ctx.app.middleware
    .flatMap((each) => (each as Dispatcher).router?.match?.(ctx.path, ctx.method) ?? [])
    .flatMap((match) => match.pathAndMethod ?? [])
    .find((layer) => isLayer(layer) && layer.methods.length > 0);
}

/** Whether one of a router's routes takes the request. */
export function hasRouteFor(router: unknown, ctx: Context): boolean {
  const matching = router as { match?(path: string, method: string): { route?: boolean } };
  return matching.match?.(ctx.path, ctx.method).route === true;
}

/** The path of the route that a router has chosen for the request, as it was declared. */
export function routePathOf(ctx: Context): string | undefined {
  const path = (ctx as Routed)._matchedRoute;
  return path === undefined ? undefined : String(path);
}

/** What a router leaves on `ctx` for loggers and counters in front of it. */
export const LEFT_BY_ROUTER: readonly string[] = [
  'params',
  'routerPath',
  'routerName',
  '_matchedRoute',
  '_matchedRouteName',
];

const outlines = new WeakMap<object, string>();

/** The router that is running now, and a text that is the same for it in every process. */
export function runningRouterOf(ctx: Context): { router: object; outline: string } | undefined {
  const { router } = ctx as Routed;
  if (!router) return undefined;
  let outline = outlines.get(router);
  if (outline === undefined) {
    const layers = layersOf(router)?.map(({ path, stack }) => [String(path), stack.map(String)]);
    outlines.set(router, (outline = hash('sha256', JSON.stringify(layers ?? []), 'base64url')));
  }
  return { router, outline };
}
