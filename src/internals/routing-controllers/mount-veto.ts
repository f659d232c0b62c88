import { getMetadataArgsStorage } from '../peers/routing-controllers';
import { trialMount } from './trial-mount';

/** Gives the error with which mounting an action is to fail, if it is to fail. */
export type Veto = (controller: { name: string }, method: string) => Error | undefined;

/**
 * Makes the drivers of routing-controllers throw when they mount an action that `veto` objects to.
 * Such an action reports one more `@UseBefore`, which throws when a driver looks at it.
 *
 * The middleware is added on look-up, not recorded by a decorator, because routing-controllers looks
 * up by exact class, and a subclass that inherits a filter is defined after the decorator has run.
 *
 * @returns whether a trial has shown that it works
 */
export function vetoMounts(veto: Veto): boolean {
  const storage = getMetadataArgsStorage();
  if (typeof storage.filterUsesWithTargetAndMethod !== 'function') return false;
  const trialError = new Error('The veto works.');
  let trial: object | undefined;

  try {
    const recordedUses = storage.filterUsesWithTargetAndMethod.bind(storage);
    storage.filterUsesWithTargetAndMethod = (target, method) => {
      const uses = recordedUses(target, method);
      const error = method && (target === trial ? trialError : veto(target, method));
      if (!error) return uses;
      return [{ target, method, middleware: throwing(error), afterAction: false }, ...uses];
    };
    trialMount((controller) => (trial = controller));
    return false;
  } catch (error) {
    return error === trialError;
  }
}

function throwing(error: Error): new () => object {
  return class {
    // A driver reads `prototype.use` to tell a middleware class from a function.
    get use(): never {
      throw error;
    }
  };
}
