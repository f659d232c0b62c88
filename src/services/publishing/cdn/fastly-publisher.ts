import { checkOptions } from '../../../common/options';
import { ORIGIN_RULE } from '../base/page-publisher';
import type { CdnPage } from './cache-keys';
import { CdnPublisher, cdnRules, type CdnPublisherOptions } from './cdn-publisher';
import { ID_RULE, readToken, TOKEN_RULE } from './credentials';
import { callPurgeApi } from './purge-call';
import { DO_NOT_KEEP, keepFor } from './surrogate-control';

export interface FastlyPublisherOptions extends CdnPublisherOptions {
  serviceId: string;
  /** An API token with the scope `purge_select`. */
  token: string;
  /** Default: `'https://api.fastly.com'`. */
  apiUrl?: string;
}

/** Fastly's limits for one bulk purge and for `Surrogate-Key`. */
const BATCH_SIZE = 256;
const HEADER_BYTES = 16_384;

const API = 'https://api.fastly.com';

const RULES = {
  serviceId: ID_RULE,
  token: TOKEN_RULE,
  apiUrl: ORIGIN_RULE,
  ...cdnRules(BATCH_SIZE, HEADER_BYTES),
};

/**
 * Purges a Fastly service by surrogate key.
 *
 * @example
 * new FastlyPublisher({ serviceId, token })
 */
export class FastlyPublisher extends CdnPublisher {
  readonly uncachedHeaders: Readonly<Record<string, string>> = DO_NOT_KEEP;
  /** @internal */
  override readonly urlsPerCall = 1;
  /** @internal For all services of a customer together. */
  override readonly keysPerHour = 100_000;
  readonly #serviceId: string;
  readonly #token: string;
  readonly #api: string;

  constructor(options: FastlyPublisherOptions) {
    checkOptions('FastlyPublisher', options, RULES, ['serviceId', 'token']);
    const { name = 'fastly', batchSize = BATCH_SIZE, apiUrl = API } = options;
    super({ ...options, name, batchSize });
    this.#serviceId = options.serviceId;
    this.#token = readToken('FastlyPublisher', options.token);
    this.#api = new URL(apiUrl).origin;
  }

  override async destination(): Promise<string> {
    return this.#api === API ? this.#serviceId : `${this.#api} ${this.#serviceId}`;
  }

  headersFor(page: CdnPage): Record<string, string> {
    return { 'Surrogate-Key': page.keys.join(' '), ...keepFor(page.maxAge) };
  }

  purgeKeys(keys: readonly string[], signal: AbortSignal): Promise<void> {
    return this.#post(`/service/${this.#serviceId}/purge`, signal, { surrogate_keys: keys });
  }

  /** The API takes one URL a call, without its scheme. */
  override async purgeUrls(urls: readonly string[], signal: AbortSignal): Promise<void> {
    for (const url of urls) await this.#post(`/purge/${url.replace(/^https?:\/\//, '')}`, signal);
  }

  #post(path: string, signal: AbortSignal, json?: object): Promise<void> {
    return callPurgeApi({
      service: 'Fastly',
      url: this.#api + path,
      method: 'POST',
      headers: { 'fastly-key': this.#token, accept: 'application/json' },
      json,
      secret: this.#token,
      signal,
      complaint: ({ ok, reason, body }) => {
        if (ok) return body ? undefined : 'the body is not JSON';
        const { msg, title, detail } = (body ?? {}) as Record<string, string | undefined>;
        return [msg ?? title ?? reason, detail].filter(Boolean).join(': ');
      },
    });
  }
}
