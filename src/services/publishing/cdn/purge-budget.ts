import { askedDelayMs } from '../outbox/retries';

const PERIOD_MS = 600_000;
/** Of an hour's limit. It leaves room for other processes, and for other sites of the account. */
const SHARE_OF_A_PERIOD = 0.1;

/** Tells when a CDN's rate limit has been reached, or soon will be. */
export class PurgeBudget {
  readonly #keysPerPeriod: number;
  #periodEndsAt = 0;
  #spent = 0;
  #wasRefused = false;

  /** @param keysPerHour the CDN's limit, if it is known */
  constructor(keysPerHour = Infinity) {
    this.#keysPerPeriod = keysPerHour * SHARE_OF_A_PERIOD;
  }

  isTight(now: number): boolean {
    return this.#wasRefused || (now < this.#periodEndsAt && this.#spent >= this.#keysPerPeriod);
  }

  /** Makes a call that purges this many keys. */
  async spend(keys: number, now: number, call: () => Promise<void>): Promise<void> {
    try {
      await call();
    } catch (error) {
      this.#wasRefused ||= askedDelayMs(error) !== undefined;
      throw error;
    }
    this.#wasRefused = false;
    if (now >= this.#periodEndsAt) [this.#periodEndsAt, this.#spent] = [now + PERIOD_MS, 0];
    this.#spent += keys;
  }
}
