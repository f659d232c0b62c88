import { hash } from 'node:crypto';

export type Encoding = 'gzip' | 'br';
export const ENCODINGS: readonly Encoding[] = ['gzip', 'br'];

/** The `expiresAt` and `keepUntil` of a page that stays until it is purged. */
export const NEVER = Number.MAX_SAFE_INTEGER;

/** Every page counts as having this tag, though none lists it. Purging it is `clear()`. */
export const ALL_PAGES = 'stillpage:all';

/**
 * All that is known of a page but its bytes. Plain JSON, which a store keeps whole: it has more
 * fields than the published type lists.
 */
export interface PageInfo {
  /** Identifies the page. Any text, of any length. */
  readonly key: string;
  /** Scheme, host, path as it was requested, and the query that counts. */
  readonly url: string;
  /** `Controller.action`. */
  readonly route: string;
  /** The `version` of the deploy that rendered it. */
  readonly version: string;
  /** The raw parts of a readable file name. They may hold any character. */
  readonly name: { readonly area?: string; readonly parts: readonly string[] };
  /** What a purge can name it by. Those that begin with `stillpage:` are the library's own. */
  readonly tags: readonly string[];
  readonly contentType: string;
  /** The response headers to replay, other than those that describe the body. */
  readonly headers: readonly (readonly [name: string, value: string | readonly string[]])[];
  /** The request headers that chose this variant, by lower-case name. Absent ones are `null`. */
  readonly variant: Readonly<Record<string, string | null>>;
  /** `digestOf` the body. */
  readonly digest: string;
  /** Length of the body. */
  readonly size: number;
  readonly renderedAt: number;
  /** From this time on the page is stale. */
  readonly expiresAt: number;
  /** From this time on it is of no use, even stale. */
  readonly keepUntil: number;
  /** No other version of the page can have been rendered in the second of `renderedAt`. */
  readonly dateIsUnique: boolean;
  /** How far a copy may travel: nowhere, to a cache that obeys `Vary`, or also to a file server. */
  readonly reach: 'origin' | 'cdn' | 'file';
  readonly regenerate: boolean;
  /** Default: 200. */
  readonly status?: number;

  // A page from release 1 has none of these.

  /** @internal What the action gave as `ctx.body`. In `lossy-json`, parsing does not bring it back. An `error` was thrown. */
  readonly bodyKind?:
    'text' | 'bytes' | 'stream' | 'json' | 'dated-json' | 'lossy-json' | 'none' | 'error';
  /** @internal Tells the app and controller that rendered it from others of the same name. */
  readonly maker?: string;
  /** @internal The digest that each input of a request must have to get this page. `null` for none. */
  readonly conditions?: Readonly<Record<string, string | null>>;
  /** @internal The request headers among those inputs, for `Vary`. */
  readonly vary?: readonly string[];
  /** @internal The render read `ctx.session`, and found it empty. */
  readonly readsSession?: true;
  /** @internal What the render set on `ctx.state` or `ctx`, named like inputs. */
  readonly left?: readonly string[];
  /** @internal The action's own `ETag`. */
  readonly etag?: string;
  /** @internal The action's own `Last-Modified`. */
  readonly lastModified?: string;
  /** @internal `expiresAt` as it was before any soft purge; one more if the page had expired by then. */
  readonly lastsUntil?: number;
  /** @internal The time that the render gave to `expireAt`. */
  readonly dueAt?: number;
  /** @internal The byte ranges of the body that hold the anonymous visitor's holes, in order. */
  readonly holes?: readonly {
    readonly name: string;
    readonly start: number;
    readonly end: number;
  }[];
  /** @internal Like `conditions`, for what those holes read. Absent if some are left empty. */
  readonly filledFor?: Readonly<Record<string, string | null>>;

  // A page from release 2 has none of these.

  /** @internal Those of the values in `left` that are small and plain, which a hit puts back. */
  readonly kept?: Readonly<Record<string, string>>;
  /** @internal The digest of each value from middleware in front that a view was handed. */
  readonly handed?: Readonly<Record<string, string>>;
  /** @internal It is for the holder of some header, such as a token, and is sent as `private`. */
  readonly isPrivate?: true;
  /** @internal The `Age` that the action gave its response, in seconds. */
  readonly ownAge?: number;
}

export interface Page {
  readonly info: PageInfo;
  readonly body: Buffer;
  /** The compressed forms made so far. Only `PageStore.addEncoding` adds to a stored page's. */
  readonly encoded: Partial<Record<Encoding, Buffer>>;
}

/** 132 bits of SHA-256, in 22 characters that are safe in keys and headers. */
export function digestOf(data: string | Buffer): string {
  return hash('sha256', data, 'base64url').slice(0, 22);
}

/** A soft purge makes a page stale for good, even if the clock then goes back. */
export function isFresh(info: PageInfo, now: number): boolean {
  const { expiresAt, lastsUntil = expiresAt } = info;
  return now < expiresAt && expiresAt === lastsUntil;
}

/** The page after a soft purge at `time`: stale from then on, for as long as it was allowed to be. */
export function staleFrom(info: PageInfo, time: number): PageInfo {
  const { expiresAt, keepUntil, lastsUntil = expiresAt } = info;
  if (time < expiresAt) {
    return { ...info, lastsUntil, expiresAt: time, keepUntil: time + (keepUntil - expiresAt) };
  }
  // It has expired already, and keeps its times. `isFresh` only needs these two to differ.
  return expiresAt === lastsUntil ? { ...info, lastsUntil: expiresAt + 1 } : info;
}
