import type { Page } from '../../stores/page';
import { headerChanges, noncesIn, snapshotHeaders } from '../../http/response-headers';
import { conditionsFor, inputDigest } from '../request/conditions';
import type { Exchange } from '../request/exchange';
import { keepValues } from '../request/left-values';
import { readNoveltyObstacle } from '../rules/handed';
import { mayBeSecret } from '../rules/headers';
import {
  APP,
  FILLED,
  HIDDEN_QUERY,
  isOnTheWire,
  PER_VISITOR,
  STATUS,
  type Conditions,
} from '../rules/inputs';
import type { Finding } from '../rules/rule';
import { contentObstacle } from '../rules/store';
import type { Settings } from '../settings/settings';
import { declaredVary, headersCase, type Attempt } from './attempt';
import { describePage } from './describe-page';
import type { ExpirySpread } from './expiry-spread';
import { recordHanded, type ToHand } from './handed-record';
import type { Hiding } from './hide-inputs';
import { judgeReads } from './judge-reads';
import { printedHidden, searchIn } from './printed';
import type { Output } from './produce';
import { isOnRequest, type RenderWatch } from './render-watch';

export interface PageNeeds {
  readonly settings: Settings;
  readonly spread: ExpirySpread;
}

/** All that was seen of a render. */
export interface Seen {
  readonly output: Output;
  readonly watch: RenderWatch;
  readonly hiding: Hiding;
  /** The inputs that the route's `varyBy` reads. */
  readonly chosen: ReadonlySet<string>;
  /** The conditions that the reads of middleware in front give. */
  readonly inFront: Conditions;
  /** None if nothing runs in front of the cache. */
  readonly toHand: ToHand | undefined;
  /** The inputs that the render has set or changed. */
  readonly left: readonly string[];
  readonly changedSession: boolean;
  readonly startedAt: number;
}

/** The page, with the conditions under which others may get it, or why there is none. */
export function makePage(attempt: Attempt, seen: Seen, needs: PageNeeds): Page | Finding {
  const { exchange, before, data } = attempt;
  const { ctx, route, id } = exchange;
  const { output, watch, hiding, startedAt } = seen;
  const { body, bodyKind, status, filled } = output;
  if (!data.mark) return { reason: 'store-unavailable' };

  const secrets = secretsOf(exchange);
  const left = exchange.isFirst ? [] : seen.left;
  // What the render of a shared page leaves may be about the visitor who caused it.
  const kept = route.shared ? undefined : keepValues(ctx, left, secrets);
  const after = snapshotHeaders(ctx.res);
  const ownHeaders = headerChanges(before, after);
  const search = searchIn(body, [ownHeaders, kept, filled?.holes?.map(({ name }) => name)]);
  const obstacle = contentObstacle(
    headersCase(attempt, [], {
      body,
      holes: filled?.holes,
      dataObstacle: data.refusal,
      changedSession: seen.changedSession,
      holesMayBePersonal: filled?.mayBePersonal ?? false,
      repeatsHiddenQuery: repeatsQuery(seen) && (id.routed ?? id).query.hidden.length > 0,
      printedHidden: exchange.isFirst ? undefined : printedHidden(hiding, search),
    }),
  );
  if (obstacle) return obstacle;

  const ofReads = conditionsOfReads(attempt, seen);
  const ofHanded =
    watch.hasHandedState && seen.toHand ? recordHanded(exchange, seen.toHand, search) : undefined;
  const refusal =
    ofReads.obstacle ?? ofHanded?.obstacle ?? everNewRead(exchange, seen, ofReads.conditions);
  if (refusal) {
    route.lessons.noteInputRead();
    return refusal;
  }

  const hasOwnSessions = !route.shared && !route.hasIsPersonal && !route.everyone;
  const info = describePage(attempt, needs.settings.version, {
    body,
    bodyKind,
    status,
    holes: filled?.holes,
    filledFor: filled?.filledFor,
    after,
    ownHeaders,
    conditions: {
      ...ofReads.conditions,
      ...seen.inFront,
      ...ofHanded?.conditions,
      ...conditionsOfKind(exchange, seen),
    },
    handed: ofHanded?.handed,
    left: left.length > 0 ? left : undefined,
    kept,
    readsSession: (watch.readsSession && hasOwnSessions) || undefined,
    isPrivate: secrets.length > 0 || undefined,
    startedAt,
    ttlMs: needs.spread.shorten(route.statusTtlMs.get(status) ?? route.ttlMs, startedAt),
    mark: data.mark,
  });
  return info.expiresAt > startedAt ? { info, body, encoded: {} } : { reason: 'expired' };
}

/** A value that differs among requests which agree in the headers that were read in front. */
function everNewRead(
  { route, id }: Exchange,
  { inFront }: Seen,
  read: Conditions,
): Finding | undefined {
  const alike = id.key + JSON.stringify(inFront);
  const findings = Object.entries(read).map(([input, digest]) =>
    digest !== null && isOnRequest(input)
      ? readNoveltyObstacle(input, route.handedHistory.noteValue(alike, `read ${input}`, digest))
      : undefined,
  );
  return findings.find(Boolean);
}

/** It is a redirect that may have been made of the query. */
const repeatsQuery = ({ output: { status }, hiding }: Seen): boolean =>
  status !== 200 && status < 400 && hiding.hasReadUrl;

/** The values of the headers that make the page one for their holder alone. */
function secretsOf({ ctx, route, frontReads, headerWatch }: Exchange): string[] {
  const identifying = [...frontReads].filter(([, kind]) => kind === 'identifying');
  const names = [
    ...(route.everyone ? [] : identifying.map(([name]) => name)),
    ...route.keyedHeaders.filter(mayBeSecret),
  ];
  return names.flatMap((name) => ctx.req.headers[name] ?? headerWatch?.sent(name) ?? []);
}

function conditionsOfReads(
  attempt: Attempt,
  { watch, chosen }: Seen,
): ReturnType<typeof judgeReads> {
  const { exchange } = attempt;
  const declared = declaredVary(attempt);
  const reads = new Map(watch.reads);
  for (const input of declared.map((name) => `header:${name}`)) {
    if (!reads.has(input)) reads.set(input, inputDigest(exchange, input));
  }
  const { conditions, obstacle } = judgeReads(exchange, reads, { declared, chosen });
  // Only because `varyBy` reads these was the render shown them.
  const shown = [...chosen].filter((input) =>
    input.startsWith('cookie:')
      ? reads.has('header:cookie')
      : input.startsWith('query:') && !exchange.route.queryCounts(input.slice('query:'.length)),
  );
  return { conditions: { ...conditions, ...conditionsFor(exchange, shown) }, obstacle };
}

/** These keep a page from the earlier releases, and the faster paths, that could not serve it rightly. */
function conditionsOfKind(exchange: Exchange, seen: Seen): Conditions {
  const { status, bodyKind, filled } = seen.output;
  const hasNonce = noncesIn(exchange.ctx.res.getHeaders()).length > 0;
  return {
    ...(exchange.metForeignPage && conditionsFor(exchange, [APP])),
    ...(status !== 200 && { [STATUS]: null }),
    ...(Object.keys(filled?.filledFor ?? {}).some(isOnTheWire) && { [FILLED]: null }),
    ...(repeatsQuery(seen) && { [HIDDEN_QUERY]: null }),
    ...((filled?.hasGaps || hasNonce || bodyKind === 'error') && { [PER_VISITOR]: null }),
  };
}
