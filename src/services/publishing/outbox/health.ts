import { debug } from '../../../common/logger';
import type { PublishFailure, PublisherStats } from '../../reports';
import type { PublishingHost } from '../base/publishing-host';

/** From this attempt on, a failure is no longer a hiccup. */
const LASTING = 3;
const LOGGED_TARGETS = 10;
const LOG_EVERY_MS = 60_000;

const messageOf = (error: unknown): string =>
  (error as Partial<Error> | null | undefined)?.message ?? String(error);

/** Tells events, statistics and the log how one publisher is doing. */
export class Health {
  readonly #publisher: string;
  readonly #host: PublishingHost;
  #failures = 0;
  #lastError: string | undefined;
  #loggedAt: number | undefined;

  constructor(publisher: string, host: PublishingHost) {
    this.#publisher = publisher;
    this.#host = host;
  }

  get stats(): Omit<PublisherStats, 'depth'> {
    const lastError = this.#lastError;
    return { failures: this.#failures, ...(lastError !== undefined && { lastError }) };
  }

  published(targets: string[]): void {
    debug('%s brought up to date: %o', this.#publisher, targets);
    this.#host.emit('publish', { publisher: this.#publisher, targets });
  }

  failed({ targets, attempts, error }: Omit<PublishFailure, 'publisher'>): void {
    const publisher = this.#publisher;
    this.#failures++;
    this.#lastError = messageOf(error);
    debug('%s failed, attempt %d: %s', publisher, attempts, this.#lastError);
    if (attempts < LASTING) return;

    const now = this.#host.clock.now();
    if (this.#loggedAt === undefined || now - this.#loggedAt >= LOG_EVERY_MS) {
      this.#loggedAt = now;
      this.#host.logger.error(
        { publisher, attempts, targets: targets.slice(0, LOGGED_TARGETS), err: error },
        `Publisher "${publisher}" keeps failing and will try again: ${this.#lastError}`,
      );
    }
    this.#host.emit('publishError', { publisher, targets, attempts, error });
  }

  /** No failed task is left in the queue. */
  recovered(): void {
    if (this.#loggedAt !== undefined) {
      const publisher = this.#publisher;
      this.#host.logger.info({ publisher }, `Publisher "${publisher}" has caught up.`);
    }
    this.#lastError = this.#loggedAt = undefined;
  }
}
