import type { Context } from 'koa';
import { HeaderWatch } from '../node/header-watch';

/** An action that is not being rendered for the cache gets the request's own headers, not proxies. */
export function showRealHeaders({ req }: Context): void {
  HeaderWatch.of(req)?.pauseUnlessRendering();
}

/** The same for routing-controllers' callback that binds and runs an action. */
export function withRealHeaders<A extends { context?: unknown }>(
  execute: (action: A) => unknown,
): (action: A) => unknown {
  return (action) => {
    showRealHeaders(action.context as Context);
    return execute(action);
  };
}
