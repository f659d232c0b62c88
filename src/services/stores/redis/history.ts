import { ALL_PAGES } from '../page';
import type { PurgeMark } from '../page-store';
import { CHAIN_LENGTH, tagsOfLogEntry } from './scripts/format';

/** How far a node has followed the purge log. `chain` is a digest of the log up to `count`. */
export interface Seen extends PurgeMark {
  readonly chain: string;
}

export const NOTHING_SEEN: Seen = { epoch: '', count: 0, purgedAt: 0, chain: '' };

export interface News extends PurgeMark {
  /** The end of the log: the last entry is purge number `count`. */
  readonly log: readonly string[];
}

/**
 * What a reply adds to what a node has seen. Redis has checked its history against `sent`, but
 * the node may have learnt more while the command was queued or on its way.
 * @returns undefined if the reply may come from a history that lacks a purge the node knows of
 */
export function follow(
  seen: Seen,
  sent: Seen,
  { log, ...mark }: News,
): { seen: Seen; purgedTags: string[] } | undefined {
  const chainOf = (entry?: string): string => entry?.slice(0, CHAIN_LENGTH) ?? '';
  const next = { ...mark, chain: chainOf(log.at(-1)) };
  const behind = mark.count - seen.count;

  if (mark.epoch !== seen.epoch || behind >= log.length) {
    return sent.chain === seen.chain ? { seen: next, purgedTags: [ALL_PAGES] } : undefined;
  }
  if (behind < 0 || chainOf(log.at(-behind - 1)) !== seen.chain) return undefined;
  return { seen: next, purgedTags: log.slice(log.length - behind).flatMap(tagsOfLogEntry) };
}
