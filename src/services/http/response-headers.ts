import type { OutgoingHttpHeader, OutgoingHttpHeaders, ServerResponse } from 'node:http';
import type { PageInfo } from '../stores/page';

/** Headers by lower-case name, each with the name as it was spelled. */
export type HeaderSnapshot = Map<string, readonly [name: string, value: string | string[]]>;

/** These describe one message or one connection, or the cache writes them itself. */
const NOT_REPLAYED = new Set(
  `accept-ranges age cache-status connection content-encoding content-length content-type date
  etag keep-alive last-modified proxy-connection te trailer transfer-encoding upgrade vary`.split(
    /\s+/,
  ),
);

/** An HTTP/2 response has only lower-case names. */
function spelledNamesOf(res: ServerResponse): string[] {
  return (res as { getRawHeaderNames?(): string[] }).getRawHeaderNames?.() ?? res.getHeaderNames();
}

export function snapshotHeaders(res: ServerResponse): HeaderSnapshot {
  const snapshot: HeaderSnapshot = new Map();
  for (const name of spelledNamesOf(res)) {
    const value = res.getHeader(name);
    snapshot.set(name.toLowerCase(), [name, Array.isArray(value) ? [...value] : String(value)]);
  }
  return snapshot;
}

export function restoreHeaders(res: ServerResponse, snapshot: HeaderSnapshot): void {
  const { sendDate } = res;
  for (const name of res.getHeaderNames()) if (!snapshot.has(name)) res.removeHeader(name);
  res.sendDate = sendDate; // Removing `Date` switches it off.
  for (const [name, value] of snapshot.values()) res.setHeader(name, value);
}

/**
 * What the render did to the headers. A string was set. A list was appended, so that a value from
 * outside the cache is not replayed with it. An empty list means that the header was removed.
 */
export function headerChanges(before: HeaderSnapshot, after: HeaderSnapshot): PageInfo['headers'] {
  const changes: [string, string | string[]][] = [];
  // RFC 9110, 7.6.1.
  const hopByHop = namesIn(after.get('connection')?.[1]);
  for (const [key, [name]] of new Map([...before, ...after])) {
    if (NOT_REPLAYED.has(key) || hopByHop.includes(key)) continue;
    const [old = [], now = []] = [before, after].map((all) => [all.get(key)?.[1] ?? []].flat());
    const appended = old.every((value, i) => value === now[i]);
    if (appended && now.length === old.length) continue;
    const value = after.get(key)?.[1];
    if (typeof value === 'string') changes.push([name, value]);
    else if (appended) changes.push([name, now.slice(old.length)]);
    else changes.push([name, []], ...(now.length > 0 ? [[name, now] as [string, string[]]] : []));
  }
  return changes;
}

/** Does to the response what the page's render did to its own. */
export function replayHeaders(res: ServerResponse, info: PageInfo): void {
  if (info.etag) res.setHeader('ETag', info.etag);
  if (info.lastModified) res.setHeader('Last-Modified', info.lastModified);
  for (const [name, value] of info.headers) {
    if (typeof value === 'string') res.setHeader(name, value);
    else if (value.length === 0) res.removeHeader(name);
    else res.setHeader(name, [res.getHeader(name) ?? [], value].flat().map(String));
  }
}

/** Names and values in turn, as `writeHead` takes them. */
export function flatHeadersOf(res: ServerResponse): string[] {
  const flat: string[] = [];
  for (const name of spelledNamesOf(res)) {
    const value = res.getHeader(name);
    if (Array.isArray(value)) for (const line of value) flat.push(name, line);
    else flat.push(name, String(value));
  }
  return flat;
}

/** The lower-case names in a list such as `Vary`. */
export function namesIn(header: OutgoingHttpHeader | undefined): string[] {
  return (
    String(header ?? '')
      .toLowerCase()
      .match(/[^\s,]+/g) ?? []
  );
}

/** The nonces in a response's content security policies. */
export function noncesIn(headers: OutgoingHttpHeaders): string[] {
  const policies = [
    headers['content-security-policy'],
    headers['content-security-policy-report-only'],
  ];
  if (!policies.some(Boolean)) return [];
  return [...policies.join().matchAll(/'nonce-([^']*)/gi)].map(([, nonce = '']) => nonce);
}

/** A snapshot in the form that `res.getHeaders()` has. */
export function valuesOf(snapshot: HeaderSnapshot): OutgoingHttpHeaders {
  return Object.fromEntries([...snapshot].map(([name, [, value]]) => [name, value]));
}
