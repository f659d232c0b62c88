import type Koa from 'koa';
import type { ActionArguments } from '../binding/action-arguments';
import type { MaybePromise } from '../../common/maybe-async';
import type { ActionDescriptor, Filter } from '../filter';
import type { Format } from '../results/formats';
import { ModelState } from '../binding/model-state';
import { RequestScope } from '../injection/request-scope';
import type { ActionResult } from '../results/results';

/** Gives the instance of a filter that serves this request. */
export type FilterSource = (call: Invocation) => Filter;

/** A route's filters by stage, each list in the order it runs in. */
export interface FilterPlan {
  readonly authorization: readonly FilterSource[];
  readonly resource: readonly FilterSource[];
  readonly action: readonly FilterSource[];
  readonly exception: readonly FilterSource[];
  readonly result: readonly FilterSource[];
  readonly alwaysRun: readonly FilterSource[];
}

/** The work that the filters surround. The driver supplies it, and so does `runFilter`. */
export interface Endpoint {
  readonly action: ActionDescriptor;
  /** Whether error texts may be sent. */
  readonly development: boolean;
  currentUser(call: Invocation): unknown;
  createController(call: Invocation): object;
  bind(call: Invocation): MaybePromise<ActionArguments>;
  /** Binds one parameter from the body that a filter has checked and replaced. */
  bindChecked?(call: Invocation, index: number): Promise<unknown>;
  invoke(call: Invocation, controller: object, args: ActionArguments): MaybePromise<ActionResult>;
  execute(call: Invocation, result: ActionResult): unknown;
}

const INVOCATION = Symbol('invocation');
type Holder = { [INVOCATION]?: Invocation };

/** One request's way through one route's pipeline. Most of it is made only when asked for. */
export class Invocation {
  readonly ctx: Koa.Context;
  readonly endpoint: Endpoint;
  readonly plan: FilterPlan;
  /** What `FormatFilter` chose. */
  format: Format | undefined;
  /** Binding errors by field, as routing-controllers raised them. */
  bindingErrors: Map<string, Error> | undefined;
  /** What the upload middleware threw. */
  uploadError: unknown;
  /** The action has been called, so the request's uploads are its own to keep or remove. */
  actionRan = false;
  /** An error or a filter's refusal ended the request, so later middleware is skipped. */
  failed = false;
  #items: Map<unknown, unknown> | undefined;
  #modelState: ModelState | undefined;
  #scope: RequestScope | undefined;
  #filters: Map<object, Filter> | undefined;

  constructor(ctx: Koa.Context, endpoint: Endpoint, plan: FilterPlan) {
    this.ctx = ctx;
    this.endpoint = endpoint;
    this.plan = plan;
    (ctx as Holder)[INVOCATION] = this;
  }

  static of(ctx: Koa.Context): Invocation {
    const call = (ctx as Holder)[INVOCATION];
    if (!call) throw new Error('This request is not served by useMvcServer.');
    return call;
  }

  get items(): Map<unknown, unknown> {
    return (this.#items ??= new Map());
  }

  get modelState(): ModelState {
    return (this.#modelState ??= new ModelState());
  }

  get isValid(): boolean {
    return this.#modelState?.isValid ?? true;
  }

  get scope(): RequestScope {
    return (this.#scope ??= new RequestScope());
  }

  /** Undefined when the request asked for no service. */
  get usedScope(): RequestScope | undefined {
    return this.#scope;
  }

  /** A filter made for this request is the same object in each of its stages. */
  filterFrom(create: (scope: RequestScope) => Filter): Filter {
    this.#filters ??= new Map();
    const filter = this.#filters.get(create) ?? create(this.scope);
    this.#filters.set(create, filter);
    return filter;
  }
}
