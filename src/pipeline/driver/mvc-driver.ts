import type Koa from 'koa';
import {
  type Action,
  type ActionMetadata,
  KoaDriver,
  type ParamMetadata,
} from '../../internals/peers/routing-controllers';
import { statusOf } from '../../common/http-status';
import { andThen } from '../../common/maybe-async';
import { areaOf } from '../attaching/area';
import { inputOptionsOf } from '../../internals/routing-controllers/input-options';
import { blankError, headersOf, isExposed, logError, problemOf } from '../results/errors';
import { render } from '../running/execute-result';
import type { ActionDescriptor, Filter } from '../filter';
import { planned } from '../running/filter-plan';
import { authorized } from '../filters/authorized';
import { autoValidate } from '../filters/auto-validate';
import { listFormats } from '../results/formats';
import { Invocation } from '../running/invocation';
import type { MvcOptions } from './options';
import { type Renderer, sendProblem } from '../results/problem';
import { resolveFilter, toAttachment } from '../attaching/resolve-filter';
import { routeFilters, type Server } from './route-filters';
import { isPipelineRoute, markPipelineRoute } from '../staged-middleware';
import { deferringErrors } from './body-parser';
import { ControllerEndpoint } from './controller-endpoint';
import type { Driver } from './driver';
import { Executor } from '../../internals/routing-controllers/executor';
import { withInherited } from '../../internals/routing-controllers/inherit';
import { actionOf } from './request-action';
import {
  addRoute,
  initialize,
  routesOf,
  sendView,
  uploadReader,
} from '../../internals/routing-controllers/koa-driver';
import { unsupported } from '../../internals/routing-controllers/unsupported';
import { hasRouteFor } from '../../internals/router/layers';
import { indexRoutes } from '../../internals/router/route-index';
import { serve } from './serve';

/** These describe the body that an error replaces, such as a failed view or a compressed page. */
const BODY_HEADERS = ['Content-Type', 'Content-Encoding', 'ETag', 'Last-Modified'];

/** routing-controllers' Koa driver, with the pipeline where it would run the action. */
export class MvcDriver extends KoaDriver implements Driver {
  readonly #options: MvcOptions;
  #server: Server | undefined;

  constructor(app: Koa, options: MvcOptions) {
    super(app);
    this.#options = options;
  }

  /** Runs once controllers given by glob have been imported, and so their services registered. */
  override initialize(): void {
    const { filters = [], formatters, problemDetails = false } = this.#options;
    const app = this.koa as Koa;
    const globalFilters = [
      ...(this.#options.autoValidate === false ? [] : [planned(autoValidate(problemDetails))]),
      ...filters.map((filter) => resolveFilter(toAttachment(filter), 'useMvcServer "filters"')),
    ];
    this.#server = {
      app,
      globalFilters,
      formats: listFormats(formatters),
      inputOptions: inputOptionsOf(this),
    };

    initialize(this, (parser) => deferringErrors(parser, (ctx) => hasRouteFor(this.router, ctx)));
  }

  override registerAction(found: ActionMetadata, execute: (action: Action) => unknown): void {
    if (!this.#server) throw unsupported('the global filters would be skipped');
    const metadata = withInherited(found, this.#options);
    const action = describe(metadata);
    const authorizer = metadata.isAuthorizedUsed ? this.#authorizer(metadata, action) : undefined;
    const { plan, plainUses, validatesBody } = routeFilters(
      this.#server,
      action,
      metadata,
      authorizer,
    );
    const executor = new Executor(found, execute, metadata);
    const endpoint = new ControllerEndpoint(this, action, metadata, executor, validatesBody);
    const host = (ctx: Koa.Context, error: unknown): Promise<void> =>
      this.handleError(error, metadata, actionOf(ctx));

    // Authorization and uploads are the pipeline's; KoaDriver keeps the path and plain middlewares.
    const layer = addRoute(this, metadata, plainUses, ({ context, next }) =>
      serve(
        new Invocation(context as Koa.Context, endpoint, plan),
        next as Koa.Next,
        host,
        metadata.params,
      ),
    );
    markPipelineRoute(layer, validatesBody);
  }

  /** Throws if routing-controllers has mounted an action without calling `registerAction`. */
  checkRoutes(): void {
    if (!routesOf(this).every(isPipelineRoute)) throw unsupported('filters would be skipped');
  }

  override registerRoutes(): void {
    indexRoutes(this.router);
    super.registerRoutes();
  }

  /** Only an `Executor` gets here, for its value. */
  override handleSuccess(value: unknown): unknown {
    return value;
  }

  send(value: unknown, metadata: ActionMetadata, action: Action): unknown {
    if (!metadata.renderedTemplate) return super.handleSuccess(value, metadata, action);
    const { sent, renderer } = sendView(this, value, metadata, action);
    const ctx = action.context as Koa.Context;
    const views: Renderer = { render: async (view, model) => render(ctx, view, model) };
    return andThen(sent, () => renderer?.(views));
  }

  toPlain(value: unknown, metadata: ActionMetadata, action: Action): unknown {
    return this.transformResult(value, metadata, action);
  }

  override async handleError(
    error: unknown,
    metadata: ActionMetadata | undefined,
    action: Action,
  ): Promise<void> {
    if (Executor.carries(metadata) || !this.isDefaultErrorHandlingEnabled) throw error;
    const ctx = action.context as Koa.Context;
    const status = statusOf(error);
    const exposed = isExposed(error, this.developmentMode);
    if (!exposed || ctx.headerSent) logError(ctx, error);
    for (const name of BODY_HEADERS) ctx.remove(name);
    ctx.set(headersOf(error));
    if (this.#options.problemDetails)
      return sendProblem(ctx, problemOf(error, this.developmentMode));
    await super.handleError(
      exposed ? (error ?? blankError(status)) : this.#standIn(error),
      metadata,
      action,
    );
    ctx.status = status;
  }

  uploadReader(param: ParamMetadata): Koa.Middleware {
    return uploadReader(this, param);
  }

  /** What `errorOverridingMap` says of an error is meant for the client, so the name is kept for it. */
  #standIn(error: unknown): Error {
    const blank = blankError(statusOf(error));
    const { name, constructor } = Object(error) as Error;
    const known = name && name !== 'Error' ? name : constructor?.name;
    if (Object.hasOwn(this.errorOverridingMap ?? {}, known)) blank.name = known;
    return blank;
  }

  #authorizer({ authorizedRoles }: ActionMetadata, { displayName }: ActionDescriptor): Filter {
    return authorized(authorizedRoles, (ctx) => {
      if (this.authorizationChecker)
        return this.authorizationChecker(actionOf(ctx), authorizedRoles);
      throw new Error(
        `${displayName} is @Authorized. Pass "authorizationChecker" to useMvcServer.`,
      );
    });
  }
}

function describe({ target, method }: ActionMetadata): ActionDescriptor {
  const displayName = `${target.name}.${method}`;
  return Object.freeze({
    area: areaOf(target),
    controller: target.name,
    name: method,
    displayName,
  });
}
