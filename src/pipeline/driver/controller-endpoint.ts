import { type Action, type ActionMetadata } from '../../internals/peers/routing-controllers';
import type { ActionArguments } from '../binding/action-arguments';
import { andThen, type MaybePromise } from '../../common/maybe-async';
import { executeResult, isModel, type Output, sendFormatted } from '../running/execute-result';
import type { ActionDescriptor } from '../filter';
import type { Endpoint, Invocation } from '../running/invocation';
import { ActionResult, toResult } from '../results/results';
import { Binder } from './binder';
import { controllerSource } from './controller-source';
import type { Executor } from '../../internals/routing-controllers/executor';
import { showRealHeaders } from '../../internals/routing-controllers/real-headers';
import type { Driver } from './driver';
import { actionOf } from './request-action';

/** A controller's action, as the pipeline sees it. */
export class ControllerEndpoint implements Endpoint, Output {
  readonly action: ActionDescriptor;
  readonly development: boolean;
  readonly view: string | undefined;
  readonly createController: (call: Invocation) => object;
  readonly #driver: Driver;
  readonly #metadata: ActionMetadata;
  readonly #executor: Executor;
  readonly #binder: Binder;

  constructor(
    driver: Driver,
    action: ActionDescriptor,
    metadata: ActionMetadata,
    executor: Executor,
    rawBody: boolean,
  ) {
    this.action = action;
    this.development = driver.developmentMode;
    this.view = metadata.renderedTemplate;
    this.createController = controllerSource(metadata.controllerMetadata);
    this.#driver = driver;
    this.#metadata = metadata;
    this.#executor = executor;
    this.#binder = new Binder(driver, executor, metadata.params, rawBody);
  }

  currentUser({ ctx }: Invocation): unknown {
    return this.#driver.currentUserChecker?.(actionOf(ctx));
  }

  bind(call: Invocation): MaybePromise<ActionArguments> {
    return this.#binder.bind(call, actionOf(call.ctx));
  }

  bindChecked(call: Invocation, index: number): Promise<unknown> {
    return this.#binder.bindChecked(call, actionOf(call.ctx), index);
  }

  invoke(call: Invocation, controller: object, args: ActionArguments): MaybePromise<ActionResult> {
    const { ctx } = call;
    call.actionRan = true;
    showRealHeaders(ctx);
    const metadata = this.#metadata;
    const action = actionOf(ctx);
    const values = [...((metadata.appendParams?.(action) ?? []) as unknown[]), ...args];
    const method = Reflect.get(controller, metadata.method) as (...values: unknown[]) => unknown;
    const returned: unknown = metadata.methodOverride
      ? metadata.methodOverride(metadata, action, values)
      : method.apply(controller, values);
    return andThen(returned, (value) => {
      if (value instanceof ActionResult) ctx.set(metadata.headers);
      return toResult(value);
    });
  }

  execute(call: Invocation, result: ActionResult): unknown {
    return executeResult(call, result, this);
  }

  toPlain({ ctx }: Invocation, value: unknown): unknown {
    return this.#driver.toPlain(value, this.#metadata, actionOf(ctx));
  }

  sendError({ ctx }: Invocation, error: unknown): unknown {
    return this.#driver.handleError(error, this.#metadata, actionOf(ctx));
  }

  sendReturned(call: Invocation, returned: unknown): unknown {
    const action = actionOf(call.ctx);
    if (!this.#executor.intercepts) return this.#send(call, action, returned);
    return this.#executor
      .intercept(action, returned)
      .then((value) =>
        value instanceof ActionResult && value.kind !== 'returned'
          ? this.execute(call, value)
          : this.#send(call, action, value),
      );
  }

  #send(call: Invocation, action: Action, value: unknown): unknown {
    const { ctx, format } = call;
    const metadata = this.#metadata;
    if (!format || metadata.redirect || (!format.formatter && this.view)) {
      return this.#driver.send(value, metadata, action);
    }
    if (!isModel(ctx, value)) {
      const viewless = Object.assign(Object.create(metadata) as ActionMetadata, {
        renderedTemplate: '',
      });
      return this.#driver.send(value, viewless, action);
    }
    ctx.set(metadata.headers);
    return sendFormatted(ctx, format, this.toPlain(call, value)).then(() => {
      if (metadata.successHttpCode) ctx.status = metadata.successHttpCode;
    });
  }
}
