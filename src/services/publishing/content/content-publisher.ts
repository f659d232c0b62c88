import { badOption, isFunction, rules, type Rule } from '../../../common/options';
import { ORIGIN_RULE, PagePublisher, PUBLISHER_RULES, toOrigin } from '../base/page-publisher';

export interface ContentPublisherOptions {
  /**
   * The site's scheme and host, as the app sees them in requests. Pages rendered for any other are
   * not published. A function may return `undefined` until the address is known.
   */
  origin: string | (() => string | undefined);
  /** Response headers that the server adds by itself, so pages that have them can be published. */
  serverHeaders?: readonly string[];
  name?: string;
}

export interface PublishedPage {
  /** The URL's path, decoded. No segment is empty, begins with a dot, or exceeds 255 bytes. */
  readonly path: string;
  readonly contentType: string;
  /** The other response headers, by lower-case name, without the `serverHeaders`. */
  readonly headers: Readonly<Record<string, string>>;
  readonly body: Buffer;
  /** A file time whose second tells this version from others, as servers make ETags of it. */
  readonly modifiedAt: Date;
  compressed(encoding: 'gzip' | 'br'): Promise<Buffer>;
}

export const CONTENT_RULES: Record<string, Rule> = {
  ...PUBLISHER_RULES,
  origin: [
    (value: unknown): boolean => isFunction(value) || ORIGIN_RULE[0](value),
    `${ORIGIN_RULE[1]}, or a function that returns one`,
  ],
  serverHeaders: rules.textList,
};

/**
 * Keeps a copy of each public page where a server can send it without the app. Calls for one path
 * never overlap. A call must be safe to repeat, and stop writing once its signal has aborted. An
 * error with `retryAfterMs` pauses the publisher. If publishers of one name write to different
 * places, override `destination`.
 */
export abstract class ContentPublisher extends PagePublisher {
  /** @internal */
  readonly serverHeaders: readonly string[];
  readonly #origin: ContentPublisherOptions['origin'];

  constructor(options: ContentPublisherOptions & { name: string }) {
    super(options.name);
    this.serverHeaders = (options.serverHeaders ?? []).map((name) => name.toLowerCase());
    this.#origin = options.origin;
    if (typeof options.origin !== 'function') this.#check(options.origin);
  }

  /** @internal */
  currentOrigin(): string | undefined {
    const given = typeof this.#origin === 'function' ? this.#origin() : this.#origin;
    return given === undefined ? undefined : this.#check(given);
  }

  /**
   * Why the server could not send this page as the app does, or `undefined` if it can. By default
   * any header but `Cache-Control` is a reason: a page must not lose, say, its security policy.
   */
  refusal(page: PublishedPage): string | undefined {
    return droppedHeaders(page, ['cache-control']);
  }

  /** Writes or replaces the copy, so that a reader gets one whole version. */
  abstract publish(page: PublishedPage, signal: AbortSignal): Promise<void>;

  /** Removes the copy, if there is one. */
  abstract withdraw(path: string, signal: AbortSignal): Promise<void>;

  /** Every path that may have a copy, including those written before this process started. */
  abstract paths(signal: AbortSignal): AsyncIterable<string>;

  /**
   * Whether there is a copy, so that in a backlog it is replaced before new pages are published.
   * Without this, a process knows only of the copies that it has written or listed itself.
   */
  holdsCopy?(path: string, signal: AbortSignal): Promise<boolean>;

  #check(given: unknown): string {
    const origin = toOrigin(given);
    if (origin) return origin;
    throw badOption(`Publisher "${this.name}"`, `"origin" must be ${ORIGIN_RULE[1]}.`);
  }
}

/** The refusal for a page that has headers other than these. */
export function droppedHeaders(page: PublishedPage, kept: readonly string[]): string | undefined {
  const dropped = Object.keys(page.headers).filter((name) => !kept.includes(name));
  if (dropped.length === 0) return undefined;
  return `its copy would lack ${dropped.join(', ')}; have the server add that, and name it in "serverHeaders"`;
}
