import type { Context, Middleware, Next } from 'koa';
import type { Context as FilterCall } from '../../pipeline/running/contexts';
import type { ActionFilter, Filter } from '../../pipeline/filter';
import { type Renderer, sendProblem } from '../../pipeline/results/problem';
import { Results } from '../../pipeline/results/results';
import {
  stage,
  type StagedRoute,
  stagedUseOf,
  type Staging,
} from '../../pipeline/staged-middleware';
import { type DeclaredAction } from '../../internals/routing-controllers/declared-actions';
import { identifyAction } from '../routes/identify-action';
import {
  afterUploads,
  beforeMount,
  watchAction,
} from '../../internals/routing-controllers/mounted-actions';
import { withUploadStatus } from '../../internals/uploads/upload-errors';
import { isUpload, removeUploads } from '../../internals/uploads/uploaded-files';
import { formKindOf, watchForm } from '../body/watch-form';
import { prepareForForms, validatesBody } from './validated-routes';
import type { Check, CheckedAction, Refusal, Step } from './check';
import { afterAuthorization } from './koa-route';

/** Runs a check as an action filter under `useMvcServer`, and as middleware under `useKoaServer`. */
class CheckStaging<Options> implements Staging<Options> {
  readonly check: Check<Options>;
  readonly validatesBody: boolean | undefined;

  constructor(check: Check<Options>) {
    this.check = check;
    this.validatesBody = check.validatesBody;
  }

  createFilters(uses: readonly Options[], { app, metadata, inputOptions }: StagedRoute): Filter[] {
    const step = this.check.plan(uses, {
      controller: metadata.controllerMetadata.target,
      method: metadata.method,
      params: metadata.params.map((param) => ({
        ...param,
        explicitType: param.targetType as unknown,
      })),
      inputOptions,
    });
    const filter: ActionFilter = {
      order: this.check.order,
      async onActionExecuting(c) {
        const call = (c as unknown as FilterCall)['call'];
        const refusal = await step(c.ctx, {
          setArgument: (index, value) => c.args.set(index, value),
          bindChecked: async (index) =>
            c.args.set(index, await call.endpoint.bindChecked?.(call, index)),
          resolve: (token) => call.scope.get(token),
        });
        if (!refusal) return;
        const { problem, view } = refusal;
        for (const [field, messages] of Object.entries(problem.errors ?? {})) {
          for (const message of messages) c.modelState.addError(field, message);
        }
        c.result = view
          ? Results.view(view.name, view.model, problem.status)
          : Results.problem(problem);
      },
    };
    if (!this.validatesBody) return [filter];
    prepareForForms(app, metadata.params);
    // The route may not have been foreseen, as under koa-mount, but its uploads are still unread.
    const watcher: Filter = { onResourceExecuting: ({ ctx }) => watchForm(ctx) };
    return metadata.params.some(isUpload) ? [watcher, filter] : [filter];
  }
}

beforeMount((app, action, params) => {
  const isValidated = action.before.some(validatesBody);
  if (isValidated) prepareForForms(app, params);
  return isValidated;
});

export const stagingOf = <Options>(check: Check<Options>): Staging<Options> =>
  new CheckStaging(check);

/** What `.with(options)` returns. */
export function checkMiddleware<Options>(staging: Staging<Options>, options: Options): Middleware {
  const middleware: Middleware = (ctx, next) => runCheck(middleware, ctx, next);
  return stage(middleware, staging, options);
}

const plans = new WeakMap<DeclaredAction, Map<object, Step[]>>();
const passed = new WeakMap<Context, Set<Step[]>>();

/** @param self the class or function that stands in `@UseBefore` */
export async function runCheck(self: object, ctx: Context, next: Next): Promise<void> {
  const action = identifyAction(ctx);
  const steps = action ? stepsOf(self, action) : planSteps([self], undefined);
  if (formKindOf(ctx) !== 'multipart') return runSteps(steps, ctx, next);

  // Only an action whose mounting was seen tells when it is called. Any other may have been.
  let hasPassed = false;
  const missedAction = action?.inputOptions ? watchAction(ctx) : () => !hasPassed;
  let isRefused = true;
  try {
    await runSteps(steps, ctx, () => {
      hasPassed = true;
      return next();
    });
    isRefused = ctx.status >= 400;
  } catch (error) {
    throw withUploadStatus(error);
  } finally {
    if (isRefused && missedAction()) await removeUploads(ctx, action?.params ?? []);
  }
}

async function runSteps(steps: Step[], ctx: Context, next: Next): Promise<void> {
  const done = passed.get(ctx) ?? new Set();
  if (!done.has(steps)) {
    for (const step of steps) {
      const refusal = await step(ctx);
      if (refusal) return afterAuthorization(ctx, () => send(ctx, refusal));
    }
    passed.set(ctx, done.add(steps));
  }
  await next();
}

/** Checks that stand side by side run as one, so the order of their decorators does not matter. */
function stepsOf(self: object, action: DeclaredAction): Step[] {
  const known = plans.get(action) ?? new Map<object, Step[]>();
  let steps = known.get(self);
  if (!steps) {
    const group = groupAround(self, action.before);
    steps = planSteps(group, action);
    for (const member of group) known.set(member, steps);
    plans.set(action, known);
  }
  return steps;
}

function groupAround(self: object, middlewares: readonly object[]): object[] {
  const isCheck = (at: number): boolean =>
    stagedUseOf(middlewares[at] ?? {})?.staging instanceof CheckStaging;
  let start = middlewares.indexOf(self);
  if (start < 0) return [self];
  let end = start;
  while (isCheck(start - 1)) start--;
  while (isCheck(end)) end++;
  return middlewares.slice(start, end);
}

function planSteps(group: readonly object[], action: CheckedAction | undefined): Step[] {
  const uses = new Map<Check<unknown>, unknown[]>();
  for (const { staging, options } of group.flatMap((member) => stagedUseOf(member) ?? [])) {
    const { check } = staging as CheckStaging<unknown>;
    uses.set(check, [...(uses.get(check) ?? []), options]);
  }
  return [...uses]
    .sort(([a], [b]) => a.order - b.order)
    .map(([check, options]) => {
      const step = check.plan(options, action);
      // Only an action whose mounting was seen has the server's options, and can be held back.
      const canWait = action?.inputOptions && action.params.some(isUpload);
      return check.validatesBody && canWait ? waitingForUploads(step) : step;
    });
}

/** routing-controllers reads a multipart body after all middleware, and after `@Authorized`. */
function waitingForUploads(step: Step): Step {
  return (ctx) => {
    if (!ctx.is('multipart')) return step(ctx);
    watchForm(ctx);
    afterUploads(ctx, async (proceed) => {
      const refusal = await step(ctx);
      return refusal ? send(ctx, refusal) : proceed();
    });
    return undefined;
  };
}

async function send(ctx: Context, { problem, view }: Refusal): Promise<void> {
  if (!view) return sendProblem(ctx, problem);
  const views = ctx as Renderer;
  if (!views.render) throw new Error(`Mount koa-views, or the like, to render "${view.name}".`);
  await views.render(view.name, view.model);
  ctx.status = problem.status;
}
