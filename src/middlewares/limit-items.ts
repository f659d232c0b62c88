import type { Context, Middleware, Next } from 'koa';
import { Service } from '../internals/peers/typedi';
import { badOption, checkOptions, rules } from '../common/options';
import { stage } from '../pipeline/staged-middleware';
import { isControllerWide, refusal, requestValue, wholeNumber } from './input/check';
import { checkMiddleware, runCheck, stagingOf } from './input/mount-check';

export interface LimitItemsOptions {
  /** The largest value allowed. */
  max: number;
  /** The name of the value, looked up in the route, then the query. The default is `count`. */
  param?: string;
}

const staging = stagingOf<LimitItemsOptions | undefined>({
  order: -2300,
  plan(uses, action) {
    // By name, so that a method's limit replaces its controller's.
    const limits = new Map<string, { max: number; isOptional: boolean }>();
    for (const use of uses) {
      if (!use) throw badOption('LimitItems', 'it has no default. Use LimitItems.with({ max }).');
      limits.set(use.param ?? 'count', { max: use.max, isOptional: isControllerWide(use, action) });
    }
    return (ctx) => {
      for (const [param, { max, isOptional }] of limits) {
        const value = requestValue(ctx, param);
        if (value === undefined && isOptional) continue;
        const count = typeof value === 'string' ? wholeNumber(value) : undefined;
        if (count === undefined || count > max) {
          return refusal(400, `"${param}" must be a whole number from 0 to ${max}.`);
        }
      }
      return undefined;
    };
  },
});

/**
 * Answers 400 unless a route or query value is a whole number from 0 to `max`.
 * @example `@UseBefore(LimitItems.with({ max: 10, param: 'count' }))`
 */
@Service()
export class LimitItems {
  static with(options: LimitItemsOptions): Middleware {
    checkOptions('LimitItems', options, { max: rules.count, param: rules.text }, ['max']);
    return checkMiddleware(staging, { ...options });
  }

  use(ctx: Context, next: Next): Promise<void> {
    return runCheck(LimitItems, ctx, next);
  }
}

stage(LimitItems, staging, undefined);
