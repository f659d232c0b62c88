import { isDeepStrictEqual } from 'node:util';
import { statusOf } from '../../../common/http-status';
import { isFresh, type Page } from '../../stores/page';
import { joinFor } from '../holes/anonymous-fill';
import { frameOf } from '../holes/joined-page';
import { CacheStatus } from '../../http/cache-status';
import { onExit } from '../../../internals/koa/request-hooks';
import { markFailed, markUnshared, Outgoing } from '../sending/outgoing';
import type { MissNeeds } from './miss';
import { render, type Rendered } from '../rendering/render';
import type { Visit } from './visit';
import { serveDespiteError } from './stale-if-error';

type Needs = Pick<
  MissNeeds,
  'settings' | 'store' | 'shelf' | 'sender' | 'monitor' | 'hits' | 'spread'
>;

/** These say nothing of whether the stored page is right. */
const INCONCLUSIVE = ['store-unavailable', 'slow-stream', 'holes'];
const SHOWN_LENGTH = 120;

/** Answers a request that has a fresh page with a render of its own, and compares the two. */
export async function verify(needs: Needs, visit: Visit, stored: Page): Promise<void> {
  const { ctx, route } = visit;
  const { settings, sender } = needs;
  // A developer wants to see the error.
  const rescue = async (status: number, error?: unknown): Promise<boolean> =>
    !settings.development && serveDespiteError(needs, visit, stored, status, error);

  let rendered: Rendered;
  try {
    rendered = await render(visit, needs);
  } catch (error) {
    if (await rescue(statusOf(error), error)) return;
    if (statusOf(error) < 500) await compare(needs, visit, stored, undefined);
    markFailed(ctx, CacheStatus.verified('error'), sender);
    throw error;
  }
  if (!rendered.page) {
    if (await rescue(ctx.status)) return;
    const { reason } = rendered.obstacle;
    const tells = ctx.status < 500 && !INCONCLUSIVE.includes(reason);
    const outcome = tells ? await compare(needs, visit, stored, undefined) : reason;
    return markUnshared(ctx, CacheStatus.verified(outcome), sender);
  }

  const outcome = await compare(needs, visit, stored, rendered.page);
  const { page, error } = rendered;
  if (page.info.bodyKind === 'error') {
    markFailed(ctx, CacheStatus.verified(outcome), sender);
    throw error;
  }
  const { holes, filledFor, digest } = page.info;
  const joined = holes && !filledFor ? await joinFor(ctx, page) : undefined;
  const same = outcome === 'verified' && !joined && digest === stored.info.digest;
  const given = holes ? undefined : ctx.body;
  const outgoing = new Outgoing(sender, ctx, route, same ? stored : page, joined, given);
  needs.hits.entered(ctx);
  ctx.set('Cache-Status', CacheStatus.verified(outcome));
  onExit(ctx, async (failed) => {
    const fate = outgoing.inspect(failed);
    if (same) await needs.hits.left(visit, stored, fate);
    return outgoing.finish(same && !outgoing.isPersonal, settings.clock.now());
  });
}

async function compare(
  { settings, store, shelf, monitor }: Needs,
  { ctx, route }: Visit,
  stored: Page,
  fresh: Page | undefined,
): Promise<'verified' | 'mismatch' | 'purged'> {
  const { info } = stored;
  // In development an error's body holds its stack, which differs from one render to the next.
  const isSameError =
    settings.development && (info.status ?? 0) >= 400 && fresh?.info.status === info.status;
  if (fresh && (isSameError || isSame(stored, fresh))) {
    monitor.verified(ctx, route, false);
    return 'verified';
  }
  const kept = (await store.get(info.key))?.info;
  const stands = kept?.digest === info.digest && kept.renderedAt === info.renderedAt;
  if (!stands || !isFresh(kept, settings.clock.now())) return 'purged';
  await shelf.remove(info);
  monitor.verified(ctx, route, true);
  const advice = settings.development && fresh ? firstDifference(stored, fresh) : undefined;
  monitor.advise(ctx, route, { reason: 'mismatch', advice });
  return 'mismatch';
}

/** Holes are compared only if both pages have them filled, and for the same kind of visitor. */
function isSame(stored: Page, fresh: Page): boolean {
  const [a, b] = [stored.info, fresh.info];
  if (a.contentType !== b.contentType || a.status !== b.status) return false;
  const comparable =
    !a.holes || (!!a.filledFor && isDeepStrictEqual({ ...a.filledFor }, b.filledFor));
  if (comparable) return a.digest === b.digest;
  const [old, now] = [frameOf(stored), frameOf(fresh)];
  const sameParts = old.parts.every((part, i) => now.parts[i]?.equals(part));
  return sameParts && old.names.join() === now.names.join();
}

function firstDifference(stored: Page, fresh: Page): string | undefined {
  const [old = [], now = []] = [stored, fresh].map((page) =>
    frameOf(page).parts.join('').split('\n'),
  );
  const line = [...old, ''].findIndex((text, i) => text !== now[i]);
  const [was = '', is = ''] = [old[line], now[line]];
  if (was === is) return undefined;
  let column = 0;
  while (was[column] === is[column]) column++;
  const from = Math.max(0, column - SHOWN_LENGTH / 2);
  const show = (text: string): string => JSON.stringify(text.slice(from, from + SHOWN_LENGTH));
  return `Line ${line + 1} was ${show(was)} and is ${show(is)}.`;
}
