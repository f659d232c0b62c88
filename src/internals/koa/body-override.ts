import type { Context } from 'koa';
import type { Page } from '../../services/stores/page';
import { bodyAsGiven, bytesOf, isStreamed } from '../../services/http/body-kind';

type Holder = { [LENT]: LentBody };

const LENT = Symbol('lent body');

/** Takes the place of the field in which Koa keeps `ctx.body`. */
const FIELD: PropertyDescriptor & ThisType<Holder> = {
  configurable: true,
  enumerable: true,
  get(): unknown {
    return this[LENT].get();
  },
  set(value: unknown) {
    this[LENT].set(value);
  },
};

/**
 * Puts a page in `ctx.body` as its action gave it, a string or an object, so that middleware in
 * front works as it does without the cache. It is decoded only if somebody looks.
 */
export class LentBody {
  readonly #page: Pick<Page, 'info' | 'body'>;
  #given: unknown;
  #value: unknown;
  #touched = false;

  /** @param given the very body that the action gave, on a miss */
  constructor(response: Context['response'], page: Pick<Page, 'info' | 'body'>, given?: unknown) {
    this.#page = page;
    this.#given = given;
    (response as unknown as Holder)[LENT] = this;
    Object.defineProperty(response, '_body', FIELD);
  }

  get(): unknown {
    if (!this.#touched) this.set((this.#given ??= bodyAsGiven(this.#page)));
    return this.#value;
  }

  set(value: unknown): void {
    this.#touched = true;
    this.#value = value;
  }

  /** What has become of the body: nothing, other bytes, or something whose bytes are not at hand. */
  change(): 'none' | Buffer | 'unknown' {
    const value = this.#value;
    if (!this.#touched) return 'none';
    if (value === undefined || value === null) {
      return value === undefined && this.#page.info.bodyKind === 'none' ? 'none' : 'unknown';
    }
    if (typeof value === 'string' && value === this.#given) return 'none';
    if (isStreamed(value)) return value === this.#given ? 'none' : 'unknown';
    const bytes = bytesOf(value);
    return this.#page.info.bodyKind !== 'none' && bytes.equals(this.#page.body) ? 'none' : bytes;
  }
}
