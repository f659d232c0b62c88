import type { Context, Middleware } from 'koa';
import { Authorized, UseAfter, UseBefore } from '../peers/routing-controllers';
import type { Layer } from '../router/layers';
import { isUpload } from '../uploads/uploaded-files';
import { type DeclaredAction } from './declared-actions';
import { trialMount } from './trial-mount';

// routing-controllers gives the router these functions for an action, in this order: a guard that
// lets only one route have a request, `@UseBefore`, `@Authorized`, uploads, the action, `@UseAfter`.

/** What an action's layer is made of. What routing-controllers makes itself is `undefined`. */
export function stackOf(action: DeclaredAction): (object | undefined)[] {
  const own = (action.authorized ? 1 : 0) + action.params.filter(isUpload).length + 1;
  return [undefined, ...action.before, ...Array<undefined>(own), ...action.after];
}

/** The functions that routing-controllers made of an action's `@UseBefore` and `@Authorized`. */
export function frontOf(
  action: DeclaredAction,
  stack: readonly Middleware[],
): { runBefore: readonly Middleware[]; authorize: Middleware | undefined } {
  const end = 1 + action.before.length;
  return { runBefore: stack.slice(1, end), authorize: action.authorized ? stack[end] : undefined };
}

/** A second copy of routing-controllers is known only by the name of its guard. */
export function hasRouteGuard(layer: Layer): boolean {
  return layer.stack[0]?.name === 'routeGuard';
}

/** With this flag the guard takes a request as handled, and stops in front of the route. */
const HANDLED = { routingControllersStarted: true };

/** Keeps a request from every action. Returns false if that cannot be done. */
export function stopBeforeRoute(ctx: Context): boolean {
  if (!findings().guardStops) return false;
  Object.assign(ctx.request, HANDLED);
  return true;
}

/** Whether routes are laid out as this file says. If not, nobody can tell what a hit would skip. */
export function isLayoutKnown(): boolean {
  return findings().isInOrder;
}

interface Findings {
  readonly isInOrder: boolean;
  readonly guardStops: boolean;
}
let known: Findings | undefined;

function findings(): Findings {
  try {
    return (known ??= tryLayout());
  } catch {
    return (known = { isInOrder: false, guardStops: false });
  }
}

function tryLayout(): Findings {
  const [outer, first, second, after] = [() => {}, () => {}, () => {}, () => {}] as const;
  const stack = trialMount((controller) => {
    const prototype = controller.prototype as object;
    (UseBefore(outer) as ClassDecorator)(controller);
    for (const decorator of [UseBefore(first, second), Authorized(), UseAfter(after)]) {
      (decorator as PropertyDecorator)(prototype, 'action');
    }
  });
  const expected = [undefined, outer, first, second, undefined, undefined, after];
  const isInOrder =
    stack.length === expected.length && expected.every((it, at) => !it || it === stack[at]);

  let guardStops = isInOrder;
  if (isInOrder) {
    const flagged = { request: { ...HANDLED } } as unknown as Context;
    stack[0]?.(flagged, async () => (guardStops = false));
  }
  return { isInOrder, guardStops };
}
