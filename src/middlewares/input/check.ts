import type { Context } from 'koa';
import { getMetadataArgsStorage } from '../../internals/peers/routing-controllers';
import type { Token } from 'typedi';
import type { InputOptions } from '../../internals/routing-controllers/input-options';
import type { Problem } from '../../pipeline/results/problem';
import { stagedUseOf } from '../../pipeline/staged-middleware';

/** One of an action's parameters, as its decorator declared it. */
export interface CheckedParam extends InputOptions {
  readonly index: number;
  readonly type: string;
  readonly name?: string;
  readonly transform?: object;
  /** The `type` option of `@Body()`, if there is one. */
  readonly explicitType?: unknown;
}

/** What a check knows of its action, whichever way the app is mounted. */
export interface CheckedAction {
  readonly controller: { readonly name: string; readonly prototype: object };
  readonly method: string;
  readonly params: readonly CheckedParam[];
  /** The server's. */
  readonly inputOptions?: InputOptions;
}

export interface Refusal {
  readonly problem: Problem;
  /** Answer with this view instead of the problem, which still gives the status. */
  readonly view?: { readonly name: string; readonly model: object };
}

/** What a check can do as an action filter. */
export interface Pipeline {
  /** Replaces an argument, which is already bound. */
  setArgument(index: number, value: unknown): void;
  /** Binds an argument from `ctx.request.body`, once that has been checked. */
  bindChecked(index: number): Promise<void>;
  /** Gives a typedi service, or this request's instance of a request-scoped one. */
  resolve<T>(token: Token<T>): T;
}

/** Checks one request. Under `useKoaServer` there is no pipeline, and binding comes later. */
export type Step = (
  ctx: Context,
  pipeline?: Pipeline,
) => Promise<Refusal | undefined> | Refusal | undefined;

export interface Check<Options> {
  /** Its place among the action filters, and among checks that stand side by side. */
  readonly order: number;
  readonly validatesBody?: boolean;
  /**
   * Called once for each action, with every use of the check: the controller's come first.
   * @param action undefined if `useKoaServer`'s routes do not show which it is
   */
  plan(uses: readonly Options[], action: CheckedAction | undefined): Step;
}

export const refusal = (status: number, detail: string): Refusal => ({
  problem: { status, detail },
});

export const nameOf = ({ controller, method }: CheckedAction): string =>
  `${controller.name}.${method}`;

/**
 * Whether a check stands on the controller only. It then passes over the actions it has nothing
 * to check in, where on a method that would be a fault.
 */
export function isControllerWide(options: unknown, action: CheckedAction | undefined): boolean {
  if (!action) return false;
  return !getMetadataArgsStorage().uses.some(
    ({ target, method, middleware }) =>
      method === action.method &&
      (action.controller === target || action.controller.prototype instanceof target) &&
      stagedUseOf(middleware)?.options === options,
  );
}

/** A route value, else the query's, which may have been repeated. */
export function requestValue(ctx: Context, name: string): string | string[] | undefined {
  const own = <T>(values: Record<string, T> | undefined): T | undefined =>
    values && Object.hasOwn(values, name) ? values[name] : undefined;
  return own(ctx.params as Record<string, string> | undefined) ?? own(ctx.query);
}

/** Digits only: `Number` would also take `1e3`, `0x10` and the empty string. */
export function wholeNumber(text: string): number | undefined {
  return /^\d+$/.test(text) && Number.isSafeInteger(Number(text)) ? Number(text) : undefined;
}
