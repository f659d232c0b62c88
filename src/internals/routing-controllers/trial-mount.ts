import type { Middleware } from 'koa';
import {
  Controller,
  createExecutor,
  Get,
  getMetadataArgsStorage,
  KoaDriver,
} from '../peers/routing-controllers';

export type TrialController = new () => { action(): void };

/**
 * Mounts a controller with one action as `useKoaServer` would, but on no app, to see whether
 * routing-controllers still behaves as we rely on. Throws what the mounting throws.
 *
 * @param decorate adds decorators to the controller, whose method is called `action`
 * @returns the functions that the router was given for the action
 */
export function trialMount(decorate: (controller: TrialController) => void): Middleware[] {
  class Trial {
    action(): void {}
  }
  let stack: Middleware[] = [];
  const router = { get: (_path: string, ...given: Middleware[]) => (stack = given) };
  const driver = new KoaDriver({}, router);
  driver.initialize = driver.registerRoutes = () => {};
  try {
    (Controller() as ClassDecorator)(Trial);
    (Get('/') as PropertyDecorator)(Trial.prototype, 'action');
    decorate(Trial);
    // An empty list would stand for all of the app's middlewares and interceptors.
    createExecutor(driver, { controllers: [Trial], middlewares: [Trial], interceptors: [Trial] });
    return stack;
  } finally {
    forget(Trial);
  }
}

/** An app that lists no controllers gets all that were ever declared. */
function forget(controller: object): void {
  for (const records of Object.values(getMetadataArgsStorage()).filter(Array.isArray)) {
    for (let at = records.length - 1; at >= 0; at--) {
      if ((records[at] as { target?: unknown }).target === controller) records.splice(at, 1);
    }
  }
}
