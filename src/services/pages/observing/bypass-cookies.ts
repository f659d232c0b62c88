import type { Logger } from '../../../common/logger';
import { CONSENT_COOKIES } from '../settings/ignored-names';
import { matcher } from '../settings/settings';
import { ANY_ROUTE } from './advice';

const COUNTED = 100;
const SHOWN = 10;
/** Of one request's cookies. */
const LOOKED_AT = 20;
const LONGEST_NAME = 64;

const isConsent = matcher(CONSENT_COOKIES);

/** Counts the cookies that send requests past the cache, by name and in bounded memory. */
export class BypassCookies {
  readonly #logger: Logger;
  readonly #counts = new Map<string, number>();
  #hinted = false;

  constructor(logger: Logger) {
    this.#logger = logger;
  }

  /** @param header the cookies that count */
  note(header: string): void {
    const names = header.split('; ', LOOKED_AT).map((pair) => {
      // Without `=`, all of it is the value.
      const end = pair.indexOf('=');
      return end > 0 ? pair.slice(0, Math.min(end, LONGEST_NAME)).trim() : '(no name)';
    });
    for (const name of new Set(names)) this.#count(name);
    const consent = !this.#hinted && names.find(isConsent);
    if (!consent) return;
    this.#hinted = true;
    this.#logger.warn(
      { reason: 'consent-cookie', input: consent },
      `stillpage: ${ANY_ROUTE['consent-cookie'](consent)}`,
    );
  }

  /** The commonest first. */
  top(): { name: string; bypasses: number }[] {
    const all = [...this.#counts].map(([name, bypasses]) => ({ name, bypasses }));
    return all.sort((a, b) => b.bypasses - a.bypasses).slice(0, SHOWN);
  }

  /** Misra and Gries: a name that finds no room takes one from every count, so common ones remain. */
  #count(name: string): void {
    const count = this.#counts.get(name);
    if (count !== undefined || this.#counts.size < COUNTED) {
      // A copy, since a slice would keep the whole header alive.
      return void this.#counts.set(count ? name : Buffer.from(name).toString(), (count ?? 0) + 1);
    }
    for (const [other, left] of this.#counts) {
      if (left > 1) this.#counts.set(other, left - 1);
      else this.#counts.delete(other);
    }
  }
}
