import { StillpageError } from '../../../common/errors';

const STORE_MS = 5_000;
const PUBLISHER_MS = 30_000;

/** Rejects when `ms` have passed or `parent` aborts, whether or not `work` heeds its signal. */
function within<T>(
  ms: number,
  late: () => Error,
  work: (signal: AbortSignal) => Promise<T>,
  parent?: AbortSignal,
): Promise<T> {
  const controller = new AbortController();
  const timer = setTimeout(() => controller.abort(late()), ms).unref();
  const follow = (): void => controller.abort(parent?.reason);
  parent?.addEventListener('abort', follow);
  return new Promise<T>((resolve, reject) => {
    parent?.throwIfAborted();
    controller.signal.onabort = () => reject(controller.signal.reason as Error);
    work(controller.signal).then(resolve, reject);
  }).finally(() => {
    clearTimeout(timer);
    parent?.removeEventListener('abort', follow);
  });
}

export function fromStore<T>(call: Promise<T>, ms = STORE_MS): Promise<T> {
  const late = (): Error =>
    new StillpageError('STILLPAGE_STORE_TIMEOUT', `The store did not answer within ${ms} ms.`);
  return within(ms, late, () => call);
}

export function fromPublisher<T>(
  work: (signal: AbortSignal) => Promise<T>,
  parent: AbortSignal,
): Promise<T> {
  const late = (): Error =>
    new StillpageError('STILLPAGE_PUBLISH_FAILED', `No answer within ${PUBLISHER_MS} ms.`);
  return within(PUBLISHER_MS, late, async (signal) => work(signal), parent);
}
