import { isDeepStrictEqual } from 'node:util';
import { isFresh, type Page } from '../../stores/page';
import type { Components } from './components';
import { frameOf } from '../holes/joined-page';
import type { Exchange } from '../request/exchange';

export type CompareNeeds = Pick<Components, 'settings' | 'store' | 'stored' | 'monitor'>;

const SHOWN_LENGTH = 120;

/**
 * For `verify`: compares a stored page with a new render, and removes it if they differ.
 * @param fresh none if the render gave something that is no page
 */
export async function compare(
  { settings, store, stored: pages, monitor }: CompareNeeds,
  { ctx, route }: Exchange,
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
  await pages.remove(info);
  monitor.verified(ctx, route, true);
  const advice = settings.development && fresh ? firstDifference(stored, fresh) : undefined;
  monitor.advise(ctx, route, { reason: 'mismatch', advice });
  return 'mismatch';
}

/** Holes are compared only if both pages have them filled, and for the same kind of visitor. */
function isSame(stored: Page, fresh: Page): boolean {
  const [a, b] = [stored.info, fresh.info];
  if (a.contentType !== b.contentType || a.status !== b.status) return false;
  const [old, now] = [frameOf(stored), frameOf(fresh)];
  if (!isDeepStrictEqual(old.names, now.names)) return false;
  const comparable =
    !a.holes || (!!a.filledFor && isDeepStrictEqual({ ...a.filledFor }, b.filledFor));
  if (comparable) return a.digest === b.digest;
  return old.parts.every((part, i) => now.parts[i]?.equals(part));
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
