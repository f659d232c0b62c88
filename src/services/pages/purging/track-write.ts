import {
  afterPromise,
  isLazy,
  isRunning,
  watchLazy,
} from '../../../internals/queries/lazy-queries';
import { watchState } from '../../../internals/queries/transactions';
import { afterCommit } from './after-commit';
import { tagsOfKind } from './entity-tags';
import { PurgeSet } from './purge-set';
import type { Purger } from './purger';

/** One call of a `@Writes` method. */
export interface Write {
  readonly kind: string;
  /** The same object for every call of the method. */
  readonly method: { readonly label: string };
  readonly run: () => unknown;
  purges(result: unknown): PurgeSet;
  transactions(query?: object): object[];
}

/** A lazy query that has not been seen to start by then may have been run some other way. */
const START_WITHIN_MS = 250;

const UNSEEN_RUN =
  'returned a query that was not seen to run, so its pages are purged late and repeatedly. ' +
  'Await what it returns, or run the query inside the method.';

/** Looking at a call must not make it fail, though a getter of the user's may throw. */
export function orUndefined<T>(look: () => T): T | undefined {
  try {
    return look();
  } catch {
    return undefined;
  }
}

/** Makes the call, gives back what it returns, and purges when its work has ended. */
export function trackWrite(write: Write, purger: () => Purger): unknown {
  const purge = (purges: PurgeSet): Promise<unknown> => purger().purge(purges);
  /** The purges of the write, which any transaction that it was part of will repeat. */
  const conclude = (result: unknown, query?: object): PurgeSet => {
    const purges = orUndefined(() => write.purges(result)) ?? new PurgeSet(tagsOfKind(write.kind));
    for (const handle of orUndefined(() => write.transactions(query)) ?? []) {
      const unseen = (held: PurgeSet): void =>
        purger().unseenCommit({
          purges: held,
          method: write.method.label,
          state: watchState(handle),
        });
      orUndefined(() => afterCommit(handle, purges, purge, unseen));
    }
    return purges;
  };
  const ended = async (result: unknown, query?: object): Promise<void> => {
    await purge(conclude(result, query));
  };

  let result: unknown;
  try {
    result = write.run();
  } catch (error) {
    purger().purgeUnawaited(conclude(undefined)); // A write can commit and then fail.
    throw error;
  }
  if (isRunning(result)) return afterPromise(result, ended);
  if (isLazy(result)) {
    const query = result;
    const unseen = setTimeout(() => {
      const purges = conclude(undefined, query);
      void purge(purges);
      purger().repeat(purges, write.method.label, UNSEEN_RUN);
    }, START_WITHIN_MS);
    watchLazy(query, write.method, { started: () => clearTimeout(unseen), ended });
  } else {
    purger().purgeUnawaited(conclude(result));
  }
  return result;
}
