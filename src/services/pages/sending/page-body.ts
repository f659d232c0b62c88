import type { Context } from 'koa';
import { assignThroughKoa, overrideBody } from '../../../internals/koa/body-override';
import { bodyAsGiven, bytesOf, isStreamed } from '../../http/body-kind';
import type { Page } from '../../stores/page';

/**
 * Shows a page as `ctx.body` the way its action gave it, a string or an object, so that middleware
 * in front works as it does without the cache. It is decoded only if somebody looks.
 */
export class PageBody {
  readonly #response: Context['response'];
  readonly #page: Pick<Page, 'info' | 'body'>;
  #given: unknown;
  #value: unknown;
  #touched = false;

  /** @param given the very body that the action gave, on a miss */
  constructor(response: Context['response'], page: Pick<Page, 'info' | 'body'>, given?: unknown) {
    this.#response = response;
    this.#page = page;
    this.#given = given;
    overrideBody(response, this);
  }

  get(): unknown {
    if (!this.#touched) this.show((this.#given ??= bodyAsGiven(this.#page)));
    return this.#value;
  }

  /** Somebody assigns `ctx.body`. */
  set(value: unknown): void {
    // Koa would, had it been given the page.
    if (isStreamed(value) && value !== this.#value) this.#response.remove('Content-Length');
    this.show(value);
    assignThroughKoa(this.#response, value);
  }

  /** Changes the body, and neither the status nor a header. */
  show(value: unknown): void {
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
