/** The values of `Cache-Status` (RFC 9211). */
export const CacheStatus = {
  hit: 'stillpage; hit',
  stale: (ttlMs: number): string =>
    `stillpage; hit; ttl=${Math.min(-1, Math.floor(ttlMs / 1000))}; detail=stale`,
  staleIfError: (status: number): string =>
    `stillpage; fwd=stale; fwd-status=${status}; detail=stale-if-error`,
  bypass: (reason: string): string => `stillpage; fwd=bypass; detail=${reason}`,
  /** Rendered although the page was there, to compare the two. */
  verified: (outcome: string): string => `stillpage; fwd=request; detail=${outcome}`,
  /** @param outcome `stored`, `collapsed`, or `detail=` and why it was not stored */
  forwarded: (hadStale: boolean, outcome: string): string =>
    `stillpage; fwd=${hadStale ? 'stale' : 'uri-miss'}; ${outcome}`,
} as const;

/** Our member of a `Cache-Status` header: how the page came, if one did, and the detail. */
export function readCacheStatus(header: string): { page?: 'stored' | 'hit'; detail?: string } {
  const ours = header.split(',').find((member) => /^\s*stillpage\s*;/.test(member)) ?? '';
  const parameters = ours.split(';').map((parameter) => parameter.trim());
  const detail = /detail=([\w-]+)/.exec(ours)?.[1];
  if (parameters.includes('stored')) return { page: 'stored', detail };
  const isHit = parameters.includes('hit') || parameters.includes('collapsed');
  return isHit ? { page: 'hit', detail } : { detail };
}
