import type Koa from 'koa';
import type { ActionMetadata } from 'routing-controllers';
import type { InputOptions } from '../internals/routing-controllers/input-options';
import type { ActionDescriptor, Filter } from './filter';

/** What `useMvcServer` knows of a route when it builds the route's pipeline. */
export interface StagedRoute {
  readonly app: Koa;
  readonly action: ActionDescriptor;
  /** With what the action inherits from base classes. */
  readonly metadata: ActionMetadata;
  /** The server's `validation` and `plainToClassTransformOptions`. */
  readonly inputOptions: InputOptions;
  /** It has `@Authorized` or an authorization filter. */
  readonly authorized: boolean;
  /** It has a plain `@UseBefore` or `@UseAfter` middleware, or a resource filter of the user's. */
  readonly guarded: boolean;
  /** On a route with `@Produces`: the format that was chosen for this request. */
  readonly formatOf?: (ctx: Koa.Context) => string;
}

/** A ready-made middleware's place in the pipeline. */
export interface Staging<Options> {
  /** The filter takes the place of the automatic 400 for the body. */
  readonly validatesBody?: boolean;
  /**
   * Called once for each route that uses the middleware, at start-up, with the options of each
   * use: the controller's before the action's. The filters' own `order` places them.
   */
  createFilters(uses: readonly Options[], route: StagedRoute): Filter[];
}

export interface StagedUse<Options = unknown> {
  readonly staging: Staging<Options>;
  readonly options: Options;
}

const uses = new WeakMap<object, StagedUse>();

/** Marks a class or function as ready-made: `useMvcServer` runs it as a filter. */
export function stage<Middleware extends object, Options>(
  middleware: Middleware,
  staging: Staging<Options>,
  options: Options,
): Middleware {
  uses.set(middleware, { staging, options });
  return middleware;
}

export function stagedUseOf(middleware: object): StagedUse | undefined {
  return uses.get(middleware);
}

/** The layers themselves, since a tracer replaces the functions on them. */
const pipelineLayers = new WeakMap<object, { readonly validatesBody: boolean }>();

/** Notes a router layer that `useMvcServer` has registered. */
export function markPipelineRoute(layer: object, validatesBody: boolean): void {
  pipelineLayers.set(layer, { validatesBody });
}

export function isPipelineRoute(layer: object): boolean {
  return pipelineLayers.has(layer);
}

/** Whether a layer is a route of `useMvcServer` that has `ValidateBody`. */
export function validatesBodyOn(layer: object): boolean {
  return pipelineLayers.get(layer)?.validatesBody === true;
}
