import type { PageInfo } from '../../stores/page';
import type { Exchange } from '../request/exchange';
import {
  ANY_TOKEN,
  exactDigest,
  matchOf,
  recordedDigest,
  valuesToHand,
} from '../request/handed-values';
import { looksLikeToken, noveltyObstacle } from '../rules/handed';
import { standsForObject, type Conditions } from '../rules/inputs';
import type { Finding } from '../rules/rule';
import { isPrinted, type Search } from './printed';

/** What a view would be handed, by input. It is taken before the render can change it. */
export type ToHand = ReadonlyMap<string, { readonly value: unknown; readonly digest: string }>;

export interface HandedRecord {
  readonly handed: NonNullable<PageInfo['handed']>;
  /** For the values in which two requests for one page have differed. */
  readonly conditions: Conditions;
  readonly obstacle: Finding | undefined;
}

export function noteValuesToHand(exchange: Exchange): ToHand {
  const counting = [...valuesToHand(exchange)].filter(
    ([input, value]) => matchOf(exchange, input, value, true) !== 'anything',
  );
  return new Map(
    counting.map(([input, value]) => [input, { value, digest: exactDigest(exchange, value) }]),
  );
}

/** What a page must remember of the values that its view was handed. See `rules/handed.ts`. */
export function recordHanded(exchange: Exchange, values: ToHand, search: Search): HandedRecord {
  const history = exchange.route.handedHistory;
  const handed: Record<string, string> = {};
  const conditions: Record<string, string> = {};
  let obstacle: Finding | undefined;
  for (const [input, { value, digest }] of values) {
    const match = matchOf(exchange, input, value, isPrinted(value, search));
    if (match === 'any-token') {
      handed[input] = ANY_TOKEN;
      if (history.differing.has(input)) conditions[`handed-token:${input}`] = ANY_TOKEN;
    } else if (match === 'equal') {
      handed[input] = recordedDigest(exchange, input, digest);
      if (history.differing.has(input)) conditions[`handed:${input}`] = digest;
      const isSuspect = standsForObject(digest) || looksLikeToken(value);
      const newInARow = history.noteValue(exchange.id.key, input, digest);
      obstacle ??= noveltyObstacle({ input, isSuspect, newInARow });
    }
  }
  for (const input of history.differing) {
    if (values.has(input) || matchOf(exchange, input, undefined, true) === 'anything') continue;
    conditions[`handed:${input}`] = exactDigest(exchange, undefined);
  }
  return { handed, conditions, obstacle };
}
