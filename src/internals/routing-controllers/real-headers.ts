import type { Context } from 'koa';
import type { Action } from 'routing-controllers';
import { HeaderWatch } from '../node/header-watch';

type Execute = (action: Action) => unknown;

/** An action that is not being rendered for the cache gets the request's own headers, not proxies. */
export function withRealHeaders(execute: Execute): Execute {
  return (action) => {
    HeaderWatch.of((action.context as Context).req)?.pauseUnlessRendering();
    return execute(action);
  };
}
