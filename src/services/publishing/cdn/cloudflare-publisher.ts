import { checkOptions } from '../../../common/options';
import { ORIGIN_RULE } from '../base/page-publisher';
import type { CdnPage } from './cache-keys';
import { CdnPublisher, cdnRules, type CdnPublisherOptions } from './cdn-publisher';
import { ID_RULE, readToken, TOKEN_RULE } from './credentials';
import { callPurgeApi } from './purge-call';

export interface CloudflarePublisherOptions extends CdnPublisherOptions {
  zoneId: string;
  /** An API token with the permission Cache Purge. */
  token: string;
  /** Default: `'https://api.cloudflare.com'`. */
  apiUrl?: string;
}

/** Cloudflare's limits, on every plan, for one purge call and for `Cache-Tag`. */
const BATCH_SIZE = 100;
const HEADER_BYTES = 16_000;

const LIFETIME = 'Cloudflare-CDN-Cache-Control';

const RULES = {
  zoneId: ID_RULE,
  token: TOKEN_RULE,
  apiUrl: ORIGIN_RULE,
  ...cdnRules(BATCH_SIZE, HEADER_BYTES),
};

interface Envelope {
  success?: boolean;
  errors?: { code: number; message: string }[];
}

/**
 * Purges a Cloudflare zone by cache tag.
 *
 * @example
 * new CloudflarePublisher({ zoneId, token })
 */
export class CloudflarePublisher extends CdnPublisher {
  readonly uncachedHeaders: Readonly<Record<string, string>> = { [LIFETIME]: 'no-store' };
  readonly #url: string;
  readonly #token: string;

  constructor(options: CloudflarePublisherOptions) {
    checkOptions('CloudflarePublisher', options, RULES, ['zoneId', 'token']);
    const { name = 'cloudflare', batchSize = BATCH_SIZE } = options;
    super({ ...options, name, batchSize });
    const api = new URL(options.apiUrl ?? 'https://api.cloudflare.com').origin;
    this.#url = `${api}/client/v4/zones/${options.zoneId}/purge_cache`;
    this.#token = readToken('CloudflarePublisher', options.token);
  }

  override async destination(): Promise<string> {
    return this.#url;
  }

  headersFor(page: CdnPage): Readonly<Record<string, string>> {
    // Cloudflare ignores `Vary` by default, and would give one variant to everyone.
    if (page.varies) return this.uncachedHeaders;
    return { 'Cache-Tag': page.keys.join(','), [LIFETIME]: `max-age=${page.maxAge}` };
  }

  purgeKeys(keys: readonly string[], signal: AbortSignal): Promise<void> {
    return this.#post({ tags: keys }, signal);
  }

  override purgeUrls(urls: readonly string[], signal: AbortSignal): Promise<void> {
    return this.#post({ files: urls }, signal);
  }

  #post(json: object, signal: AbortSignal): Promise<void> {
    return callPurgeApi({
      service: 'Cloudflare',
      url: this.#url,
      method: 'POST',
      headers: { authorization: `Bearer ${this.#token}` },
      json,
      secret: this.#token,
      signal,
      complaint: ({ ok, body }) => {
        const { success, errors } = (body ?? {}) as Envelope;
        if (ok && success === true) return undefined;
        const reasons = errors?.map(({ code, message }) => `${message} (${code})`);
        return reasons?.join('; ') || 'no reason given';
      },
    });
  }
}
