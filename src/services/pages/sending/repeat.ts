/**
 * Where the cache is an app's first middleware, nobody else has a hand in a hit. Its headers are then
 * the same for a second at a time, and go straight to Node.
 */
import type { Context } from 'koa';
import { isUnconditional } from '../../http/conditional';
import { chooseEncoding } from '../../http/encodings';
import { flatHeadersOf } from '../../http/response-headers';
import type { Page } from '../../stores/page';
import { ageOf, type Prepared } from './page-sender';

const PREPARED = Promise.resolve();

/** Nothing has touched the response, and the request wants all of it. */
export function isBare({ req, res }: Context): boolean {
  return (
    req.method === 'GET' &&
    isUnconditional(req) &&
    res.getHeaderNames().length === 0 &&
    !Object.hasOwn(res, 'writeHead')
  );
}

const formOf = ({ req }: Context, { compressible }: Prepared): string =>
  (compressible && chooseEncoding(req.headers['accept-encoding'])) || 'identity';

/** Notes the finished response to a bare request, which has the page as it is stored. */
export function noteForRepeat(ctx: Context, page: Page, prepared: Prepared, now: number): void {
  const { body } = ctx;
  if (!Buffer.isBuffer(body)) return;
  const written = { age: ageOf(page.info, now), headers: flatHeadersOf(ctx.res), body };
  prepared.written[formOf(ctx, prepared)] = written;
}

/** Writes that response again for another bare request. False if there is none with the right `Age`. */
export function repeat(ctx: Context, page: Page, prepared: Prepared, now: number): boolean {
  const last = prepared.written[formOf(ctx, prepared)];
  if (last?.age !== ageOf(page.info, now)) return false;
  const { res } = ctx;
  ctx.respond = false;
  res.writeHead(page.info.status ?? 200, last.headers);
  // After the other hits of this turn are prepared, so that the writes follow each other.
  void PREPARED.then(() => res.end(last.body));
  return true;
}
