import { StillpageError } from '../../common/errors';
import type { Context } from './contexts';
import { andThen, attempt, type MaybePromise, ignore } from '../../common/maybe-async';
import type { Filter, Next } from '../filter';
import { nameOf } from './filter-plan';
import type { FilterSource, Invocation } from './invocation';

type Hook<C> = (this: Filter, c: C) => unknown;
type Around<C> = (this: Filter, c: C, next: Next<C>) => unknown;

/** What tells the resource, action and result stages apart. */
export interface Stage<C> {
  before(filter: Filter): Hook<C> | undefined;
  after(filter: Filter): Hook<C> | undefined;
  around(filter: Filter): Around<C> | undefined;
  isShortCircuited(before: C): boolean;
  /** A fresh after-context, for an error. */
  blank(call: Invocation, before: C): C;
  /** What happens when a filter keeps the rest from running. */
  cancel(call: Invocation, before: C): MaybePromise<C>;
  /** What the filters are nested around. */
  core(call: Invocation, before: C): MaybePromise<C>;
}

/** Runs filters one inside the other. Throws what no filter has handled. */
export function runNested<C extends Context>(
  stage: Stage<C>,
  filters: readonly FilterSource[],
  call: Invocation,
  before: C,
): MaybePromise<C> {
  if (filters.length === 0) return stage.core(call, before);

  const failed = (error: unknown): C => stage.blank(call, before).asFailed(error);
  const from = (position: number): MaybePromise<C> => attempt(() => enter(position), failed);

  function enter(position: number): MaybePromise<C> {
    const filter = filters[position]?.(call);
    if (!filter) return stage.core(call, before);
    const around = stage.around(filter);
    return around ? runAround(filter, around, position) : runHooks(filter, position);
  }

  function runHooks(filter: Filter, position: number): MaybePromise<C> {
    return andThen(stage.before(filter)?.call(filter, before), () => {
      if (stage.isShortCircuited(before)) return stage.cancel(call, before);
      const hook = stage.after(filter);
      if (!hook) return from(position + 1);
      return andThen(from(position + 1), (after) => andThen(hook.call(filter, after), () => after));
    });
  }

  function runAround(filter: Filter, around: Around<C>, position: number): MaybePromise<C> {
    let inner: MaybePromise<C> | undefined;
    let state: 'open' | 'called' | 'returned' = 'open';
    const next: Next<C> = () => {
      if (state === 'called') return misuse(call, filter, 'twice. Call it once');
      if (state === 'returned') return misuse(call, filter, 'after its hook ended. Await it');
      if (stage.isShortCircuited(before)) {
        return misuse(call, filter, 'after it short-circuited. Do one or the other');
      }
      state = 'called';
      inner = from(position + 1);
      return Promise.resolve(inner);
    };
    // A filter may end without awaiting next(). The stage still waits for what it set going.
    const finished = attempt(
      () => around.call(filter, before, next),
      (error) => {
        state = 'returned';
        return andThen(inner, () => {
          throw error;
        });
      },
    );
    return andThen(finished, () => {
      state = 'returned';
      return inner ?? stage.cancel(call, before);
    });
  }

  return andThen(from(0), (after) => {
    if (after.unhandled) throw after.exception;
    return after;
  });
}

function misuse(call: Invocation, filter: Filter, how: string): Promise<never> {
  const message = `${call.endpoint.action.displayName}: ${nameOf(filter)} called next() ${how}.`;
  const rejection = Promise.reject(new StillpageError('STILLPAGE_BAD_FILTER', message));
  // A filter that drops this promise must not end the process.
  rejection.catch(ignore);
  return rejection;
}
