import type { OutgoingHttpHeader, ServerResponse } from 'node:http';

type Value = OutgoingHttpHeader | readonly string[] | undefined;

/** Browsers ask each time and get a 304, so a purge reaches them. */
export const DEFAULT_CACHE_CONTROL = 'public, max-age=0, must-revalidate';

/** For a response that is not the stored page after all. */
export const UNSHARED = 'private, no-cache';

/** The headers by which an app speaks to CDNs alone (RFC 9213, and the older ones like it). */
const CDN_CONTROLS: readonly string[] = [
  'cdn-cache-control',
  'cloudflare-cdn-cache-control',
  'surrogate-control',
  'edge-control',
];

const lifetimePattern = (directive: string): RegExp =>
  new RegExp(`((?:^|[\\s,])${directive}\\s*=\\s*)"?(\\d+)(?:"(?!\\d))?`, 'i');
const LIFETIMES = {
  'max-age': lifetimePattern('max-age'),
  's-maxage': lifetimePattern('s-maxage'),
};

/** The directive, if any, that keeps a shared cache from reusing the response. */
export function restrictionIn(header: Value): string | undefined {
  if (header === undefined) return undefined;
  return /(?:^|[\s,])(no-store|private|no-cache)\b/i.exec(String(header))?.[1]?.toLowerCase();
}

export function secondsIn(header: Value, directive: 'max-age' | 's-maxage'): number | undefined {
  const found = LIFETIMES[directive].exec(String(header ?? ''));
  return found ? Number(found[2]) : undefined;
}

/** Changes a lifetime, where the header has it. */
export function withSeconds(
  header: string,
  directive: 'max-age' | 's-maxage',
  change: (seconds: number) => number,
): string {
  return header.replace(
    LIFETIMES[directive],
    (_, lead: string, seconds: string) => lead + Math.max(0, change(Number(seconds))),
  );
}

/** For how long the app's own headers for CDNs let one keep the response, if they say. */
export function cdnSecondsIn(valueOf: (name: string) => Value): number | undefined {
  const limits = CDN_CONTROLS.map(valueOf).flatMap((header) =>
    restrictionIn(header)
      ? 0
      : (secondsIn(header, 's-maxage') ?? secondsIn(header, 'max-age') ?? []),
  );
  return limits.length > 0 ? Math.min(...limits) : undefined;
}

/** The directive by which one of those headers calls the response personal, and that header. */
export function cdnRestrictionIn(
  valueOf: (name: string) => Value,
): { reason: string; name: string } | undefined {
  for (const name of CDN_CONTROLS) {
    const reason = restrictionIn(valueOf(name));
    if (reason && reason !== 'no-cache') return { reason, name };
  }
  return undefined;
}

/** The same directives, without any that let a shared cache keep the response. */
export function asPrivate(cacheControl: string): string {
  const directives = cacheControl.split(',').map((directive) => directive.trim());
  const kept = directives.filter((directive) => !/^(public|private|s-maxage)\b/i.test(directive));
  return ['private', ...kept].join(', ');
}

/** Takes back whatever would let a shared cache keep a response that has one visitor's holes. */
export function keepToVisitor(res: ServerResponse): void {
  const given = res.getHeader('cache-control');
  if (given !== UNSHARED)
    res.setHeader('Cache-Control', given ? asPrivate(String(given)) : UNSHARED);
  for (const name of res.getHeaderNames()) {
    const isForCdn = CDN_CONTROLS.includes(name) || name === 'x-accel-expires';
    if (isForCdn && !restrictionIn(res.getHeader(name))) res.removeHeader(name);
  }
}
