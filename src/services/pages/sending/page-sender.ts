import type { ServerResponse } from 'node:http';
import { LRUCache } from 'lru-cache';
import { digestOf, isFresh, type Encoding, type Page, type PageInfo } from '../../stores/page';
import { isOnTheWire } from '../rules/inputs';
import type { PageRoute } from '../settings/page-route';
import {
  asPrivate,
  cdnSecondsIn,
  DEFAULT_CACHE_CONTROL,
  secondsIn,
  withSeconds,
} from '../../http/cache-control';
import { compress, isCompressible } from '../../http/encodings';

type Headers = Readonly<Record<string, string>>;

export interface SenderHost {
  /** What CDNs are told of a page that they may keep. */
  cdnHeaders(info: PageInfo): Headers;
  /** What keeps a response out of CDNs. */
  readonly noCdnHeaders: Headers;
  /** Has the store keep a form that was made after the page was put. */
  keepEncoding(page: Page, encoding: Encoding, bytes: Buffer): void;
}

/** What is the same in every response with one page. */
export interface Prepared {
  readonly compressible: boolean;
  readonly cacheControl: string;
  readonly vary: string;
  readonly lastModified: string;
  readonly length: string;
  /** What its `ETag` is made of. */
  readonly version: string;
  readonly compressing: Partial<Record<Encoding, Promise<void>>>;
  lifetime?: Lifetime;
  /** All headers of the last response that nothing but the cache had a hand in, by encoding. */
  readonly written: Partial<Record<string, Written>>;
}

interface Written {
  readonly age: number;
  readonly headers: string[];
  readonly body: Buffer;
}

/** What other caches are told of a page's life, during one second of it. */
interface Lifetime {
  readonly basis: readonly [age: number, fresh: boolean, given: string, cdnSeconds?: number];
  readonly cacheControl: string;
  readonly age: string;
  readonly cdn: Headers;
}

const REWRITTEN_BYTES = 4 * 1024 * 1024;

/** Works out a page's headers and compressed forms, each once. */
export class PageSender {
  readonly noCdnHeaders: Headers;
  readonly #host: SenderHost;
  readonly #hasCdn: boolean;
  readonly #prepared = new WeakMap<Page, Prepared>();
  readonly #rewritten = new LRUCache<string, Buffer>({
    maxSize: REWRITTEN_BYTES,
    sizeCalculation: (bytes) => 400 + bytes.length,
  });

  constructor(host: SenderHost) {
    this.#host = host;
    this.noCdnHeaders = host.noCdnHeaders;
    this.#hasCdn = Object.keys(host.noCdnHeaders).length > 0;
  }

  prepared(page: Page, route: PageRoute): Prepared {
    let prepared = this.#prepared.get(page);
    if (!prepared) this.#prepared.set(page, (prepared = prepare(page.info, route, this.#hasCdn)));
    return prepared;
  }

  /** @param stored false for a page that is still to be put, with the bytes made here */
  encode(page: Page, prepared: Prepared, encoding: Encoding, stored: boolean): Promise<void> {
    return (prepared.compressing[encoding] ??= compress(page.body, encoding).then((bytes) => {
      if (stored) this.#host.keepEncoding(page, encoding, bytes);
      page.encoded[encoding] = bytes;
    }));
  }

  /** For a body that middleware has made of a page. A minifier makes the same one on every hit. */
  async encodeRewritten(body: Buffer, digest: string, encoding: Encoding): Promise<Buffer> {
    const key = encoding + digest;
    const bytes = this.#rewritten.get(key) ?? (await compress(body, encoding));
    this.#rewritten.set(key, bytes);
    return bytes;
  }

  /** For a response that has the page, and whose `Cache-Control` is `given`. */
  lifetime(
    info: PageInfo,
    prepared: Prepared,
    res: ServerResponse,
    given: string,
    now: number,
  ): Lifetime {
    const age = ageOf(info, now);
    const fresh = isFresh(info, now);
    const cdnSeconds = this.#hasCdn ? cdnSecondsIn((name) => res.getHeader(name)) : undefined;
    const last = prepared.lifetime?.basis;
    if (last?.[0] !== age || last[1] !== fresh || last[2] !== given || last[3] !== cdnSeconds) {
      prepared.lifetime = this.#lifetime(info, [age, fresh, given, cdnSeconds]);
    }
    return prepared.lifetime as Lifetime;
  }

  #lifetime(info: PageInfo, basis: Lifetime['basis']): Lifetime {
    const [age, fresh, given, cdnSeconds] = basis;
    // The app's own lifetimes count from the response, as without the cache. `Age` would use them
    // up, so then it is 0, and what counts from the render is shortened instead.
    const restarts = fresh && (secondsIn(given, 'max-age') !== 0 || cdnSeconds !== undefined);
    const spent = restarts ? age : 0;
    const { ownAge = 0 } = info;
    const renderedAt = info.renderedAt + 1000 * (spent - ownAge);
    // Less a second once time has passed, because `age` is rounded down.
    const due = Math.floor(((info.dueAt ?? Infinity) - renderedAt) / 1000) - Math.min(spent, 1);
    const shared = withSeconds(given, 's-maxage', (seconds) => Math.min(seconds - spent, due));
    const expiresAt = Math.min(info.expiresAt, renderedAt + 1000 * ((cdnSeconds ?? Infinity) + 1));
    const forCdn = this.#hasCdn && fresh && info.reach !== 'origin';
    return {
      basis,
      cacheControl: withSeconds(shared, 'max-age', (seconds) => Math.min(seconds, due)),
      age: String(ownAge + age - spent),
      cdn: forCdn ? this.#host.cdnHeaders({ ...info, renderedAt, expiresAt }) : this.noCdnHeaders,
    };
  }
}

