import type { Context } from 'koa';
import { toMs } from '../../../common/options';
import { asPrivate, DEFAULT_CACHE_CONTROL } from '../../http/cache-control';
import type { RouteTraits } from '../rules/facts';
import type { NamePattern, StaticPageOptions } from './options';
import { RouteLessons } from './route-lessons';
import { matcher, type Settings } from './settings';

/** Why a route can never be cached as it stands, and what its author can do about it. */
export interface Obstacle {
  readonly reason: string;
  readonly advice: string;
}

/** What a mount knows of an action that has `StaticPage`. */
export interface RouteFacts {
  readonly controller: string;
  readonly action: string;
  /** The controller's class, and whether another in this process has its name. */
  readonly declaration?: { readonly type: object; readonly hasNamesake: boolean };
  readonly area?: string;
  /** The options of each `StaticPage` on it. Later ones override. */
  readonly uses: readonly StaticPageOptions[];
  /** Code that may refuse a request runs before every hit, so no copy may be served without it. */
  readonly guarded: boolean;
  /** Set for `staticPage()`, which does not know what runs behind it. */
  readonly isOpaque?: boolean;
  /** The representation that was negotiated, if the action has several. */
  readonly formatOf?: (ctx: Context) => string;
  readonly obstacle?: (shared: boolean, knowsVisitors: boolean) => Obstacle | undefined;
}

/** A cached route's settings, resolved once. */
export interface PageRoute
  extends
    RouteTraits,
    Pick<RouteFacts, 'formatOf' | 'area'>,
    Pick<Settings, 'ignoresCookie' | 'ignoresQuery' | 'isPersonal' | 'handedHistory'> {
  /** For statistics and the log. One path of `staticPage()` learns it from the router behind it. */
  name: string;
  /** The beginning of its pages' keys. */
  readonly keyPrefix: string;
  readonly fileName: readonly string[];
  readonly ttlMs: number;
  readonly keyNames: readonly string[] | undefined;
  readonly queryCounts: (name: string) => boolean;
  /** The names for its `Vary` header, apart from `Accept-Encoding`. */
  readonly vary: readonly string[];
  readonly varyBy: StaticPageOptions['varyBy'];
  readonly tags: (ctx: Context) => readonly string[];
  readonly regenerate: boolean;
  readonly cacheControl: string;
  readonly verify: number;
  /** Tells its app and controller from others of the same name. It is stored as `PageInfo.maker`. */
  readonly fingerprint: string;
  readonly lessons: RouteLessons;
}

export function resolveRoute(
  facts: RouteFacts,
  settings: Settings,
  fingerprint: string,
): PageRoute {
  const given = [settings.defaults, { area: facts.area }, ...facts.uses].flatMap(Object.entries);
  const options = Object.fromEntries(given.filter(([, v]) => v !== undefined)) as StaticPageOptions;
  const { controller, action, formatOf } = facts;
  const { area, tags = [], varyByHeaders = [], shared = false } = options;
  const everyone = (options.everyone ?? false) && !shared;
  const statuses = Object.entries(options.statuses ?? {}).filter(([, ttl]) => ttl !== undefined);
  const keyNames = options.key === undefined ? undefined : [options.key].flat();
  const vary = varyByHeaders.filter((name) => name.toLowerCase() !== 'accept-encoding');
  const cacheControl = options.cacheControl ?? DEFAULT_CACHE_CONTROL;
  const all = (option: 'ignoreHeaders' | 'ignoreState'): NamePattern[] =>
    [settings.defaults, ...facts.uses].flatMap((use) => use[option] ?? []);
  return {
    name: `${controller}.${action}`,
    keyPrefix: JSON.stringify([settings.version, area, controller, action]),
    fileName: [controller.replace(/(?<=.)Controller$/, ''), action],
    area,
    guarded: facts.guarded || shared,
    isOpaque: facts.isOpaque ?? false,
    formatOf,
    enabled: options.enabled ?? true,
    obstacle: facts.obstacle?.(shared, settings.isPersonal !== undefined),
    ttlMs: options.ttl === 'never' ? Infinity : toMs(options.ttl ?? '2m'),
    staleWhileRevalidateMs: toMs(options.staleWhileRevalidate) || 0,
    staleIfErrorMs: toMs(options.staleIfError) || 0,
    keyNames,
    queryCounts: keyNames
      ? (name) => keyNames.includes(name) || (formatOf !== undefined && name === 'format')
      : (name) => !settings.ignoresQuery(name),
    keyedHeaders: vary.map((name) => name.toLowerCase()),
    vary: formatOf ? [...vary, 'Accept'] : vary,
    varyBy: options.varyBy,
    tags: typeof tags === 'function' ? tags : () => tags,
    regenerate: (options.regenerate ?? false) && !shared,
    shared,
    everyone,
    statusTtlMs: new Map(statuses.map(([status, ttl]) => [Number(status), toMs(ttl)])),
    cacheControl: shared ? asPrivate(cacheControl) : cacheControl,
    ignoresCookie: settings.ignoresCookie,
    ignoresQuery: settings.ignoresQuery,
    isPersonal: settings.isPersonal,
    hasIsPersonal: settings.isPersonal !== undefined,
    handedHistory: settings.handedHistory,
    ignoresHeader: matcher(all('ignoreHeaders').map(inAnyCase)),
    ignoresState: matcher(['hole', ...all('ignoreState')]),
    verify: options.verify ?? 0,
    fingerprint,
    lessons: new RouteLessons(),
  };
}

function inAnyCase(pattern: NamePattern): NamePattern {
  if (typeof pattern === 'string') return pattern.toLowerCase();
  return new RegExp(pattern, `${pattern.flags.replace('i', '')}i`);
}
