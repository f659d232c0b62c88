import type { MaybePromise } from '../../../common/maybe-async';
import type { CacheStatus } from '../../http/cache-status';
import type { Page } from '../../stores/page';
import { withConditions } from '../rendering/describe-page';
import type { Exchange } from '../request/exchange';
import { unkeptOf } from '../request/left-values';
import { REWRITTEN, spellInput } from '../rules/inputs';
import { respond, type Departure, type RespondNeeds, type Settled } from './respond';

const STORED: Settled = { isStored: true };

/** Answers with a stored page that is fit for the request. */
export function sendStored(
  needs: RespondNeeds,
  exchange: Exchange,
  page: Page,
  status: CacheStatus,
  now: number,
): MaybePromise<void> {
  const { ctx, route, visitor } = exchange;
  const { info } = page;
  if (route.isOpaque) route.name = info.route;
  needs.monitor.served(status, ctx, route);
  const knownBy = visitor === 'known' && exchange.request.identifyingHeader;
  if (knownBy) needs.monitor.advise(ctx, route, { reason: 'known-by-header', name: knownBy });
  if (info.handed && !exchange.isEarly && visitor !== 'known') {
    route.handedHistory.confirm(info.key, now, exchange.entry.purges);
    route.handedHistory.noteHit(exchange.id.key);
  }
  const settle = (departure: Departure): MaybePromise<Settled> =>
    review(needs, exchange, page, departure);
  return respond(needs, exchange, { page, status, now, settle });
}

/** Some middleware changes a body, or asks for a value, only now and then. So hits are watched too. */
export function review(
  { stored, monitor }: RespondNeeds,
  { ctx, route }: Exchange,
  page: Page,
  { fate, unkept }: Departure,
): MaybePromise<Settled> {
  if (fate === 'intact' && !unkept?.wasAsked) return STORED;
  const { info } = page;
  const isNews = fate === 'rewritten' && !(REWRITTEN in (info.conditions ?? {}));
  // Middleware may have called a method of a class, which a stored body does not have.
  const wasTooPlain = fate !== 'intact' && info.bodyKind === 'lossy-json';
  if (fate === 'rewritten' || wasTooPlain) route.lessons.noteRewrite();

  // A layout that is handed all of the state may have lacked a value. The next render will tell.
  if (unkept?.wasAsked || wasTooPlain || (isNews && unkept)) {
    const needed = unkeptOf(info).find((input) => route.lessons.isNeeded(input));
    monitor.advise(ctx, route, { reason: 'incomplete-hit', name: needed && spellInput(needed) });
    return stored.remove(info).then(() => ({ isStored: false }));
  }
  if (!isNews) return STORED;
  route.lessons.noteShapeOf(withConditions(info, { [REWRITTEN]: null }));
  monitor.advise(ctx, route, { reason: 'rewritten' });
  return stored.markRewritten(page).then(() => STORED);
}
