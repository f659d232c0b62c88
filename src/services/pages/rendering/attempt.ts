import { namesIn, valuesOf, type HeaderSnapshot } from '../../http/response-headers';
import type { Exchange } from '../request/exchange';
import type { HeadersCase } from '../rules/store';
import type { DataWatch } from './data-watch';

/** A request that is about to be rendered. */
export interface Attempt {
  readonly exchange: Exchange;
  /** The response's headers before that. */
  readonly before: HeaderSnapshot;
  readonly data: DataWatch;
}

/** The headers that the render itself added to `Vary`. */
export function declaredVary({ exchange, before }: Attempt): string[] {
  const fromFront = namesIn(before.get('vary')?.[1]);
  const names = namesIn(exchange.ctx.res.getHeader('vary'));
  return names.filter((name) => name !== '*' && !fromFront.includes(name));
}

/**
 * The response's headers as they stand, for `rules/store.ts`.
 * @param varied the request headers that are among the page's conditions, or are going to be
 * @param more the further facts that a list of rules needs
 */
export function headersCase<More extends object>(
  { exchange, before }: Attempt,
  varied: readonly string[],
  more: More,
): HeadersCase & More {
  const { ctx, route, request, visitor, frontReads } = exchange;
  const covered = [...route.vary, ...varied, ...frontReads.keys()];
  return {
    route,
    request,
    visitor,
    headers: ctx.res.getHeaders(),
    before: valuesOf(before),
    covered: covered.map((name) => name.toLowerCase()),
    ...more,
  };
}
