import { LRUCache } from 'lru-cache';

const WINDOW_MS = 60_000;

/** Allows each address so many wrong guesses a minute, in this process. */
export class GuessLimit {
  readonly #max: number;
  readonly #guesses = new LRUCache<string, number>({
    max: 10_000,
    ttl: WINDOW_MS,
    noUpdateTTL: true,
  });

  constructor(max: number) {
    this.#max = max;
  }

  /**
   * Counts a guess before it is judged, so that parallel guesses cannot slip through.
   * @returns the seconds to wait, or 0 if the guess is allowed
   */
  take(address: string): number {
    const taken = this.#guesses.get(address) ?? 0;
    if (taken >= this.#max) {
      return Math.max(1, Math.ceil(this.#guesses.getRemainingTTL(address) / 1000));
    }
    this.#guesses.set(address, taken + 1);
    return 0;
  }

  /** The guess was right, so it does not count. */
  giveBack(address: string): void {
    const taken = this.#guesses.get(address);
    if (taken) this.#guesses.set(address, taken - 1);
  }
}
