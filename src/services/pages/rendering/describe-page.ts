import { hash } from 'node:crypto';
import type { Context } from 'koa';
import { badOption, isTextList } from '../../../common/options';
import { digestOf, NEVER, type PageInfo } from '../../stores/page';
import type { PurgeMark } from '../../stores/page-store';
import type { BodyKind } from '../../http/body-kind';
import { cdnSecondsIn, DEFAULT_CACHE_CONTROL, secondsIn } from '../../http/cache-control';
import type { HeaderSnapshot } from '../../http/response-headers';
import { fileTag, kindTagsOf, pageTag, urlTagsOfPage } from '../../stores/tags';
import { plainKeyOf, variantKey } from '../request/conditions';
import { isRerouted, keyValues, type PageId } from '../request/page-key';
import { withQuery } from '../request/query';
import { mayBeSecret, negotiates } from '../rules/headers';
import { isOnTheWire, sourceAndName, type Conditions } from '../rules/inputs';
import { reachOf } from '../rules/share';
import type { PageRoute } from '../settings/page-route';
import type { Attempt } from './attempt';

type Noted = 'holes' | 'filledFor' | 'left' | 'kept' | 'handed' | 'readsSession' | 'isPrivate';

/** What a render produced. */
export interface Rendering extends Pick<PageInfo, Noted> {
  readonly status: number;
  readonly ttlMs: number;
  readonly body: Buffer;
  readonly bodyKind: BodyKind;
  /** The response's headers, and what the render did to them. */
  readonly after: HeaderSnapshot;
  readonly ownHeaders: PageInfo['headers'];
  readonly conditions: Conditions;
  readonly startedAt: number;
  readonly mark: PurgeMark;
}

/** On every page whose view was handed the state. */
export const HANDED_TAG = 'stillpage:handed';

/** On the pages with conditions that share one plain key. */
export const variantsTag = (plainKey: string): string => `stillpage:variants:${digestOf(plainKey)}`;

/** Gathers what the store must know of a page that has just been rendered. */
export function describePage(attempt: Attempt, version: string, rendering: Rendering): PageInfo {
  const { exchange, before, data } = attempt;
  const { ctx, route, id } = exchange;
  const { reads, dueAt } = data;
  const { body, bodyKind, status, conditions, startedAt, mark, after, ownHeaders } = rendering;
  const { holes, filledFor, left, kept, handed, readsSession, isPrivate } = rendering;
  const own = (name: string): string | undefined => {
    const value = after.get(name)?.[1].toString();
    return value === before.get(name)?.[1].toString() ? undefined : value;
  };
  const url = id.origin + withQuery(id.path, id.query.counted);
  const reach = reachOf({
    route,
    conditions: Object.keys(conditions),
    readByHoles: Object.keys(filledFor ?? {}),
    isPrivate: isPrivate ?? false,
    forbidsCdns: /private|no-store/i.test(route.cacheControl) || cdnSecondsIn(own) === 0,
    hasVaryBy: route.varyBy !== undefined,
    isRerouted: isRerouted(ctx, id),
    hasQuery: id.query.counted !== '',
    declaresVary: route.vary.length > 0,
    hasOwnEtag: own('etag') !== undefined,
  });
  const ownTags: unknown = route.tags(ctx);
  if (!isTextList(ownTags)) {
    throw badOption('StaticPage', `"tags" of ${route.name} must return a list of strings.`);
  }
  const tags = [
    ...reads,
    ...ownTags.flatMap((tag) => [tag, ...kindTagsOf(tag)]),
    ...(route.area === undefined ? [] : [`area:${route.area}`]),
    ...urlTagsOfPage(ctx.host, id.path, route.keyNames ? undefined : id.query.counted),
    // A purge of the URL that middleware has led the request to covers its aliases too.
    ...(id.routed && isRerouted(ctx, id) ? urlTagsOfPage(ctx.host, id.routed.path, undefined) : []),
    ...(reach === 'file' ? [fileTag(url)] : []),
    ...(handed ? [HANDED_TAG] : []),
    pageTag(digestOf(id.key)),
  ];
  const graceMs = status !== 200 ? 0 : Math.max(route.staleWhileRevalidateMs, route.staleIfErrorMs);
  // A response that the action passes on from another cache has used up some of its life there.
  const ownAge = Number(/^\d{1,9}$/.exec(own('age') ?? '')?.[0] ?? 0);
  const ownTtlMs = 1000 * ((secondsIn(own('cache-control'), 's-maxage') ?? Infinity) - ownAge);
  const ttlMs = Math.min(rendering.ttlMs, ownTtlMs, (dueAt ?? Infinity) - startedAt);
  // The grace stays apart from `NEVER`, since a soft purge starts it.
  const expiresAt = Math.min(startedAt + ttlMs, NEVER - graceMs);
  const info: PageInfo = {
    key: id.key,
    url,
    route: route.name,
    version,
    name: { area: route.area, parts: nameParts(ctx, route, id) },
    tags: [...new Set(tags)],
    contentType: String(ctx.res.getHeader('content-type') ?? 'application/octet-stream'),
    // Kept with the page for its published copies. The action's own comes later, and wins.
    headers:
      route.cacheControl === DEFAULT_CACHE_CONTROL
        ? ownHeaders
        : [['Cache-Control', route.cacheControl], ...ownHeaders],
    variant: variantOf(ctx, route, conditions),
    digest: digestOf(body),
    size: body.length,
    renderedAt: startedAt,
    expiresAt,
    keepUntil: expiresAt + graceMs,
    dateIsUnique: ttlMs >= 1000 && mark.purgedAt < startedAt - (startedAt % 1000),
    reach,
    regenerate: route.regenerate && status === 200,
    bodyKind,
    maker: route.fingerprint,
    etag: own('etag'),
    lastModified: own('last-modified'),
    lastsUntil: expiresAt,
    dueAt,
    status: status === 200 ? undefined : status,
    holes,
    filledFor,
    left,
    kept,
    handed,
    readsSession,
    isPrivate,
    ownAge: ownAge || undefined,
  };
  return Object.keys(conditions).length > 0 ? withConditions(info, conditions) : info;
}

