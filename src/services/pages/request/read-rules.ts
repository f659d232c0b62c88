import type { Context } from 'koa';
import type { Finding } from '../observing/advice';
import type { PageRoute } from '../settings/page-route';
import { ALL_HEADERS, CLIENT, sourceAndName, spellInput, type Conditions } from './conditions';
import { isSettled, negotiates } from '../rules/headers';
import { standsForObject } from './value-digest';

type Reads = ReadonlyMap<string, string | null>;

/** What is known of a render besides its reads. */
export interface Circumstances {
  /** The headers that it named in its own `Vary`, in lower case. */
  readonly declared: readonly string[];
  /** The inputs that the route's `varyBy` reads. */
  readonly chosenBy: ReadonlySet<string>;
  /** Whether `ctx.state.entity` is from `EntityExists`, and so follows from the URL. */
  readonly ownsEntity: boolean;
}

export type ReadVerdict = { readonly conditions: Conditions } | { readonly refusal: Finding };

/** A page may depend only on what a later request can be checked for. */
export function judgeReads(
  ctx: Context,
  route: PageRoute,
  reads: Reads,
  circumstances: Circumstances,
): ReadVerdict {
  const conditions = [...reads]
    .filter(([input]) => counts(ctx, route, input, circumstances))
    .filter(([input, digest]) => !isVouchedFor(input, digest, circumstances));
  // Every object is shown to the route's lessons, even after one has been refused.
  const refusals = conditions.map(([input, digest]) =>
    refusalFor(route, input, digest, circumstances),
  );
  const refusal = refusals.find((found) => found !== undefined);
  if (refusal) return { refusal };
  const named = conditions.map(
    ([input, digest]) => [nameOf(input, circumstances), digest] as const,
  );
  return { conditions: Object.fromEntries(named) };
}

/** A header that `varyBy` reads is the app's own affair, and so stays out of `Vary`. */
function nameOf(input: string, { chosenBy, declared }: Circumstances): string {
  const [source, name] = sourceAndName(input);
  const isPrivate = source === 'header' && chosenBy.has(input) && !declared.includes(name);
  return isPrivate ? `varyBy:${name}` : input;
}

/** Whether an input that a hole has read may make it differ among visitors who seem anonymous. */
export function countsForHoles(ctx: Context, route: PageRoute, input: string): boolean {
  const known = { declared: [], chosenBy: new Set<string>(), ownsEntity: false };
  return counts(ctx, { ...route, bypassesUsers: true }, input, known);
}

function counts(ctx: Context, route: PageRoute, input: string, known: Circumstances): boolean {
  if (input === CLIENT) return !route.shared && !route.ignoresHeader('x-forwarded-for');
  const [source, name] = sourceAndName(input);
  if (source === 'query') return true;
  if (source === 'response') return !route.shared && !route.ignoresHeader(name);
  if (source !== 'header') {
    const settled =
      (input === 'state:user' && route.bypassesUsers) ||
      (input === 'state:entity' && known.ownsEntity);
    return !settled && !route.shared && !route.ignoresState(name);
  }
  if (route.keyedHeaders.includes(name) || name === 'accept-encoding') return false;
  if (name === 'authorization' && route.bypassesUsers) return false;
  if (known.declared.includes(name)) return !isSettled(name) || !route.bypassesUsers;
  if (isSettled(name) || route.ignoresHeader(name)) return false;
  if (name === 'host' || name === ':authority') return ctx.get(name) !== ctx.host;
  return negotiates(name) || !route.shared;
}

/** Where no condition could stand for an input, what `varyBy` makes of it does. */
function isVouchedFor(input: string, digest: string | null, { chosenBy }: Circumstances): boolean {
  return (
    chosenBy.has(input) && (input === CLIENT || input === ALL_HEADERS || standsForObject(digest))
  );
}

function refusalFor(
  route: PageRoute,
  input: string,
  digest: string | null,
  { declared, chosenBy }: Circumstances,
): Finding | undefined {
  if (input === ALL_HEADERS) return { reason: 'all-headers' };
  if (input === CLIENT) return { reason: 'client-address' };
  const [source, name] = sourceAndName(input);
  if (source === 'header') {
    const mayVary = negotiates(name) || declared.includes(name) || chosenBy.has(input);
    return digest === null || mayVary ? undefined : { reason: 'header', name };
  }
  if (!standsForObject(digest) || route.lessons.isSameAsLast(input, digest)) return undefined;
  return { reason: 'state', name: spellInput(input) };
}
