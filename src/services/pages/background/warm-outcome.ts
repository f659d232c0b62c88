import type { Outcome } from '../../http/cache-status';
import type { WarmResult } from '../../reports';

/** What a response says of the request that was to warm its page. */
export function warmOutcome(status: number, outcome: Outcome = {}): Omit<WarmResult, 'url'> {
  if (status >= 400) return { outcome: 'failed', status, detail: `status ${status}` };
  const { page, detail = 'not a static page' } = outcome;
  return page ? { outcome: page, status } : { outcome: 'skipped', status, detail };
}
