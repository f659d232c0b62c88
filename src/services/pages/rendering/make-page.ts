import type { Page } from '../../stores/page';
import { isBackground } from '../background/self-request';
import type { Components } from '../components';
import type { Filled } from '../holes/anonymous-fill';
import type { BodyKind } from '../../http/body-kind';
import type { Finding } from '../observing/advice';
import {
  APP,
  FILLED,
  isOnTheWire,
  HIDDEN_QUERY,
  inputDigest,
  PER_VISITOR,
  STATUS,
} from '../request/conditions';
import type { Hiding } from '../request/hide-inputs';
import { judgeReads } from '../request/read-rules';
import { hasMetaNonce, noncesIn } from '../request/sharing-rules';
import { describePage } from './describe-page';
import { ownVary, type Visit } from '../serving/visit';

export type MakerNeeds = Pick<Components, 'settings' | 'spread'>;

/** What an action gave. */
export interface Output {
  readonly body: Buffer;
  readonly bodyKind: BodyKind;
  readonly status: number;
  readonly filled?: Filled;
  readonly error?: unknown;
}

/** All that was seen of a render. */
export interface Seen {
  readonly output: Output;
  readonly reads: ReadonlyMap<string, string | null>;
  /** The inputs that the route's `varyBy` reads. */
  readonly chosenBy: ReadonlySet<string>;
  readonly left: readonly string[];
  readonly readsSession: boolean;
  readonly hiding: Hiding;
  readonly startedAt: number;
  /** As far as holes go. */
  readonly anonymous: boolean;
}

/** The page, with the conditions under which others may get it, or why there is none. */
export function makePage(
  visit: Visit,
  seen: Seen,
  { settings, spread }: MakerNeeds,
): Page | Finding {
  const { ctx, route, id, outer, data, isKnown } = visit;
  const { output, startedAt, chosenBy } = seen;
  const { body, bodyKind, status, filled } = output;
  const { mark, reads, dueAt, refusal } = data;
  if (!mark) return { reason: 'store-unavailable' };
  if (refusal) return refusal;
  const personalFill = filled && (filled.mayBePersonal || !seen.anonymous);
  if (personalFill && !isBackground(ctx) && !route.shared && !isKnown) return { reason: 'holes' };

  const nonces = noncesIn((name) => ctx.res.getHeader(name));
  const outerNonces = noncesIn((name) => outer.get(name)?.[1]);
  const areOuter = nonces.every((nonce) => outerNonces.includes(nonce));
  if (hasMetaNonce(body) || !areOuter || !allowsNonces(visit, nonces, body, !!filled)) {
    return { reason: 'csp-nonce' };
  }
  const repeatsQuery = status !== 200 && status < 400 && seen.hiding.readUrl;
  if (repeatsQuery && (id.routed ?? id).query.hidden.length > 0) return { reason: 'status' };

  const declared = ownVary(visit);
  const inputs = new Map(seen.reads);
  for (const input of declared.map((name) => `header:${name}`)) {
    if (!inputs.has(input)) inputs.set(input, inputDigest(ctx, route, input));
  }
  const verdict = judgeReads(ctx, route, inputs, {
    declared,
    chosenBy,
    ownsEntity: data.beganEarly,
  });
  if ('refusal' in verdict) {
    route.lessons.readsInputs = true;
    return verdict.refusal;
  }

  const conditions = { ...verdict.conditions };
  if (visit.foreign) conditions[APP] = inputDigest(ctx, route, APP);
  if (status !== 200) conditions[STATUS] = null;
  // Release 1 would give holes that were filled by a header to every request.
  if (Object.keys(filled?.filledFor ?? {}).some(isOnTheWire)) conditions[FILLED] = null;
  if (repeatsQuery) conditions[HIDDEN_QUERY] = null;
  if (filled?.hasGaps || nonces.length > 0 || bodyKind === 'error') conditions[PER_VISITOR] = null;
  const ttlMs = spread.shorten(route.statusTtlMs.get(status) ?? route.ttlMs, startedAt);
  const readsSession = (seen.readsSession && route.bypassesUsers && !route.everyone) || undefined;
  const rendering = {
    ...filled,
    left: seen.left,
    readsSession,
    body,
    bodyKind,
    status,
    outer,
    reads,
    conditions,
    mark,
  };
  const info = describePage(ctx, route, id, settings.version, {
    ...rendering,
    startedAt,
    ttlMs,
    dueAt,
  });
  return info.expiresAt > startedAt ? { info, body, encoded: {} } : { reason: 'expired' };
}

/** A nonce that middleware makes for each response is no obstacle to a page that has it only in holes. */
export function allowsNonces(
  { route }: Visit,
  nonces: readonly string[],
  body: Buffer,
  hasHoles: boolean,
): boolean {
  return nonces.every((nonce) => (hasHoles || route.everyone) && !body.includes(nonce));
}
