import { StillpageError } from './errors';

/** The wait after this many failures in a row: 100 ms, doubling up to 2 s. */
export function backOff(failures: number): number {
  return Math.min(2000, 100 * 2 ** Math.max(0, failures - 1));
}

export function withTimeout<T>(work: () => Promise<T>, ms: number): Promise<T> {
  return new Promise((resolve, reject) => {
    const running = work();
    const expire = (): void =>
      reject(
        new StillpageError('STILLPAGE_STORE_TIMEOUT', `The store gave no answer in ${ms} ms.`),
      );
    // If it was this process that stalled, the answer is waiting: let it be read first.
    const timer = setTimeout(() => setImmediate(expire), ms);
    running
      .then(resolve, reject)
      .finally(() => clearTimeout(timer))
      .catch(reject);
  });
}

/** Keeps calls away from something that has failed, for longer each time. */
export class Breaker {
  readonly #probe: (() => Promise<unknown>) | undefined;
  #failures = 0;
  #timer: NodeJS.Timeout | undefined;
  #stopped = false;

  /** @param probe tests for recovery in the background. Without it, real calls do. */
  constructor(probe?: () => Promise<unknown>) {
    this.#probe = probe;
  }

  get isOpen(): boolean {
    return this.#timer !== undefined || this.#stopped;
  }

  /** Returns whether this ends a run of failures. */
  succeeded(): boolean {
    if (this.#failures === 0) return false;
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#failures = 0;
    return true;
  }

  failed(): void {
    if (this.isOpen) return;
    const timer = setTimeout(() => void this.#retry(timer), backOff(++this.#failures)).unref();
    this.#timer = timer;
  }

  stop(): void {
    this.#stopped = true;
    clearTimeout(this.#timer);
  }

  async #retry(timer: NodeJS.Timeout): Promise<void> {
    const works = await this.#probe?.().then(
      () => true,
      () => false,
    );
    if (this.#timer !== timer) return;
    this.#timer = undefined;
    if (works === false) this.failed();
  }
}
