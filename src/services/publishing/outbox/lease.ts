import { randomUUID } from 'node:crypto';
import { setMaxListeners } from 'node:events';
import { StillpageError } from '../../../common/errors';
import type { PageStore } from '../../stores/page-store';
import { fromStore } from './deadline';

const LEASE_MS = 5_000;
const RENEW_MS = 1_000;
/** Shorter than the lease, so that this process stops writing before another may start. */
const TRUST_MS = 4_000;

/**
 * Runs `work` unless another process has the lease, and resolves to whether it ran. The signal
 * aborts when the lease can no longer be counted on, or with `parent`.
 */
export async function underLease(
  store: PageStore,
  name: string,
  parent: AbortSignal,
  work: (signal: AbortSignal) => Promise<void>,
): Promise<boolean> {
  const owner = randomUUID();
  const controller = new AbortController();
  setMaxListeners(0, controller.signal);
  const lose = (): void =>
    controller.abort(new StillpageError('STILLPAGE_PUBLISH_FAILED', 'The lease was lost.'));
  let watchdog: NodeJS.Timeout | undefined;

  const claim = async (): Promise<boolean> => {
    const askedAt = performance.now();
    if ((await fromStore(store.lease(name, owner, LEASE_MS))) !== owner) return false;
    clearTimeout(watchdog);
    watchdog = setTimeout(lose, Math.max(askedAt + TRUST_MS - performance.now(), 0)).unref();
    return true;
  };

  if (!(await claim())) return false;
  const renewal = setInterval(() => {
    // A renewal that fails is left to the watchdog: the next may still be in time.
    claim().then(
      (held) => held || lose(),
      () => undefined,
    );
  }, RENEW_MS).unref();
  parent.addEventListener('abort', lose);
  try {
    parent.throwIfAborted();
    await work(controller.signal);
    return true;
  } finally {
    parent.removeEventListener('abort', lose);
    clearInterval(renewal);
    clearTimeout(watchdog);
    // It expires by itself.
    await fromStore(store.release(name, owner)).catch(() => undefined);
  }
}
