import type { Middleware } from 'koa';
import { type Layer, layersOf } from './layers';

/** The layers behind what `router.routes()` returns, and none for any other middleware. */
export function layersBehind(middleware: Middleware): readonly Layer[] {
  const { router } = middleware as { router?: unknown };
  return (router ? layersOf(router) : undefined) ?? [];
}
