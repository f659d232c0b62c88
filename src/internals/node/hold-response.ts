import type { Context } from 'koa';
import type { MaybePromise } from '../../common/maybe-async';

type Method = (...args: unknown[]) => unknown;

/**
 * For a request that did not come through our hook in Koa, whose holes must still be filled. Holds
 * back what Koa writes until `exit` has either let it go or, by giving true, replaced the body.
 */
export function holdResponse(ctx: Context, exit: (failed: boolean) => MaybePromise<boolean>): void {
  const { res } = ctx;
  const methods = res as unknown as Record<'write' | 'end', Method>;
  const { write, end } = methods;
  let state: 'open' | 'held' | 'released' | 'replaced' = 'open';
  const calls: (() => unknown)[] = [];

  const release = async (): Promise<void> => {
    state = 'held';
    try {
      const replaced = await exit(false);
      state = 'released';
      if (!replaced) return calls.forEach((call) => call());
      end.call(res, ctx.body ?? undefined);
      state = 'replaced'; // The rest of a stream goes nowhere.
    } catch (error) {
      res.destroy(error as Error);
    }
  };
  for (const [name, original] of [['write', write] as const, ['end', end] as const]) {
    methods[name] = (...args) => {
      if (state === 'released') return original.apply(res, args);
      calls.push(() => original.apply(res, args));
      if (state === 'open') void release();
      return name === 'end' ? res : true;
    };
  }
}
