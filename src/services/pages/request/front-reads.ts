import type { Context } from 'koa';
import { cookiesAskedOf, watchCookiesOf } from '../../../internals/koa/cookie-reads';
import type { HeaderWatch } from '../../../internals/node/header-watch';
import { OF_A_BODY } from '../rules/headers';
import { kindOfFrontRead, picksVariant, type FrontRead, type FrontReadKind } from '../rules/reads';
import type { PageRoute } from '../settings/page-route';
import { cookiesIn } from './cookies';

/** The headers that middleware in front has read and that count, by name. */
export type FrontReads = ReadonlyMap<string, Exclude<FrontReadKind, 'ignored'>>;

interface Source {
  readonly ctx: Context;
  readonly route: PageRoute;
  readonly headerWatch: HeaderWatch | undefined;
  readonly host: string;
}

const NONE: FrontReads = new Map();
const MOST_NAMES = 200;

const verdicts = new WeakMap<object, Map<string, FrontReadKind[]>>();

/** @param skipped for an early hit: those that the middleware which it skips would read */
export function frontReadsOf(source: Source, skipped: FrontReads = NONE): FrontReads {
  const { ctx, route, headerWatch: watch } = source;
  let reads: Map<string, Exclude<FrontReadKind, 'ignored'>> | undefined;
  const { headers } = ctx.req;
  const note = (name: string, withAll: boolean): void => {
    const isPresent = (headers[name] ?? watch?.sent(name)) !== undefined;
    const kind = kindOf({
      route,
      name,
      isPresent,
      withAll,
      repeatsOrigin: repeatsOrigin(source, name),
    });
    if (kind !== 'ignored') (reads ??= new Map(skipped)).set(name, kind);
  };
  for (const name of OF_A_BODY) if (headers[name] !== undefined) note(name, false);
  if (!watch) return reads ?? skipped;
  if (watch.hasReadAll) {
    for (const name of Object.keys(headers)) note(name, true);
    for (const name of watch.changedNames) note(name, true);
  }
  for (const name of watch.names) note(name, false);
  if (watch.hasChosenFormat && !route.formatOf) note('accept', false);
  return reads ?? skipped;
}

/** The rule's verdict, which is worked out once, since it is the same on every hit. */
function kindOf(read: FrontRead): FrontReadKind {
  // All paths of one `staticPage()` have the same options, and so this same function.
  const { ignoresHeader } = read.route;
  let byName = verdicts.get(ignoresHeader);
  if (!byName || byName.size > MOST_NAMES) {
    verdicts.set(ignoresHeader, (byName = new Map<string, FrontReadKind[]>()));
  }
  let kinds = byName.get(read.name);
  if (!kinds) byName.set(read.name, (kinds = []));
  const flags = Number(read.isPresent) + 2 * Number(read.withAll) + 4 * Number(read.repeatsOrigin);
  return (kinds[flags] ??= kindOfFrontRead(read));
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
export function repeatsOrigin(source: Source, name: string): boolean {
  const { ctx } = source;
  const isHost = name === 'host' || name === ':authority';
  if (!isHost && !(name === 'x-forwarded-host' && ctx.app.proxy)) return false;
  const value = ctx.req.headers[name];
  return value === undefined || value === source.host;
}

/** A header of the request that middleware in front has asked for, and that only `shared` exempts. */
export function exemptAsShared(source: Source): string | undefined {
  const { route, headerWatch: watch } = source;
  if (!route.shared || !watch) return undefined;
  const read = { route: { ...route, shared: false }, isPresent: true, withAll: false };
  return [...watch.names].find(
    (name) =>
      watch.sent(name) !== undefined &&
      kindOfFrontRead({ ...read, name, repeatsOrigin: repeatsOrigin(source, name) }) ===
        'identifying',
  );
}
