import type { Context } from 'koa';
import { cookiesAskedOf, watchCookiesOf } from '../../../internals/koa/cookie-reads';
import type { HeaderWatch } from '../../../internals/node/header-watch';
import { kindOfFrontRead, picksVariant, type FrontReadKind } from '../rules/reads';
import type { PageRoute } from '../settings/page-route';
import { cookiesIn } from './cookies';

/** The headers that middleware in front has read and that count, by name. */
export type FrontReads = ReadonlyMap<string, Exclude<FrontReadKind, 'ignored'>>;

const NONE: FrontReads = new Map();

/** @param skipped for an early hit: those that the middleware which it skips would read */
export function frontReadsOf(
  ctx: Context,
  route: PageRoute,
  watch: HeaderWatch | undefined,
  skipped: FrontReads = NONE,
): FrontReads {
  if (!watch || (watch.names.size === 0 && !watch.hasReadAll && !watch.hasChosenFormat))
    return skipped;
  const reads = new Map(skipped);
  const note = (name: string, withAll: boolean): void => {
    const isPresent = (ctx.req.headers[name] ?? watch.sent(name)) !== undefined;
    const read = { route, name, isPresent, withAll, repeatsOrigin: repeatsOrigin(ctx, name) };
    const kind = kindOfFrontRead(read);
    if (kind !== 'ignored') reads.set(name, kind);
  };
  if (watch.hasReadAll) {
    for (const name of Object.keys(ctx.req.headers)) note(name, true);
    for (const name of watch.changedNames) note(name, true);
  }
  for (const name of watch.names) note(name, false);
  if (watch.hasChosenFormat && !route.formatOf) note('accept', false);
  return reads;
}

/** The names of the cookies that middleware in front has read, and that pick a variant. */
export function frontCookiesOf(ctx: Context, route: PageRoute): string[] | undefined {
  if (!route.hasIsPersonal) return undefined;
  watchCookiesOf(ctx.app);
  const asked = cookiesAskedOf(ctx.req);
  if (!asked) return undefined;
  return [...asked].filter((name) => {
    const sent = cookiesIn(ctx.req.headers.cookie).find((cookie) => cookie.name === name);
    const value = sent?.text.slice(name.length + 1) ?? '';
    return picksVariant({ route, isIgnored: route.ignoresCookie(name), value });
  });
}

/** Whether the header says no more than `ctx.host`, for which Koa itself reads these. */
export function repeatsOrigin(ctx: Context, name: string): boolean {
  const isHost = name === 'host' || name === ':authority';
  if (!isHost && !(name === 'x-forwarded-host' && ctx.app.proxy)) return false;
  const value = ctx.req.headers[name];
  return value === undefined || value === ctx.host;
}
