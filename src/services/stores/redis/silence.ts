import { performance } from 'node:perf_hooks';
import { debug } from '../../../common/logger';

const SILENT_AFTER_MS = 2000;
const LOOK_EVERY_MS = 500;

/**
 * Notices that Redis has stopped answering. A server that has lost power or its network closes no
 * connection, so without `socketTimeout` ioredis would wait on it for as long as TCP does.
 */
export class Silence {
  readonly #onSilence: () => Promise<void>;
  /** When the first command since the last answer was sent. */
  #since: number | undefined;
  #timer: NodeJS.Timeout | undefined;

  /** @param onSilence called again and again while the silence lasts. */
  constructor(onSilence: () => Promise<void>) {
    this.#onSilence = onSilence;
  }

  get isLong(): boolean {
    return this.#since !== undefined && performance.now() - this.#since >= SILENT_AFTER_MS;
  }

  asked(): void {
    this.#since ??= performance.now();
    if (this.#timer) return;
    this.#timer = setTimeout(() => void this.#look(), LOOK_EVERY_MS).unref();
  }

  /** Call it on an answer, and when there is no reason to wait for one any more. */
  end(): void {
    this.#since = undefined;
  }

  async #look(): Promise<void> {
    if (this.isLong)
      await this.#onSilence().catch((error: unknown) =>
        debug('Could not look into the silence of Redis: %s', error),
      );
    this.#timer = undefined;
    if (this.#since !== undefined) this.asked();
  }
}
