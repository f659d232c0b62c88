import { ownCopy } from '../../../common/own-copy';
import type { PageInfo } from '../../stores/page';
import { interleave, type Frame } from '../holes/markers';
import { VisitorHoles } from '../holes/visitor-holes';
import type { Exchange } from '../request/exchange';
import { negotiates } from '../rules/headers';
import { ALL_HEADERS, CLIENT, standsForObject } from '../rules/inputs';
import { storesFilledHoles } from '../rules/store';
import { verdictOn } from './judge-reads';
import type { RenderWatch } from './render-watch';

/** A body as it is stored: with the anonymous visitor's holes in it, and where those are. */
export interface Filled extends Pick<PageInfo, 'holes' | 'filledFor'> {
  readonly body: Buffer;
  /** Some hole is left empty, so nobody gets the page as it is. */
  readonly hasGaps: boolean;
  /** The holes were given something that only a request of our own is sure not to have. */
  readonly mayBePersonal: boolean;
}

const NOTHING = Buffer.alloc(0);

/** Fills the holes as a stranger sees them, or leaves them empty where that cannot be vouched for. */
export async function fillForStorage(
  exchange: Exchange,
  { parts, names }: Frame,
  watch: RenderWatch,
): Promise<Filled> {
  const visitor = VisitorHoles.of(exchange.ctx) as VisitorHoles;
  const fills = storesFilledHoles(exchange.route, exchange.visitor);
  const wanted = fills ? names.filter((name) => !visitor.get(name)?.always) : [];
  const { result: made, reads } = await watch.apart(() => visitor.values.of(wanted));
  const read = watch.aside(() => [...reads].filter((it) => verdictOn(exchange, it) !== 'ignored'));
  const uncheckable = read.some(
    ([input, digest]) => input === CLIENT || input === ALL_HEADERS || standsForObject(digest),
  );
  const kept = uncheckable || visitor.values.hasAlways ? [] : wanted;
  const byCall = new Map(kept.map((call, i) => [call, made[i]]));
  const values = names.map((call) => byCall.get(call) ?? NOTHING);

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
    mayBePersonal: kept.length > 0 && read.some(isGiven),
  };
}
