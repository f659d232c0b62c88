import type { Context } from 'koa';
import type { Outcome } from '../../http/cache-status';
import type { PageRoute } from '../settings/page-route';

/** What the sender of a background request and the cache that it reaches tell each other. */
export interface BackgroundRequest {
  /** Whether it has come to the route whose page it is to render. Another app may have one alike. */
  readonly isFor?: (route: PageRoute) => boolean;
  /** It renders nothing, and only finds out whether a stranger gets as far as this route. */
  readonly triesGuardsOf?: PageRoute;
  /** Set by the cache, if the request got that far. */
  outcome?: Outcome;
}

/** By connection. No header marks them, so no visitor can pose as one. */
const requests = new WeakMap<object, BackgroundRequest>();

export function registerBackground(connection: object, request: BackgroundRequest): void {
  requests.set(connection, request);
}

export const backgroundOf = (ctx: Context): BackgroundRequest | undefined =>
  requests.get(ctx.req.socket);

export const isBackground = (ctx: Context): boolean => requests.has(ctx.req.socket);
