import { StillpageError } from '../../../common/errors';
import { withTimeout } from '../../../common/breaker';

const STORE_MS = 5_000;
const PUBLISHER_MS = 30_000;

export const fromStore = <T>(call: Promise<T>, ms = STORE_MS): Promise<T> =>
  withTimeout(() => call, ms);

/** Rejects when time is up or `parent` aborts, whether or not `work` heeds its signal. */
export function fromPublisher<T>(
  work: (signal: AbortSignal) => Promise<T>,
  parent: AbortSignal,
): Promise<T> {
  const controller = new AbortController();
  const timer = setTimeout(() => {
    const message = `No answer within ${PUBLISHER_MS} ms.`;
    controller.abort(new StillpageError('STILLPAGE_PUBLISH_FAILED', message));
  }, PUBLISHER_MS).unref();
  const follow = (): void => controller.abort(parent.reason);
  parent.addEventListener('abort', follow);
  return new Promise<T>((resolve, reject) => {
    parent.throwIfAborted();
    controller.signal.addEventListener('abort', () => reject(controller.signal.reason as Error));
    Promise.resolve(work(controller.signal)).then(resolve, reject);
  }).finally(() => {
    clearTimeout(timer);
    parent.removeEventListener('abort', follow);
  });
}