export function ageOf(info: PageInfo, now: number): number {
  return Math.max(0, Math.floor((now - info.renderedAt) / 1000));
}

/** The route's `cacheControl` is for a page that any cache may hand on. The action's own stands. */
export function forOneVisitor(cacheControl: string, route: PageRoute): string {
  const isRoutes = cacheControl === route.cacheControl && cacheControl !== DEFAULT_CACHE_CONTROL;
  return isRoutes ? asPrivate(cacheControl) : cacheControl;
}

function prepare(info: PageInfo, route: PageRoute, hasCdn: boolean): Prepared {
  const { contentType, size, conditions = {} } = info;
  const own = ownHeader(info, 'cache-control');
  // Any `max-age` would outrank the action's `Expires`.
  const usual = ownHeader(info, 'expires') ? 'public' : DEFAULT_CACHE_CONTROL;
  const given = own ?? (route.cacheControl === DEFAULT_CACHE_CONTROL ? usual : route.cacheControl);
  const checkable = Object.keys(conditions).every(isOnTheWire);
  const isPrivate = route.shared || info.isPrivate;
  // A CDN that gets a 304 may keep the tags that it has, and would then miss a purge of a new one.
  const carriesTags = hasCdn && info.reach !== 'origin';
  const compressible = size > 0 && !/no-transform/i.test(given) && isCompressible(contentType);
  const vary = [...route.vary, ...(info.vary ?? []), ...(compressible ? ['Accept-Encoding'] : [])];
  return {
    compressible,
    cacheControl: isPrivate ? asPrivate(given) : checkable ? given : forOneVisitor(given, route),
    vary: vary.join(', '),
    lastModified: new Date(info.renderedAt).toUTCString(),
    length: String(size),
    version: carriesTags
      ? digestOf(JSON.stringify([info.digest, info.tags.toSorted()]))
      : info.digest,
    compressing: {},
    written: {},
  };
}

export function ownHeader({ headers }: PageInfo, wanted: string): string | undefined {
  const value = headers.findLast(([name]) => name.toLowerCase() === wanted)?.[1];
  return value?.length ? String(value) : undefined;
}
