import type { Context } from 'koa';
import type { Clock } from '../../../common/clock';
import { currentLogger, type Logger } from '../../../common/logger';
import { toMs } from '../../../common/options';
import { HandedHistory } from './handed-history';
import { IGNORED_COOKIES, TRACKING_QUERY } from './ignored-names';
import type { NamePattern, PagesOptions, StaticPageOptions } from './options';

/** `PagesOptions`, with defaults filled in and friendly forms resolved. */
export interface Settings {
  readonly defaults: StaticPageOptions;
  readonly version: string;
  readonly ignoresQuery: (name: string) => boolean;
  readonly ignoresCookie: (name: string) => boolean;
  readonly isPersonal: ((ctx: Context) => boolean) | undefined;
  readonly maxPageBytes: number;
  readonly maxWaitMs: number;
  readonly storeTimeoutMs: number;
  /** `NODE_ENV` is `development`, so the log may show a page's text. */
  readonly development: boolean;
  /** Copies of pages go to a CDN, a bucket or a folder. */
  readonly hasPublishers: boolean;
  readonly logger: Logger;
  readonly clock: Clock;
  readonly handedHistory: HandedHistory;
}

export function settingsOf(options: PagesOptions): Settings {
  const development = process.env.NODE_ENV === 'development';
  return {
    defaults: { ...options, verify: options.verify ?? Number(development) },
    development,
    version: options.version ?? '',
    ignoresQuery: matcher([...TRACKING_QUERY, ...(options.ignoreQuery ?? [])]),
    ignoresCookie: matcher([...IGNORED_COOKIES, ...(options.ignoreCookies ?? [])]),
    isPersonal: options.isPersonal,
    maxPageBytes: options.maxPageBytes ?? 8 * 1024 * 1024,
    maxWaitMs: toMs(options.maxWait ?? '10s'),
    storeTimeoutMs: toMs(options.storeTimeout ?? '500ms'),
    hasPublishers: (options.publishers ?? []).length > 0,
    logger: options.logger ?? currentLogger(),
    clock: options.clock ?? Date,
    handedHistory: new HandedHistory(),
  };
}

export function matcher(patterns: readonly NamePattern[]): (name: string) => boolean {
  const texts = patterns.filter((pattern) => typeof pattern === 'string');
  const names = new Set(texts);
  const prefixes = texts.filter((text) => text.endsWith('*')).map((text) => text.slice(0, -1));
  const expressions = patterns.filter((pattern) => typeof pattern !== 'string');
  const escaped = prefixes.map((prefix) => prefix.replace(/\W/g, '\\$&'));
  const prefixed = prefixes.length > 0 ? new RegExp(`^(?:${escaped.join('|')})`) : undefined;
  return (name) =>
    names.has(name) ||
    prefixed?.test(name) ||
    // `search` ignores the position that `test` would remember for a global expression.
    expressions.some((expression) => name.search(expression) >= 0);
}