/** The same page under the key, and with the reach, that these further conditions give it. */
export function withConditions(info: PageInfo, more: Conditions): PageInfo {
  const entries = Object.entries({ ...info.conditions, ...more });
  const conditions = Object.fromEntries(entries.sort(([a], [b]) => (a < b ? -1 : 1)));
  const inputs = Object.keys(conditions);
  const plainKey = plainKeyOf(info);
  const key = variantKey(plainKey, conditions);
  const gone = [fileTag(info.url), pageTag(digestOf(info.key)), variantsTag(plainKey)];
  const tags = info.tags.filter((tag) => !gone.includes(tag));
  return {
    ...info,
    key,
    name: { ...info.name, parts: [...info.name.parts, shortHash(key)] },
    tags: [...tags, pageTag(digestOf(key)), variantsTag(plainKey)],
    reach: info.reach !== 'origin' && inputs.every(isOnTheWire) ? 'cdn' : 'origin',
    conditions,
    vary: headersAmong(conditions).map((name) => name.replace(/\b[a-z]/g, (c) => c.toUpperCase())),
  };
}

/** The same page, for the app alone to send. */
export function keptAtOrigin(info: PageInfo): PageInfo {
  return { ...info, reach: 'origin', tags: info.tags.filter((tag) => tag !== fileTag(info.url)) };
}

function headersAmong(conditions: Conditions): string[] {
  const inputs = Object.keys(conditions).map(sourceAndName);
  return inputs.flatMap(([source, name]) => (source === 'header' && name[0] !== ':' ? name : []));
}

/** What a background request must send to reach the page, short of anything that may be a secret. */
function variantOf(ctx: Context, route: PageRoute, conditions: Conditions): PageInfo['variant'] {
  const declared = route.vary.map((name) => name.toLowerCase());
  return Object.fromEntries(
    [...declared, ...headersAmong(conditions)].map((name) => {
      const isSafe = negotiates(name) || (declared.includes(name) && !mayBeSecret(name));
      return [name, (isSafe ? ctx.req.headers[name]?.toString() : undefined) ?? null];
    }),
  );
}

/** The plain name is left for the plain page: a query or a variant that it does not show adds a hash. */
function nameParts(ctx: Context, route: PageRoute, id: PageId): string[] {
  const shown = route.keyNames ?? ['id'];
  const plain =
    !route.isOpaque &&
    !route.varyBy &&
    route.keyedHeaders.length === 0 &&
    [...new URLSearchParams(id.query.counted).keys()].every((name) => shown.includes(name));
  const parts = [...route.fileName, ...keyValues(ctx, route, id)];
  return plain ? parts : [...parts, shortHash(id.key)];
}

const shortHash = (key: string): string => hash('sha256', key, 'hex').slice(0, 12);
