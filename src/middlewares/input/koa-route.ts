import type { Context } from 'koa';
import { type Layer, layerAhead, routingOf } from '../../internals/router/layers';
import { identifyAction, isForAction } from '../routes/identify-action';

type Answer = () => Promise<void>;

/** The controller route that the app's routers are going to choose, asked before they have run. */
export function routeAhead(ctx: Context): Layer | undefined {
  const layer = layerAhead(ctx);
  return layer && isForAction(layer) ? layer : undefined;
}

/**
 * `useKoaServer` runs `@UseBefore` ahead of `@Authorized`. A refusal asks `@Authorized` first, so
 * that a stranger gets 401 and learns nothing of entities or rules.
 */
export async function afterAuthorization(ctx: Context, answer: Answer): Promise<void> {
  const authorize = identifyAction(ctx)?.authorize;
  await (authorize ? authorize(ctx, answer) : answer());
}

/** Runs all that stands in front of the action, and then `answer` in the action's place. */
export async function insteadOfAction(ctx: Context, layer: Layer, answer: Answer): Promise<void> {
  // If the request was rewritten on its way, the router has chosen another route.
  const isChosen = routingOf(ctx)?.matched.includes(layer);
  const before = (isChosen && identifyAction(ctx)?.runBefore) || [];
  const run = async (at: number): Promise<void> => {
    const middleware = before[at];
    await (middleware ? middleware(ctx, () => run(at + 1)) : afterAuthorization(ctx, answer));
  };
  await run(0);
}
