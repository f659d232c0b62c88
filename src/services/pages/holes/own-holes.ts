import type { Context } from 'koa';
import { onExit } from '../../../internals/koa/request-hooks';
import { keepToVisitor } from '../../http/cache-control';
import type { Page } from '../../stores/page';
import { inputDigest } from '../request/conditions';
import type { Exchange } from '../request/exchange';
import { isOnTheWire } from '../rules/inputs';
import { holesFor } from '../rules/serve';
import { isRecognisable } from '../rules/visitor';
import { frameOf, JoinedPage } from './joined-page';
import { VisitorHoles } from './visitor-holes';

/** Whether this request gets holes of its own, and not those that are stored in the page. */
export function needsOwnHoles(exchange: Exchange, { info }: Page): boolean {
  if (!info.holes) return false;
  const agreesWithFill = Object.entries(info.filledFor ?? {}).every(([input, stored]) => {
    const digest = inputDigest(exchange, input);
    // On an early hit, middleware has yet to put its values on `ctx`.
    return digest === stored || (exchange.isEarly && digest === null && !isOnTheWire(input));
  });
  return holesFor({ visitor: exchange.visitor, info, agreesWithFill }) === 'own';
}

/** The page with this visitor's holes. */
export function joinFor(ctx: Context, page: Page): JoinedPage | Promise<JoinedPage> {
  const values = (VisitorHoles.of(ctx) as VisitorHoles).values.of(frameOf(page).names);
  if (Array.isArray(values)) return new JoinedPage(page, values);
  return values.then((made) => new JoinedPage(page, made));
}

/** Fills the holes of a cached route's response that is no page. Its headers were meant for one. */
export async function fillOwnRender(exchange: Exchange): Promise<void> {
  const { ctx } = exchange;
  const holes = VisitorHoles.of(ctx);
  await holes?.fillResponse();
  if (!holes?.hasMarkers || !(holes.values.hasAlways || isRecognisable(exchange))) return;
  onExit(ctx, () => (ctx.headerSent || keepToVisitor(ctx.res), false));
}
