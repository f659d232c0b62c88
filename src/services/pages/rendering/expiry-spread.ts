/** This many pages of one second get their whole `ttl`. */
const UNSPREAD = 20;
/** The most that is taken off. */
const SHARE = 0.1;
/** Its multiples fall evenly, however many there are. */
const GOLDEN = (Math.sqrt(5) - 1) / 2;

/** Keeps pages that are stored together, as by `warm` or after a purge, from expiring together. */
export class ExpirySpread {
  #second = 0;
  #inSecond = 0;
  #spread = 0;

  /** A `ttl` for the next page: the given one, or up to a tenth less. */
  shorten(ttlMs: number, now: number): number {
    const second = Math.floor(now / 1000);
    this.#inSecond = second === this.#second ? this.#inSecond + 1 : 1;
    this.#second = second;
    if (this.#inSecond <= UNSPREAD) return ttlMs;
    return Math.ceil(ttlMs * (1 - SHARE * ((++this.#spread * GOLDEN) % 1)));
  }
}
