import { hash } from 'node:crypto';
import { unescape } from 'node:querystring';
import { badOption } from '../../common/options';

/** The library's own tags, which turn every kind of purge into a purge by tag. */
const OWN = 'stillpage:';

export const isOwnTag = (tag: string): boolean => tag.startsWith(OWN);

/** On one page only. */
export const pageTag = (keyDigest: string): string => `${OWN}page:${keyDigest}`;

/** On every page that read any entity of this kind. */
export const kindTag = (kind: string): string => `${OWN}reads:${kind}`;

/** The kinds that a tag such as `news:7` may be about. A kind can have colons of its own. */
export function kindTagsOf(tag: string): string[] {
  const parts = isOwnTag(tag) ? [] : tag.split(':', 4);
  return parts.slice(1).map((_, at) => kindTag(parts.slice(0, at + 1).join(':')));
}

/**
 * Stands in for `<kind>:<key>` where the key may be a secret. Twelve bits of its digest do not give
 * it away, and pages that share them are only purged together. Digits are too easy to guess for that.
 */
export function bucketTags(tag: string): string[] {
  const colon = tag.indexOf(':');
  if (colon < 0 || isOwnTag(tag) || /:\d{1,3}$/.test(tag)) return [];
  const bucket = /:\d+$/.test(tag) ? 'digits' : hash('sha256', tag).slice(0, 3);
  return [`${OWN}key:${tag.slice(0, colon)}:${bucket}`];
}

/** On the pages with `reach: 'file'` whose `url` is exactly this. */
export const fileTag = (url: string): string => `${OWN}file:${url}`;

/** Stands for the query of a route with `key`, where a purge cannot know which names count. */
const ANY_QUERY = '*';

/**
 * The tags by which a purge of a URL finds this page.
 * @param query the query that counts, or `undefined` if the route picks it with `key`
 */
export function urlTagsOfPage(host: string, path: string, query: string | undefined): string[] {
  const bare = foldPath(path);
  const places = [bare, `//${foldHost(host)}${bare}`];
  const suffixes = query === '' ? [''] : ['', `?${query ? foldQuery(query) : ANY_QUERY}`];
  return places.flatMap((place) => suffixes.map((suffix) => `${OWN}url:${place}${suffix}`));
}

/**
 * The tags that purge a path (on every host) or a full URL (on its host). Without a query it
 * covers every query.
 */
export function urlTagsOfPurge(url: string, counts: (name: string) => boolean): string[] {
  const parts = /^(?:https?:\/\/([^/?#]+)|(?=\/))([^?#]*)(?:\?([^#]*))?/i.exec(url.trim());
  if (!parts) {
    throw badOption('purge', `"${url}" is neither a path nor a URL. Begin it with / or https://.`);
  }
  const [, host, path = '', search = ''] = parts;
  const place = `${OWN}url:${host ? `//${foldHost(host)}` : ''}${foldPath(path)}`;
  const query = new URLSearchParams([...new URLSearchParams(search)].filter(([n]) => counts(n)));
  if (query.size === 0) return [place];
  // Where a name begins with `?`, a page's key keeps even the names that do not count.
  const kept = /(^|&)\?/.test(search) ? [foldQuery(search)] : [];
  return [foldQuery(query.toString()), ...kept, ANY_QUERY].map((each) => `${place}?${each}`);
}

/** The router ignores case, a final slash and percent-encoding, so a purge must too. */
function foldPath(path: string): string {
  return unescape(path).toLowerCase().replace(/\/$/, '') || '/';
}

function foldHost(host: string): string {
  const name = URL.canParse(`http://${host}`) ? new URL(`http://${host}`).host : host;
  return name.replace(/:443$/, '');
}

function foldQuery(query: string): string {
  const pairs = new URLSearchParams(query);
  pairs.sort();
  return pairs.toString();
}
