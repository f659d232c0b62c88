import { rules, type Rule } from '../../../common/options';

/**
 * Takes pages out of the process. To write one, extend `ContentPublisher`, which keeps copies of
 * pages, or `CdnPublisher`, which purges a cache in front of the app.
 *
 * A call that rejects is repeated with back-off, so it must be safe to repeat. An error with a
 * numeric `retryAfterMs` holds back all of the publisher's work for that long.
 */
export abstract class PagePublisher {
  /** Names it in events, statistics and the log. */
  readonly name: string;

  constructor(name: string) {
    this.name = name;
  }

  /**
   * Identifies the place it writes to. Processes whose publishers have the same name and
   * destination share one queue. A destination that the store has not met is brought up to date.
   */
  async destination(): Promise<string> {
    return '';
  }
}

/** The normal form of a URL that is only a scheme and a host, or else `undefined`. */
export function toOrigin(value: unknown): string | undefined {
  if (typeof value !== 'string' || !URL.canParse(value)) return undefined;
  const { href, origin, protocol } = new URL(value);
  return /^https?:$/.test(protocol) && href === `${origin}/` ? origin : undefined;
}

export const ORIGIN_RULE: Rule = [
  (value: unknown): boolean => toOrigin(value) !== undefined,
  "a scheme and host with no path, such as 'https://example.com'",
];

export const PUBLISHER_RULES = { name: rules.text };
