import { boundedMap } from '../../../common/bounded-map';

/** For how long one request's handed values vouch for the early hits that follow it. */
const CONFIRMED_MS = 1000;
const MOST_PAGES = 10_000;
const MOST_INPUTS = 1000;

/** A request has had the same handed values as a page. */
interface Confirmation {
  readonly at: number;
  /** How many purges this process had begun when that request entered the app. */
  readonly purges: number;
}

/** What this process has seen of the values that views are handed, on all routes together. */
export class HandedHistory {
  readonly #differing = new Set<string>();
  readonly #firstObjects = new Map<string, string>();
  readonly #confirmations = new Map<string, Confirmation>();
  readonly #seen = boundedMap<true>(MOST_PAGES);
  /** By page and input: how many renders in a row have had a value that was never seen. */
  readonly #runs = boundedMap<Map<string, number>>(MOST_PAGES);

  /** The inputs in which two requests for one page have differed. */
  get differing(): ReadonlySet<string> {
    return this.#differing;
  }

  /** Gives true if that is news. */
  noteDifference(input: string): boolean {
    if (this.#differing.has(input)) return false;
    if (this.#differing.size >= MOST_INPUTS) this.#differing.clear();
    this.#differing.add(input);
    return true;
  }

  /** Whether this is the first object that was found under this name, as a service would be. */
  isFirstObject(input: string, identity: string): boolean {
    const firsts = this.#firstObjects;
    if (!firsts.has(input) && firsts.size < MOST_INPUTS) firsts.set(input, identity);
    return firsts.get(input) === identity;
  }

  /** Notes a render's value, and gives how many renders of the page in a row have had a new one. */
  noteValue(key: string, input: string, digest: string): number {
    const isNew = !this.#seen.get(`${input} ${digest}`);
    this.#seen.set(`${input} ${digest}`, true);
    if (!isNew) {
      this.#runs.get(key)?.delete(input);
      return 0;
    }
    const runs = this.#runs.get(key) ?? new Map<string, number>();
    const run = (runs.get(input) ?? 0) + 1;
    this.#runs.set(key, runs.set(input, run));
    return run;
  }

  /** A second request has had the same values, so they are not new each time. */
  noteHit(key: string): void {
    this.#runs.delete(key);
  }

  /**
   * A purge may be for the data behind a handed value, so a request from before it does not vouch
   * for one from after it.
   * @param purges how many had begun when the request that asks entered the app
   */
  isConfirmed(key: string, now: number, purges: number): boolean {
    const last = this.#confirmations.get(key);
    return !!last && last.purges >= purges && Math.abs(now - last.at) < CONFIRMED_MS;
  }

  confirm(key: string, now: number, purges: number): void {
    if (this.#confirmations.size >= MOST_PAGES) this.#confirmations.clear();
    this.#confirmations.set(key, { at: now, purges });
  }
}
