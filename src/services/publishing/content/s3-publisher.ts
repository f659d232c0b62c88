import type { S3Client } from '@aws-sdk/client-s3';
import { StillpageError } from '../../../common/errors';
import { checkOptions, isFunction, rules, type Rule } from '../../../common/options';
import { DEFAULT_CACHE_CONTROL } from '../../http/cache-control';
import { asciiDisposition, isAscii } from '../../http/content-disposition';
import { placeOf } from '../base/place';
import {
  CONTENT_RULES,
  ContentPublisher,
  droppedHeaders,
  type ContentPublisherOptions,
  type PublishedPage,
} from './content-publisher';
import { S3Bucket } from './s3-bucket';
import { S3Ledger } from './s3-ledger';

export interface S3PublisherOptions extends ContentPublisherOptions {
  /** It stays yours: the publisher does not destroy it. */
  client: S3Client;
  bucket: string;
  /** The folder in the bucket, such as `'pages/'`. Default: none. */
  prefix?: string;
  /** S3 sends every client the same bytes, whatever it accepts. Default: `'identity'`. */
  encoding?: 'identity' | 'gzip' | 'br';
}

const RULES: Record<string, Rule> = {
  client: [(value) => isFunction((value as Partial<S3Client> | null)?.send), 'an S3Client'],
  bucket: rules.text,
  prefix: [(value) => typeof value === 'string', "a string, such as 'pages/'"],
  encoding: [
    (value) => value === 'identity' || value === 'gzip' || value === 'br',
    "'identity', 'gzip' or 'br'",
  ],
  ...CONTENT_RULES,
};

const AWS = /^https?:\/\/[^/]*\.amazonaws\.com\//;

/** What website hosting and CDNs look for at a path that ends in a slash. */
const INDEX = 'index.html';
/** The metadata that marks an object as a published page. */
const MARK = 'stillpage';

/**
 * Keeps public pages in an S3 bucket: `/news/7` is the object `news/7`, and `/` is `index.html`.
 *
 * @example
 * new S3Publisher({ client: new S3Client(), bucket: 'site', origin: 'https://example.com' })
 */
export class S3Publisher extends ContentPublisher {
  readonly #bucket: S3Bucket;
  readonly #ledger: S3Ledger;
  readonly #encoding: 'gzip' | 'br' | undefined;
  #url: string | undefined;

  constructor(options: S3PublisherOptions) {
    checkOptions('S3Publisher', options, RULES, ['client', 'bucket', 'origin']);
    super({ ...options, name: options.name ?? 's3' });
    const folder = (options.prefix ?? '').replace(/^\/+|\/+$/g, '');
    this.#bucket = new S3Bucket(options.client, options.bucket, folder && `${folder}/`);
    this.#ledger = new S3Ledger(this.#bucket);
    this.#encoding = options.encoding === 'identity' ? undefined : options.encoding;
  }

  override async destination(): Promise<string> {
    const folder = `${this.#bucket.name}/${this.#bucket.prefix}`;
    const url = (this.#url ??= await this.#bucket.url());
    // On AWS a name is one bucket, whichever regional or accelerated endpoint leads to it.
    return url === '' || AWS.test(url) ? folder : `${placeOf(url)} ${folder}`;
  }

  override refusal(page: PublishedPage): string | undefined {
    if (page.path.endsWith(`/${INDEX}`)) return `${INDEX} is kept for the path of its folder`;
    // The SDK signs a header as UTF-8 and Node sends it as Latin-1, so only ASCII gets through.
    const unsignable = Object.values(headersOf(page)).find((value) => value && !isAscii(value));
    if (unsignable) return `S3 takes only ASCII in a header, and it has "${unsignable}"`;
    return droppedHeaders(page, ['cache-control', 'content-language', 'content-disposition']);
  }

  async publish(page: PublishedPage, abortSignal: AbortSignal): Promise<void> {
    const name = nameOf(page.path);
    if ((await this.#ownerOf(name, abortSignal)) === 'other') {
      throw new StillpageError(
        'STILLPAGE_PUBLISH_FAILED',
        `The object ${this.#bucket.prefix}${name} was not written by this publisher, and hides the page ${page.path}. Remove it.`,
      );
    }
    const content = {
      ...headersOf(page),
      Body: this.#encoding ? await page.compressed(this.#encoding) : page.body,
      ContentEncoding: this.#encoding,
      Metadata: { [MARK]: 'page' },
    };
    // The record comes first and goes last, so that a crash leaves no copy unaccounted for.
    await this.#ledger.add(name, abortSignal);
    await this.#bucket.put(name, content, abortSignal);
  }

  async withdraw(path: string, abortSignal: AbortSignal): Promise<void> {
    if (path.endsWith(`/${INDEX}`)) return;
    const name = nameOf(path);
    const owner = await this.#ownerOf(name, abortSignal);
    if (owner === 'us') await this.#bucket.delete(name, abortSignal);
    if (owner !== 'other') await this.#ledger.remove(name, abortSignal);
  }

  override async holdsCopy(path: string, abortSignal: AbortSignal): Promise<boolean> {
    return (await this.#ownerOf(nameOf(path), abortSignal)) === 'us';
  }

  /** A listing has no metadata, so this names other objects too. `withdraw` leaves those alone. */
  async *paths(abortSignal: AbortSignal): AsyncIterable<string> {
    for await (const name of this.#bucket.list('', abortSignal)) {
      const path = `/${S3Ledger.objectOf(name)}`;
      yield path.endsWith(`/${INDEX}`) ? path.slice(0, -INDEX.length) : path;
    }
  }

  async #ownerOf(name: string, abortSignal: AbortSignal): Promise<'us' | 'other' | 'nobody'> {
    const metadata = await this.#bucket.metadataOf(name, abortSignal);
    if (!metadata) return 'nobody';
    return metadata[MARK] ? 'us' : 'other';
  }
}

const nameOf = (path: string): string => path.slice(1) + (path.endsWith('/') ? INDEX : '');

function headersOf({ contentType, headers }: PublishedPage): Record<string, string | undefined> {
  const disposition = headers['content-disposition'];
  return {
    ContentType: contentType,
    ContentLanguage: headers['content-language'],
    ContentDisposition: disposition && asciiDisposition(disposition),
    CacheControl: headers['cache-control'] ?? DEFAULT_CACHE_CONTROL,
  };
}
