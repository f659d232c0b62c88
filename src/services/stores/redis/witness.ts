import { randomBytes } from 'node:crypto';
import { scriptOf, type Script } from './scripts/script';

/**
 * Shows that Redis is still the same process, without `INFO`. Redis neither saves nor replicates
 * its script cache. So one node loads a copy of the script with a random word in it, once, and the
 * store records that word. Every `EVALSHA` of that copy then runs where it was loaded, or fails.
 */
export class Witness {
  /** Anyone may load this copy at any time, so it proves nothing. It only looks, or names the witness. */
  readonly plain: Script;
  readonly #forSentinel: boolean;
  #script: Script;
  #missing = '';

  constructor(forSentinel: boolean) {
    this.#forSentinel = forSentinel;
    this.#script = this.plain = scriptOf('', forSentinel);
  }

  /** The copy to call. */
  get script(): Script {
    return this.#script;
  }

  /** The last witness that Redis did not have. A new one may replace it. */
  get missing(): string {
    return this.#missing;
  }

  /** Redis does not have `tried`. Gives the script to load, if any. */
  notFound(tried: Script): Script | undefined {
    if (tried === this.plain) return this.plain;
    if (tried === this.#script) [this.#script, this.#missing] = [this.plain, tried.witness];
    return undefined;
  }

  /** `tried` has answered that the store records another witness, or ''. Gives the same. */
  redirected(tried: Script, recorded: string): Script | undefined {
    if (tried !== this.#script) return undefined;
    const usable = recorded !== '' && recorded !== this.#missing;
    this.#script = scriptOf(usable ? recorded : randomBytes(12).toString('hex'), this.#forSentinel);
    return usable ? undefined : this.#script;
  }
}
