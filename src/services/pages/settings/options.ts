import { validateHeaderValue } from 'node:http';
import type { Context } from 'koa';
import type { Clock } from '../../../common/clock';
import type { Logger } from '../../../common/logger';
import {
  isFunction,
  isText,
  isTextList,
  rules,
  toMs,
  type Duration,
  type Rule,
} from '../../../common/options';
import { PagePublisher } from '../../publishing/page-publisher';
import { PageStore } from '../../stores/page-store';

export interface StaticPageOptions {
  /** How long a page is fresh, counted from its render, or `'never'`. Default: `'2m'`. */
  ttl?: Duration;
  /** The route or query values that identify the page. Other query parameters then do not count. */
  key?: string | readonly string[];
  /** The section of the site: a subfolder, and the tag `area:<name>`. */
  area?: string;
  /** A function is called after the render. */
  tags?: readonly string[] | ((ctx: Context) => readonly string[]);
  varyByHeaders?: readonly string[];
  varyBy?: (ctx: Context) => string | undefined;
  /** How long past `ttl` the old page is served while it is refreshed in the background. */
  staleWhileRevalidate?: Duration;
  /** How long past `ttl` the old page is served when its refresh throws or gives 5xx. */
  staleIfError?: Duration;
  /** Render again in the background after a purge. */
  regenerate?: boolean;
  /** The page is the same for all who pass authorization. Needs `useMvcServer` or `staticPage()`. */
  shared?: boolean;
  /** The page is the same for all apart from its holes, so cookies and users cause no bypass. */
  everyone?: boolean;
  /** How long to keep answers with these statuses, as in `{ 404: '30s' }`. Default: not at all. */
  statuses?: { readonly [status in 301 | 308 | 404 | 410]?: Duration };
  /** Default: `public, max-age=0, must-revalidate`. */
  cacheControl?: string;
  /** Request headers that the app reads though they do not shape the page. Adds to the site's. */
  ignoreHeaders?: readonly NamePattern[];
  /** The same for names on `ctx.state`, or on `ctx` itself. */
  ignoreState?: readonly NamePattern[];
  /**
   * The share of hits, from 0 to 1, that is rendered anyway and compared with the stored page.
   * Default: 0, or 1 where `NODE_ENV` is `development`.
   */
  verify?: number;
  /** `false` exempts an action of a cached controller. */
  enabled?: boolean;
}

/** A name, a prefix that ends in `*`, or a regular expression. */
export type NamePattern = string | RegExp;

export interface PagesOptions extends StaticPageOptions {
  /** Default: the `PageStore` in typedi, else a `DiskPageStore` in `.pages`. */
  store?: PageStore;
  /** A new value retires the pages of an earlier deploy. */
  version?: string;
  /** Query parameters that do not count, besides the usual tracking ones. */
  ignoreQuery?: readonly NamePattern[];
  /** Cookies that do not count, besides the usual analytics ones. */
  ignoreCookies?: readonly NamePattern[];
  /** Replaces the tests for `Authorization`, cookies and `ctx.state.user`. */
  isPersonal?: (ctx: Context) => boolean;
  /** A larger response is sent and not stored. Default: 8 MiB. */
  maxPageBytes?: number;
  /** How long a request waits for another's render, or for a stream to end. Default: `'10s'`. */
  maxWait?: Duration;
  /** How long a read of the store may take; a write gets four times that. Default: `'500ms'`. */
  storeTimeout?: Duration;
  publishers?: readonly PagePublisher[];
  logger?: Logger;
  clock?: Clock;
}

const hasMethods = (value: unknown, ...names: string[]): boolean =>
  names.every((name) => isFunction((value as Record<string, unknown> | null)?.[name]));

function isHeaderValue(value: unknown): boolean {
  try {
    validateHeaderValue('Cache-Control', value as string);
    return isText(value);
  } catch {
    return false;
  }
}

const patterns: Rule = [
  (value: unknown): boolean =>
    Array.isArray(value) && value.every((p) => isText(p) || p instanceof RegExp),
  "a list of names, prefixes such as 'pk_*', or regular expressions",
];

export const STATIC_PAGE_RULES: Record<keyof StaticPageOptions, Rule> = {
  ttl: [
    (value: unknown): boolean => value === 'never' || toMs(value) > 0,
    `${rules.duration[1]}, or 'never'`,
  ],
  key: [
    (value: unknown): boolean => isText(value) || isTextList(value),
    'a name or a list of names',
  ],
  area: rules.text,
  tags: rules.textListOrFunction,
  varyByHeaders: [
    (value: unknown): boolean =>
      isTextList(value) && value.every((name) => /^[\w!#$%&'+.^`|~-]+$/.test(name)),
    "a list of header names, such as ['Accept-Language']",
  ],
  varyBy: rules.function,
  staleWhileRevalidate: rules.duration,
  staleIfError: rules.duration,
  regenerate: rules.flag,
  shared: rules.flag,
  everyone: rules.flag,
  statuses: [
    (value: unknown): boolean =>
      typeof value === 'object' &&
      value !== null &&
      Object.entries(value).every(
        ([status, ttl]) =>
          /^(301|308|404|410)$/.test(status) && (ttl === undefined || toMs(ttl) > 0),
      ),
    "durations by status, for 301, 308, 404 or 410, such as { 404: '30s' }",
  ],
  cacheControl: [isHeaderValue, "a Cache-Control value, such as 'public, max-age=60'"],
  ignoreHeaders: patterns,
  ignoreState: patterns,
  verify: [
    (value: unknown): boolean => typeof value === 'number' && value >= 0 && value <= 1,
    'a share from 0 to 1, such as 0.01',
  ],
  enabled: rules.flag,
};

export const PAGES_RULES: Record<keyof PagesOptions, Rule> = {
  ...STATIC_PAGE_RULES,
  store: [
    (value: unknown): boolean => value instanceof PageStore,
    'a PageStore, such as new DiskPageStore()',
  ],
  version: [(value: unknown): boolean => typeof value === 'string', 'a string'],
  ignoreQuery: patterns,
  ignoreCookies: patterns,
  isPersonal: rules.function,
  maxPageBytes: rules.count,
  maxWait: rules.duration,
  storeTimeout: rules.duration,
  publishers: [
    (value: unknown): boolean =>
      Array.isArray(value) && value.every((item) => item instanceof PagePublisher),
    'a list of PagePublisher objects',
  ],
  logger: [
    (value: unknown): boolean => hasMethods(value, 'info', 'warn', 'error'),
    'a logger, such as console',
  ],
  clock: [
    (value: unknown): boolean => hasMethods(value, 'now'),
    'an object with now(), such as Date',
  ],
};
