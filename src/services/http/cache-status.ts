/** What the cache did with a request. */
export interface Outcome {
  /** How it got a page, if it did. */
  readonly page?: 'stored' | 'hit';
  readonly detail?: string;
}

/** An outcome, and the value of `Cache-Status` that tells it (RFC 9211). */
export interface CacheStatus extends Outcome {
  readonly header: string;
  /** Which event and counter it is, if the page came from the store. */
  readonly served?: 'hit' | 'stale' | 'collapsed';
}

const told = (parameters: string, outcome: Omit<CacheStatus, 'header'>): CacheStatus => ({
  ...outcome,
  header: `stillpage; ${parameters}${outcome.detail ? `; detail=${outcome.detail}` : ''}`,
});
const forwarded = (hadStale: boolean): string => `fwd=${hadStale ? 'stale' : 'uri-miss'}`;

export const CacheStatus = {
  hit: told('hit', { page: 'hit', served: 'hit' }),
  stale: (ttlMs: number): CacheStatus =>
    told(`hit; ttl=${Math.min(-1, Math.floor(ttlMs / 1000))}`, {
      page: 'hit',
      detail: 'stale',
      served: 'stale',
    }),
  staleIfError: (status: number): CacheStatus =>
    told(`fwd=stale; fwd-status=${status}`, { detail: 'stale-if-error', served: 'stale' }),
  bypass: (detail: string): CacheStatus => told('fwd=bypass', { detail }),
  /** Rendered although the page was there, to compare the two. */
  verified: (detail: string): CacheStatus => told('fwd=request', { detail }),
  /** It waited for another request's render. */
  collapsed: (hadStale: boolean): CacheStatus =>
    told(`${forwarded(hadStale)}; collapsed`, { page: 'hit', served: 'collapsed' }),
  /** @param detail why the response was not stored, if it was not */
  rendered: (hadStale: boolean, detail: string | undefined): CacheStatus =>
    detail
      ? told(forwarded(hadStale), { detail })
      : told(`${forwarded(hadStale)}; stored`, { page: 'stored' }),
} as const;

/** Our member of a `Cache-Status` header that came over the network. */
export function readCacheStatus(header: string): Outcome {
  const ours = header.split(',').find((member) => /^\s*stillpage\s*;/.test(member)) ?? '';
  const parameters = ours.split(';').map((parameter) => parameter.trim());
  const detail = /detail=([\w-]+)/.exec(ours)?.[1];
  if (parameters.includes('stored')) return { page: 'stored', detail };
  const isHit = parameters.includes('hit') || parameters.includes('collapsed');
  return isHit ? { page: 'hit', detail } : { detail };
}
