import { IncomingMessage, ServerResponse } from 'node:http';
import { Socket } from 'node:net';
import { instanceToPlain } from '../internals/peers/class-transformer';
import Koa from 'koa';
import { checkOptions, type Rule, rules } from '../common/options';
import { ActionArguments } from '../pipeline/binding/action-arguments';
import { executeResult, type Output } from '../pipeline/running/execute-result';
import type { ActionDescriptor, Filter } from '../pipeline/filter';
import { planFilters } from '../pipeline/running/filter-plan';
import { type Endpoint, Invocation } from '../pipeline/running/invocation';
import type { ModelState } from '../pipeline/binding/model-state';
import { provideLogger } from '../common/logger';
import { resolveFilter, toAttachment } from '../pipeline/attaching/resolve-filter';
import { type ActionResult, Results, toResult } from '../pipeline/results/results';
import { runPipeline } from '../pipeline/running/stages';

export interface RunFilterOptions {
  /** Default `GET`. */
  method?: string;
  /** Path and query. Default `/`. */
  url?: string;
  headers?: Record<string, string>;
  /** The parsed body, for `ctx.request.body`. */
  body?: unknown;
  /** Route values, for `ctx.params`. */
  params?: Record<string, string>;
  /** For `ctx.state`, such as `{ user }`. */
  state?: object;
  /** The bound arguments by name, in the action's order. */
  args?: Record<string, unknown>;
  /** What `modelState` starts with. */
  modelErrors?: Record<string, string[]>;
  /** Stands in for the action, and may throw. The default returns `Results.ok()`. */
  action?: (...args: never[]) => unknown;
  /** What the filter sees as `c.action`. */
  descriptor?: Partial<Omit<ActionDescriptor, 'displayName'>>;
}

export interface FilterRun {
  /** With the response written to it, except that views are not rendered. */
  ctx: Koa.Context;
  actionRan: boolean;
  /** The arguments as the filter left them. */
  args: ActionArguments;
  /** The result that was executed, if any. */
  result: ActionResult | undefined;
  /** What would have reached the host, if anything. */
  exception: unknown;
  items: Map<unknown, unknown>;
  modelState: ModelState;
}

const object: Rule = [(value) => typeof value === 'object' && value !== null, 'an object'];
const OPTIONS: Record<keyof RunFilterOptions, Rule> = {
  method: rules.text,
  url: rules.text,
  headers: object,
  body: [() => true, 'anything'],
  params: object,
  state: object,
  args: object,
  modelErrors: object,
  action: rules.function,
  descriptor: object,
};

/**
 * Runs one filter through the real pipeline, around a stand-in action, with no server. Errors are
 * treated as in production.
 *
 * @example
 * const run = await runFilter(new RequireRole('admin'), { state: { user: { roles: [] } } });
 * expect(run.ctx.status).toBe(403);
 */
export async function runFilter(
  filter: Filter | (new (...args: never[]) => Filter),
  options: RunFilterOptions = {},
): Promise<FilterRun> {
  checkOptions('runFilter', options, OPTIONS);
  provideLogger();
  const plan = planFilters([resolveFilter(toAttachment(filter), 'runFilter')]);
  const { args: named = {}, action = Results.ok, modelErrors = {} } = options;
  const { area, controller = 'TestController', name = 'action' } = options.descriptor ?? {};
  const args = new ActionArguments(Object.keys(named), Object.values(named));
  const seen: Pick<FilterRun, 'actionRan' | 'result' | 'exception'> = {
    actionRan: false,
    result: undefined,
    exception: undefined,
  };
  const endpoint: Endpoint = {
    action: { area, controller, name, displayName: `${controller}.${name}` },
    development: false,
    currentUser: () => undefined,
    createController: () => ({}),
    bind: () => args,
    async invoke() {
      seen.actionRan = true;
      return toResult(await Reflect.apply(action, undefined, options.action ? [...args] : []));
    },
    execute: (call, result) => executeResult(call, (seen.result = result), output),
  };

  const call = new Invocation(createContext(options), endpoint, plan);
  for (const [field, messages] of Object.entries(modelErrors)) {
    for (const message of messages) call.modelState.addError(field, message);
  }
  try {
    await runPipeline(call);
  } catch (error) {
    seen.exception = error;
  }
  await call.usedScope?.release();
  return { ...seen, ctx: call.ctx, args, items: call.items, modelState: call.modelState };
}

const output: Output = {
  view: undefined,
  toPlain: (_call, value) => (value instanceof Object ? instanceToPlain(value) : value),
  sendReturned(call, value) {
    if (value === call.ctx || value === call.ctx.response) return;
    return executeResult(
      call,
      value === undefined ? Results.noContent() : Results.ok(value),
      output,
    );
  },
  sendError(_call, error) {
    throw error;
  },
};

function createContext(options: RunFilterOptions): Koa.Context {
  const { method = 'GET', url = '/', headers = {}, body = {}, params = {}, state = {} } = options;
  const req = Object.assign(new IncomingMessage(new Socket()), {
    method: method.toUpperCase(),
    url,
  });
  for (const [name, value] of Object.entries({ host: 'localhost', ...headers })) {
    req.headers[name.toLowerCase()] = value;
  }
  // Koa starts each response at 404.
  const res = Object.assign(new ServerResponse(req), { statusCode: 404 });
  const ctx = new Koa().createContext(req, res);
  Object.assign(ctx.request, { body });
  return Object.assign(ctx, { params, state: { ...state }, render: () => Promise.resolve() });
}
