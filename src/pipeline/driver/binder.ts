import type Koa from 'koa';
import {
  type Action,
  BadRequestError,
  type ParamMetadata,
} from '../../internals/peers/routing-controllers';
import { isUpload } from '../../internals/uploads/uploaded-files';
import { ActionArguments } from '../binding/action-arguments';
import { validationMessages } from '../results/errors';
import { andThen, type MaybePromise } from '../../common/maybe-async';
import type { Invocation } from '../running/invocation';
import type { Executor } from '../../internals/routing-controllers/executor';
import type { Driver } from './driver';

/** Binds one action's parameters. Invalid input goes to the model state; other errors are thrown. */
export class Binder {
  readonly #driver: Driver;
  readonly #executor: Executor;
  readonly #params: readonly ParamMetadata[];
  readonly #names: readonly (string | undefined)[];
  readonly #uploads: readonly Koa.Middleware[];
  readonly #rawBody: boolean;

  /** With `rawBody`, `@Body()` and `@BodyParam()` are left as parsed, until a filter has checked them. */
  constructor(
    driver: Driver,
    executor: Executor,
    params: readonly ParamMetadata[],
    rawBody: boolean,
  ) {
    this.#driver = driver;
    this.#executor = executor;
    this.#params = params;
    this.#names = params.map(({ name, type }) => name ?? (type === 'body' ? type : undefined));
    this.#uploads = params.filter(isUpload).map((param) => driver.uploadReader(param));
    this.#rawBody = rawBody;
  }

  bind(call: Invocation, action: Action): MaybePromise<ActionArguments> {
    if (this.#uploads.length === 0) return this.#bindAll(call, action);
    return andThen(this.#readUploads(call), () => this.#bindAll(call, action));
  }

  /** The parameter's own options, such as `required`, hold as they do behind a middleware. */
  bindChecked(call: Invocation, action: Action, index: number): Promise<unknown> {
    const param = this.#params.find((each) => each.index === index) as ParamMetadata;
    const { body } = call.ctx.request as { body?: unknown };
    const type: unknown = param.targetType;
    const isValidated = param.type === 'body' && typeof type === 'function' && body instanceof type;
    return this.#convert(call, action, isValidated ? { ...param, validate: false } : param);
  }

  async #readUploads(call: Invocation): Promise<void> {
    try {
      for (const read of this.#uploads) await read(call.ctx, () => Promise.resolve());
    } catch (error) {
      call.uploadError = error;
      throw error;
    }
  }

  #bindAll(call: Invocation, action: Action): MaybePromise<ActionArguments> {
    const values = this.#params.map((param) => this.#bindOne(call, action, param));
    if (!values.some((value) => value instanceof Promise))
      return new ActionArguments(this.#names, values);
    return Promise.all(values).then((bound) => new ActionArguments(this.#names, bound));
  }

  #bindOne(call: Invocation, action: Action, param: ParamMetadata): unknown {
    if (param.type === 'context') return call.ctx;
    if (this.#rawBody && (param.type === 'body' || param.type === 'body-param'))
      return this.#driver.getParamFromRequest(action, param);
    if (
      param.type === 'param' &&
      param.targetName === 'string' &&
      !param.transform &&
      !param.isArray
    ) {
      // The commonest parameter needs no conversion, and so no promise.
      const text: unknown = this.#driver.getParamFromRequest(action, param);
      if (text) return text;
    }
    return this.#convert(call, action, param);
  }

  #convert(call: Invocation, action: Action, param: ParamMetadata): Promise<unknown> {
    return this.#executor.bind(action, param).catch((error: unknown) => {
      if (!(error instanceof BadRequestError)) throw error;
      return recordInvalid(call, param, error);
    });
  }
}

/** Returns the argument: the object that broke its rules, so that a form can show it again. */
function recordInvalid(call: Invocation, param: ParamMetadata, error: BadRequestError): unknown {
  const prefix = param.name ? `${param.name}.` : '';
  const fields = validationMessages(error).map(([path, list]) => [prefix + path, list] as const);
  if (fields.length === 0) fields.push([param.name ?? param.type, [error.message]]);
  for (const [field, messages] of fields) {
    (call.bindingErrors ??= new Map()).set(field, error);
    for (const message of messages) call.modelState.addError(field, message);
  }
  return (error as { errors?: { target?: unknown }[] }).errors?.[0]?.target;
}
