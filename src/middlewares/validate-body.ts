import type { Context, Middleware, Next } from 'koa';
import { Service } from '../internals/peers/typedi';
import { badOption, checkOptions, isFunction, rules } from '../common/options';
import { bodyErrorOf } from '../pipeline/binding/body-error';
import { stage } from '../pipeline/staged-middleware';
import { BadInput } from './body/bad-input';
import {
  type CheckedAction,
  type CheckedParam,
  isControllerWide,
  nameOf,
  refusal,
  type Step,
} from './input/check';
import { isFields, type ModelClass, rulesOf } from './input/model';
import { checkMiddleware, runCheck, stagingOf } from './input/mount-check';
import { hasBody, type ReceivedBody, receivedBody, type WithBody } from './body/received-body';
import { shapeForm } from './input/shape-form';
import { toModel } from './input/to-model';
import { prepareForForms, reachedCheck } from './input/validated-routes';
import { DEFAULT_MAX_VALUES } from './input/workload';

export interface ValidateBodyOptions {
  /**
   * The class that has the rules. The default is that of the `@Body()` parameter. Where that is
   * an array, or for `[Item]`, the body is a list and this is the class of its items.
   */
  type?: ModelClass | readonly [ModelClass];
  /** For a form: answer broken rules with this view, which gets `errors` and the typed `values`. */
  view?: string;
  /**
   * A body with more values, or that needs more checks of a rule, gets 413: it would hold up other
   * requests. Each item of a body that is a list has the limit to itself. The default is 25,000.
   */
  maxValues?: number;
}

const isFromBody = ({ type }: CheckedParam): boolean => type === 'body' || type === 'body-param';

const staging = stagingOf<ValidateBodyOptions>({
  order: -2100,
  validatesBody: true,
  plan(uses, action) {
    const options: ValidateBodyOptions = {
      type: uses.findLast((use) => use.type)?.type,
      view: uses.findLast((use) => use.view)?.view,
      maxValues: uses.findLast((use) => use.maxValues)?.maxValues,
    };
    const takesBody = action?.params.some(isFromBody);
    const isIdle = !takesBody && uses.every((use) => isControllerWide(use, action));
    const validate = isIdle && !options.type ? undefined : validation(options, action);

    return async (ctx, pipeline) => {
      reachedCheck.add(ctx);
      const unread = bodyErrorOf(ctx);
      if (unread) return refusal(unread.status, unread.message);
      // An action without @Body() can still read one through ctx.
      if (isIdle && !hasBody(ctx)) return undefined;
      try {
        return await validate?.(ctx, pipeline);
      } catch (error) {
        if (error instanceof BadInput) return refusal(error.status, error.message);
        throw error;
      }
    };
  },
});

function validation(options: ValidateBodyOptions, action: CheckedAction | undefined): Step {
  const { type, isList } = expectedBody(options, action);
  const server = action?.inputOptions;
  const own = action?.params.find((param) => param.type === 'body');
  // Combined as routing-controllers does it.
  const recipe = {
    type,
    validator: { ...(server?.validate as object), ...(own?.validate as object) },
    transformer: own?.classTransform ?? server?.classTransform,
    maxValues: options.maxValues ?? DEFAULT_MAX_VALUES,
  };
  return async (ctx, pipeline) => {
    const body = receivedBody(ctx, isList);
    const isForm = body.indexes !== undefined;
    const { model, errors: found } = await toModel(recipe, valuesOf(body, type, true), isForm);
    if (found.size > 0) {
      const errors = Object.fromEntries(found);
      return {
        problem: { status: 422, detail: 'Some fields are not valid.', errors },
        view: options.view
          ? { name: options.view, model: { errors, values: valuesOf(body, type, false) } }
          : undefined,
      };
    }
    (ctx.request as WithBody).body = model;
    for (const { index } of action?.params.filter(isFromBody) ?? [])
      await pipeline?.bindChecked(index);
    return undefined;
  };
}

function valuesOf(
  { value, indexes }: ReceivedBody,
  type: ModelClass,
  isForTransformer: boolean,
): object {
  return indexes && isFields(value) ? shapeForm(type, value, { indexes, isForTransformer }) : value;
}

function expectedBody(
  options: ValidateBodyOptions,
  action: CheckedAction | undefined,
): { type: ModelClass; isList: boolean } {
  const param = action?.params.find(({ type }) => type === 'body');
  const types = (action &&
    Reflect.getMetadata('design:paramtypes', action.controller.prototype, action.method)) as
    unknown[] | undefined;
  const declared = param && types?.[param.index];
  const type = ([options.type].flat()[0] ?? param?.explicitType ?? declared) as
    ModelClass | undefined;
  if (type && Object.keys(rulesOf(type)).length > 0) {
    return { type, isList: Array.isArray(options.type) || declared === Array };
  }
  // An interface is recorded as Object, and a list as Array, whatever its items are.
  const isClass = type && type !== Object && type !== Array;
  throw badOption(
    action ? nameOf(action) : 'An action that cannot be told from its route',
    isClass
      ? `ValidateBody would strip every field, because ${type.name} has no class-validator decorators.`
      : 'ValidateBody cannot tell the class of the body. Take a @Body() parameter whose type is a class, or name the class with ValidateBody.with({ type }), as @BodyParam() needs. tsx and esbuild record no parameter types, so there it must be named.',
  );
}

/**
 * Validates the body with class-validator, and strips the fields that have no rule. Answers 400
 * for a body that is missing, unreadable or of the wrong shape, and 422 for broken rules.
 * @example `@UseBefore(ValidateBody) create(@Body() input: ArticleInput) {}`
 */
@Service()
export class ValidateBody {
  static with(options: ValidateBodyOptions): Middleware {
    const isType = (value: unknown): boolean =>
      isFunction(Array.isArray(value) && value.length === 1 ? value[0] : value);
    checkOptions('ValidateBody', options, {
      type: [isType, 'a class, or [Class] for a list'],
      view: rules.text,
      maxValues: rules.count,
    });
    prepareForForms();
    return checkMiddleware(staging, { ...options });
  }

  use(ctx: Context, next: Next): Promise<void> {
    return runCheck(ValidateBody, ctx, next);
  }
}

stage(ValidateBody, staging, {});
