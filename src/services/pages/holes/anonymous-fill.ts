import type { Context } from 'koa';
import type { Page, PageInfo } from '../../stores/page';
import { keepToVisitor } from '../../http/cache-control';
import { ownCopy } from '../../../common/own-copy';
import { onExit } from '../../../internals/koa/request-hooks';
import { ALL_HEADERS, CLIENT, inputDigest, isOnTheWire } from '../request/conditions';
import { negotiates } from '../rules/headers';
import { countsForHoles } from '../request/read-rules';
import { isKnownVisitor } from '../request/sharing-rules';
import { standsForObject } from '../request/value-digest';
import type { RequestWatch } from '../request/watch-request';
import type { PageRoute } from '../settings/page-route';
import { frameOf, JoinedPage } from './joined-page';
import { interleave, type Frame } from './markers';
import { VisitorHoles } from './visitor-holes';

/** A body as it is stored: with the anonymous visitor's holes in it, and where those are. */
export interface Filled extends Pick<PageInfo, 'holes' | 'filledFor'> {
  readonly body: Buffer;
  /** Some hole is left empty, so nobody gets the page as it is. */
  readonly hasGaps: boolean;
  /** The holes were given something that only a request of our own is sure not to have. */
  readonly mayBePersonal: boolean;
}

const NOTHING = Buffer.alloc(0);

/** @param isAnonymous false leaves every hole empty */
export async function fillAnonymously(
  ctx: Context,
  route: PageRoute,
  { parts, names }: Frame,
  watch: RequestWatch,
  isAnonymous: boolean,
): Promise<Filled> {
  const visitor = VisitorHoles.of(ctx) as VisitorHoles;
  const wanted = isAnonymous ? names.filter((name) => !visitor.get(name)?.always) : [];
  const { result: made, reads, copied } = await watch.apart(() => visitor.values.of(wanted));
  const read = [...reads].filter(([input]) => countsForHoles(ctx, route, input));
  const uncheckable = read.some(
    ([input, digest]) => input === CLIENT || input === ALL_HEADERS || standsForObject(digest),
  );
  const kept = uncheckable || visitor.values.hasAlways ? [] : wanted;
  const values = names.map(
    (name) => (kept.includes(name) && made[wanted.indexOf(name)]) || NOTHING,
  );

  let end = 0;
  const holes = names.map((name, i) => {
    const start = end + (parts[i]?.length ?? 0);
    end = start + (values[i]?.length ?? 0);
    return { name, start, end };
  });
  const hasGaps = kept.length < names.length;
  const isGiven = ([input, digest]: [string, string | null]): boolean =>
    digest !== null && !(input.startsWith('header:') && negotiates(input.slice('header:'.length)));
  return {
    body: ownCopy(Buffer.concat(interleave(parts, values))),
    holes,
    filledFor: hasGaps ? undefined : Object.fromEntries(read),
    hasGaps,
    mayBePersonal:
      kept.length > 0 &&
      (read.some(isGiven) || copied.some((input) => countsForHoles(ctx, route, input))),
  };
}

/**
 * Whether the holes as they are stored are right for this request.
 * @param early middleware may have yet to put its values on `ctx`
 */
export function suitsAsStored(
  ctx: Context,
  route: PageRoute,
  { holes, filledFor }: PageInfo,
  early: boolean,
): boolean {
  if (!holes) return true;
  if (!filledFor || isKnownVisitor(ctx, route)) return false;
  return Object.entries(filledFor).every(([input, stored]) => {
    const digest = inputDigest(ctx, route, input);
    return digest === stored || (early && digest === null && !isOnTheWire(input));
  });
}

/** The page with this visitor's holes. */
export function joinFor(ctx: Context, page: Page): JoinedPage | Promise<JoinedPage> {
  const values = (VisitorHoles.of(ctx) as VisitorHoles).values.of(frameOf(page).names);
  if (Array.isArray(values)) return new JoinedPage(page, values);
  return values.then((made) => new JoinedPage(page, made));
}

/** Fills the holes of a cached route's response that is no page. Its headers were meant for one. */
export async function fillOwnRender(ctx: Context, route: PageRoute): Promise<void> {
  const holes = VisitorHoles.of(ctx);
  await holes?.fillResponse();
  if (!holes?.hasMarkers || !(holes.values.hasAlways || isKnownVisitor(ctx, route))) return;
  onExit(ctx, () => (ctx.headerSent || keepToVisitor(ctx.res), false));
}
