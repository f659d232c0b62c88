import { checkOptions, rules, toMs, type Duration, type Rule } from '../../../common/options';
import { ORIGIN_RULE, PagePublisher, PUBLISHER_RULES, toOrigin } from '../base/page-publisher';
import { MIN_HEADER_BYTES, type CdnPage } from './cache-keys';

export interface CdnPublisherOptions {
  /**
   * The site's public scheme and host. With it, `purge({ urls })` also uses the CDN's purge by URL,
   * which reaches responses that are not pages. Pages are reached without it.
   */
  origin?: string;
  /**
   * Each purge is sent again after this long, for a response that was still on its way to the CDN
   * the first time. Default: `'10s'`.
   */
  repeatAfter?: Duration;
  /** The most keys or URLs in one call. Default: the CDN's limit. */
  batchSize?: number;
  /**
   * The longest tag header. The largest of these is also the room that all CDNs' headers share with
   * the page's own. Default: 2048, as nginx by default refuses over 4 KB of headers.
   */
  maxHeaderBytes?: number;
  name?: string;
}

const between = (least: number, most: number): Rule => [
  (value) => Number.isInteger(value) && Number(value) >= least && Number(value) <= most,
  `a whole number from ${least} to ${most}`,
];

/** The rules of the common options, for a CDN with these limits. */
export function cdnRules(batchSize: number, headerBytes: number): Record<string, Rule> {
  return {
    ...PUBLISHER_RULES,
    origin: ORIGIN_RULE,
    repeatAfter: rules.duration,
    batchSize: between(2, batchSize),
    maxHeaderBytes: between(MIN_HEADER_BYTES, headerBytes),
  };
}

/** Lets a cache in front of the app keep pages, and passes every purge on to it. */
export abstract class CdnPublisher extends PagePublisher {
  /** @internal */
  readonly cdnSettings: {
    readonly origin: string | undefined;
    readonly repeatAfterMs: number;
    readonly batchSize: number;
    readonly maxHeaderBytes: number;
  };

  /** @internal Where that is fewer than `batchSize`. */
  readonly urlsPerCall?: number;

  /** @internal Where the CDN limits them, and makes a client that has gone over wait for long. */
  readonly keysPerHour?: number;

  /** Response headers that keep the CDN from storing a response. */
  abstract readonly uncachedHeaders: Readonly<Record<string, string>>;

  constructor(options: CdnPublisherOptions & { name: string; batchSize: number }) {
    super(options.name);
    const { name, origin, repeatAfter = '10s', batchSize, maxHeaderBytes = 2048 } = options;
    const common = { name, origin, repeatAfter, batchSize, maxHeaderBytes };
    checkOptions(new.target.name, common, cdnRules(10_000, 65_536), ['name', 'batchSize']);
    const repeatAfterMs = toMs(repeatAfter);
    this.cdnSettings = { origin: toOrigin(origin), repeatAfterMs, batchSize, maxHeaderBytes };
  }

  /**
   * Response headers that give the CDN the page's keys and lifetime. For a CDN that ignores `Vary`,
   * return `uncachedHeaders` if the page `varies`.
   */
  abstract headersFor(page: CdnPage): Readonly<Record<string, string>>;

  /** Removes every response that has one of these keys: at most `batchSize` of them. */
  abstract purgeKeys(keys: readonly string[], signal: AbortSignal): Promise<void>;

  /** Removes the responses at these full URLs: at most `batchSize`, all on `origin`. */
  purgeUrls?(urls: readonly string[], signal: AbortSignal): Promise<void>;
}
