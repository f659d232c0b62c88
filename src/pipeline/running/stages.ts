/* eslint-disable @typescript-eslint/unbound-method -- runNested calls each hook on its filter. */
import { StillpageError } from '../../common/errors';
import { bodyErrorOf } from '../binding/body-error';
import { ActionContext, Context } from './contexts';
import { andThen, attempt, type MaybePromise } from '../../common/maybe-async';
import { hasActionHooks, hasResultHooks, nameOf } from './filter-plan';
import type { FilterSource, Invocation } from './invocation';
import { runNested, type Stage } from './nested-stage';
import { ActionResult, EMPTY_RESULT, Results, toResult } from '../results/results';

/**
 *     authorization filters
 *     resource filters
 *       exception filters cover: controller creation, binding, action filters, the action
 *       result filters, around executing the result
 *
 * Throws what no filter has handled, for the host.
 */
export function runPipeline(call: Invocation): MaybePromise<unknown> {
  return andThen(authorize(call, 0), (refusal): MaybePromise<unknown> => {
    if (refusal) return refuse(call, refusal);
    const unread = bodyErrorOf(call.ctx);
    if (unread)
      return refuse(call, Results.problem({ status: unread.status, detail: unread.message }));
    return runNested(resourceStage, call.plan.resource, call, new Context(call, undefined));
  });
}

function authorize(call: Invocation, position: number): MaybePromise<ActionResult | undefined> {
  const filter = call.plan.authorization[position]?.(call);
  if (!filter) return undefined;
  const c = new Context<ActionResult | undefined>(call, undefined);
  const { status } = call.ctx;
  return andThen(filter.onAuthorization?.(c), (returned) => {
    if (c.result) return c.result;
    // The filter means to refuse. Going on would run the action for someone it turned away.
    const setError = call.ctx.status !== status && call.ctx.status >= 400;
    if (returned === false || returned instanceof ActionResult || setError) {
      throw new StillpageError(
        'STILLPAGE_BAD_FILTER',
        `${call.endpoint.action.displayName}: ${nameOf(filter)} did not set c.result. ` +
          'To refuse, write c.result = Results.status(403).',
      );
    }
    return authorize(call, position + 1);
  });
}

const resourceStage: Stage<Context> = {
  before: (filter) => filter.onResourceExecuting,
  after: (filter) => filter.onResourceExecuted,
  around: (filter) => filter.onResourceExecution,
  isShortCircuited: (c) => Boolean(c.result),
  blank(call) {
    call.failed = true;
    return new Context(call, undefined);
  },
  cancel(call, { result }) {
    return andThen(result && runResult(call, result, call.plan.alwaysRun), (executed) => {
      call.failed ||= call.ctx.status >= 400;
      return new Context(call, executed).asCanceled();
    });
  },
  core(call) {
    const outcome = attempt<ActionContext | ActionResult>(
      () => runAction(call),
      (error) => offerException(call, new Context(call, undefined).asFailed(error)),
    );
    const executed = andThen(outcome, (done) =>
      done instanceof ActionContext ? runActionResult(call, done) : refuse(call, done),
    );
    return andThen(executed, (result) => new Context(call, result));
  },
};

/** Offers an error to the exception filters, innermost first, until one sets the flag. */
async function offerException(call: Invocation, first: Context): Promise<ActionResult> {
  let c = first;
  for (const source of call.plan.exception) {
    try {
      await source(call).onException?.(c);
    } catch (error) {
      c = new Context(call, undefined).asFailed(error);
    }
    if (!c.unhandled) break;
  }
  if (c.unhandled && !c.result) throw c.exception;
  return c.result ?? EMPTY_RESULT;
}

function runAction(call: Invocation): MaybePromise<ActionContext> {
  const { endpoint, plan } = call;
  const controller = endpoint.createController(call);
  const filters = hasActionHooks(controller) ? [() => controller, ...plan.action] : plan.action;
  return andThen(endpoint.bind(call), (args) =>
    runNested(actionStage, filters, call, new ActionContext(call, controller, args)),
  );
}

const actionStage: Stage<ActionContext> = {
  before: (filter) => filter.onActionExecuting,
  after: (filter) => filter.onActionExecuted,
  around: (filter) => filter.onActionExecution,
  isShortCircuited: (c) => Boolean(c.result),
  blank: (call, c) => new ActionContext(call, c.controller, c.args),
  cancel: (call, c) => new ActionContext(call, c.controller, c.args, c.result).asCanceled(),
  core: (call, { controller, args }) =>
    andThen(
      call.endpoint.invoke(call, controller, args),
      (result) => new ActionContext(call, controller, args, result),
    ),
};

/** What the action stage gave goes through all result filters. */
function runActionResult(call: Invocation, after: ActionContext): MaybePromise<ActionResult> {
  const { controller, result, canceled } = after;
  const { plan } = call;
  const filters = hasResultHooks(controller) ? [() => controller, ...plan.result] : plan.result;
  return andThen(runResult(call, result ?? EMPTY_RESULT, filters), (executed) => {
    call.failed ||= canceled && call.ctx.status >= 400;
    return executed;
  });
}

/** What an authorization or exception filter gave goes through only the `alwaysRun` ones. */
function refuse(call: Invocation, result: ActionResult): MaybePromise<ActionResult> {
  call.failed = true;
  return runResult(call, result, call.plan.alwaysRun);
}

function runResult(
  call: Invocation,
  result: ActionResult,
  filters: readonly FilterSource[],
): MaybePromise<ActionResult> {
  const before = new Context(call, toResult(result));
  return andThen(runNested(resultStage, filters, call, before), () => before.result);
}

const resultStage: Stage<Context<ActionResult>> = {
  before: (filter) => filter.onResultExecuting,
  after: (filter) => filter.onResultExecuted,
  around: (filter) => filter.onResultExecution,
  isShortCircuited: (c) => c.cancel,
  blank: (call, c) => new Context(call, c.result),
  cancel: (call, c) => new Context(call, c.result).asCanceled(),
  core: (call, c) =>
    andThen(call.endpoint.execute(call, toResult(c.result)), () => new Context(call, c.result)),
};
