import { checkOptions, type Rule } from '../../../common/options';
import { ORIGIN_RULE } from '../base/page-publisher';
import { placeOf } from '../base/place';
import type { CdnPage } from './cache-keys';
import { CdnPublisher, cdnRules, type CdnPublisherOptions } from './cdn-publisher';
import { chunks } from '../outbox/chunks';
import { readToken, TOKEN_RULE } from './credentials';
import { callPurgeApi, type PurgeAnswer } from './purge-call';
import { DO_NOT_KEEP, keepFor } from './surrogate-control';

export interface VarnishPublisherOptions extends CdnPublisherOptions {
  /** Where Varnish takes HTTP requests, or a list with every server that caches the site. */
  url: string | readonly string[];
  /**
   * What the VCL asks of a purge. Varnish reads its own from the same variable as the default does.
   * Default: `process.env.STILLPAGE_PURGE_SECRET`.
   */
  secret?: string;
}

/** Both keep a header within the 8 KB of `http_req_hdr_len` and `http_resp_hdr_len`. */
const BATCH_SIZE = 256;
const HEADER_BYTES = 8_000;

/** As many keys as any VCL can check where PCRE has no JIT compiler. */
const FEW_KEYS = 8;

const RULES: Record<string, Rule> = {
  url: [
    (value) => [value].flat().length > 0 && [value].flat().every(ORIGIN_RULE[0]),
    "an address such as 'http://127.0.0.1:6081', or a list of them",
  ],
  secret: TOKEN_RULE,
  ...cdnRules(BATCH_SIZE, HEADER_BYTES),
};

/**
 * Without the VCL, Varnish hands the request to the app, which might answer 200. The recipe marks
 * its answer with a header. Earlier ones have only a reason phrase, which HTTP/2 and some proxies
 * drop, and which Varnish repeats in the title of its page.
 */
const isPurged = ({ status, reason, headers, text }: PurgeAnswer): boolean =>
  status === 200 &&
  (headers.has('x-stillpage-purged') ||
    reason === 'Purged' ||
    text.includes('<title>200 Purged</title>'));

/**
 * Purges Varnish, which must run recipes/varnish.vcl.
 *
 * @example
 * new VarnishPublisher({ url: 'http://127.0.0.1:6081' })
 */
export class VarnishPublisher extends CdnPublisher {
  readonly uncachedHeaders: Readonly<Record<string, string>> = DO_NOT_KEEP;
  /** @internal */
  override readonly urlsPerCall = 1;
  readonly #servers: string[];
  readonly #secret: string | undefined;

  constructor(options: VarnishPublisherOptions) {
    checkOptions('VarnishPublisher', options, RULES, ['url']);
    const { name = 'varnish', batchSize = BATCH_SIZE } = options;
    super({ ...options, name, batchSize });
    this.#servers = [options.url].flat().map((url) => new URL(url).origin);
    const secret = options.secret ?? (process.env.STILLPAGE_PURGE_SECRET || undefined);
    this.#secret = secret === undefined ? secret : readToken('VarnishPublisher', secret, 'secret');
  }

  override async destination(): Promise<string> {
    return this.#servers.map(placeOf).sort().join();
  }

  headersFor(page: CdnPage): Record<string, string> {
    return { 'X-Cache-Tags': page.keys.join(' '), ...keepFor(page.maxAge) };
  }

  purgeKeys(keys: readonly string[], signal: AbortSignal): Promise<void> {
    return this.#onEachServer(async (server) => {
      const ban = (some: readonly string[]): Promise<void> =>
        this.#send(server, 'BAN', '/', { 'x-cache-tags': some.join('|') }, signal);
      try {
        await ban(keys);
      } catch (error) {
        // The VCL of release 1 fails like this when its check of the keys exceeds PCRE's limits.
        if ((error as { status?: number }).status !== 503 || keys.length <= FEW_KEYS) throw error;
        for (const some of chunks(keys, FEW_KEYS)) await ban(some);
      }
    });
  }

  override async purgeUrls(urls: readonly string[], signal: AbortSignal): Promise<void> {
    for (const url of urls) {
      const { host, pathname, search } = new URL(url);
      await this.#onEachServer((server) =>
        this.#send(server, 'PURGE', pathname + search, { 'x-purge-host': host }, signal),
      );
    }
  }

  /** A server that is down does not keep the purge from the others. */
  async #onEachServer(purge: (server: string) => Promise<void>): Promise<void> {
    const calls = this.#servers.map(purge);
    await Promise.allSettled(calls);
    await Promise.all(calls);
  }

  #send(
    server: string,
    method: string,
    path: string,
    headers: Record<string, string>,
    signal: AbortSignal,
  ): Promise<void> {
    const secret = this.#secret;
    return callPurgeApi({
      service: `Varnish at ${server}`,
      url: server + path,
      method,
      headers: { ...headers, ...(secret && { 'x-purge-secret': secret }) },
      secret,
      signal,
      complaint: (answer) => {
        if (isPurged(answer)) return undefined;
        const { status, reason } = answer;
        return status === 403
          ? `${reason}. Check that Varnish and the app have the same STILLPAGE_PURGE_SECRET, and that its ACL has this machine.`
          : `${reason}. Check that it runs the VCL for koa-stillpage.`;
      },
    });
  }
}
