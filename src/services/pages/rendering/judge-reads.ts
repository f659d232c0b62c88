import { repeatsOrigin } from '../request/front-reads';
import type { Exchange } from '../request/exchange';
import { sourceAndName, standsForObject, type Conditions } from '../rules/inputs';
import { judgeRenderRead, type ReadVerdict } from '../rules/reads';
import type { Finding } from '../rules/rule';
import type { Reads } from './render-watch';

/** What the app has said of the inputs that a render reads. */
export interface Declarations {
  /** The headers that the render put in `Vary`. */
  readonly declared: readonly string[];
  /** The inputs that the route's `varyBy` reads. */
  readonly chosen: ReadonlySet<string>;
}

/** @param declarations none for the read of a hole */
export function verdictOn(
  exchange: Exchange,
  [input, digest]: readonly [string, string | null],
  declarations?: Declarations,
): ReadVerdict {
  const { route, frontReads, hasOwnEntity } = exchange;
  const [source, name] = sourceAndName(input);
  const isHeader = source === 'header';
  return judgeRenderRead({
    route,
    input,
    digest,
    byHole: !declarations,
    isDeclared: isHeader && !!declarations?.declared.includes(name),
    isChosen: !!declarations?.chosen.has(input),
    wasReadInFront: isHeader && frontReads.has(name),
    repeatsOrigin: isHeader && repeatsOrigin(exchange, name),
    isOwnEntity: hasOwnEntity && input === 'state:entity',
    isSameObject:
      !!declarations && standsForObject(digest) && route.lessons.isSameAsLast(input, digest),
  });
}

/** The conditions that a render's reads give its page, and the first that keeps it from being stored. */
export function judgeReads(
  exchange: Exchange,
  reads: Reads,
  declarations: Declarations,
): { conditions: Conditions; obstacle: Finding | undefined } {
  const conditions: Record<string, string | null> = {};
  let obstacle: Finding | undefined;
  for (const read of reads) {
    const verdict = verdictOn(exchange, read, declarations);
    if (verdict === 'ignored') continue;
    if (verdict !== 'condition') {
      obstacle ??= verdict;
      continue;
    }
    const [input, digest] = read;
    const [source, name] = sourceAndName(input);
    if (source !== 'header') {
      // With nothing in front of the cache, no request could have such a value.
      if (!(exchange.isFirst && digest === null)) conditions[input] = digest;
    } else if (declarations.chosen.has(input) && !declarations.declared.includes(name)) {
      conditions[`varyBy:${name}`] = digest; // So that it is not named in `Vary`.
    } else {
      conditions[input] = digest;
    }
  }
  return { conditions, obstacle };
}
