import type { OutgoingHttpHeaders } from 'node:http';
import type { Context } from 'koa';
import { restrictionIn } from '../../http/cache-control';
import { namesIn } from '../../http/response-headers';
import type { Finding } from '../observing/advice';
import type { PageRoute } from '../settings/page-route';

/** Why this request may neither read nor fill the cache. */
export function bypassReason(ctx: Context, route: PageRoute): string | undefined {
  const { method, headers } = ctx.req;
  if (method !== 'GET' && method !== 'HEAD') return 'method';
  if (!route.enabled) return 'disabled';
  if (route.obstacle) return route.obstacle.reason;
  // An action can read the body of a GET, and the key does not cover it.
  if (headers['transfer-encoding'] || Number(headers['content-length']) > 0) return 'body';
  return route.everyone ? undefined : personalReason(ctx, route);
}

/** Why the response may be meant for this visitor alone. */
export function personalReason(ctx: Context, route: PageRoute): string | undefined {
  if (route.shared) return undefined;
  if (route.isPersonal) return route.isPersonal(ctx) ? 'personal' : undefined;
  return credentialOf(ctx, route);
}

/** Whether anything tells this visitor from an anonymous one, so that their holes may differ. */
export function isKnownVisitor(ctx: Context, route: PageRoute): boolean {
  if (credentialOf(ctx, route) || route.isPersonal?.(ctx)) return true;
  return ctx.res.hasHeader('set-cookie') || hasSession(ctx);
}

function credentialOf(ctx: Context, route: PageRoute): string | undefined {
  const { authorization, cookie } = ctx.req.headers;
  if (authorization !== undefined) return 'authorization';
  if (cookie && countedCookies(cookie, route.ignoresCookie) !== '') return 'cookie';
  return (ctx.state as { user?: unknown }).user ? 'user' : undefined;
}

/** The `Cookie` header without the cookies that are ignored. */
export function countedCookies(header: string, ignores: (name: string) => boolean): string {
  let counted = '';
  for (const part of header.split(';')) {
    const pair = part.trim();
    const end = pair.indexOf('=');
    if (pair === '' || ignores(end < 0 ? pair : pair.slice(0, end).trimEnd())) continue;
    counted += counted === '' ? pair : `; ${pair}`;
  }
  return counted;
}

/** Why this request, though it may read the cache, may not fill it. */
export function unfitToRender(ctx: Context, route: PageRoute, origin: string): string | undefined {
  // Koa drops what follows a comma or precedes an @, but the render could read the raw header.
  const plainHost = /^https?:\/\/([\w.-]+|\[[\da-f:.]+\])(:\d+)?$/i.test(origin);
  if (!plainHost || /[,@]/.test(ctx.get('host'))) return 'host';
  if (!ctx.originalUrl.startsWith('/') || ctx.originalUrl.includes('#')) return 'url';
  const renders = !route.shared && !route.everyone;
  return renders && ctx.get('cookie') !== '' && hasSession(ctx) ? 'session' : undefined;
}

/** Hiding its cookie is no help: a session that is loaded shows, and one that is not is lost. */
export function hasSession(ctx: Context): boolean {
  return sessionOf(ctx) !== '{}';
}

export function sessionOf(ctx: Context): string {
  const { session } = ctx as { session?: unknown };
  return session ? JSON.stringify(session) : '{}';
}

/** What a response's headers may hold without making it unfit to share. */
export interface Allowances {
  /** The names, in lower case, that `Vary` may list. */
  readonly vary: ReadonlySet<string>;
  /** How many cookies, from the first on, are none of the page's business. */
  readonly cookies: number;
  /** The `Cache-Control` that the cache set itself. */
  readonly cacheControl?: string;
}

/** Why a response with these headers may not be shared. */
export function headerObstacle(
  headers: OutgoingHttpHeaders,
  allowed: Allowances,
): Finding | undefined {
  const cookie = [headers['set-cookie'] ?? []].flat()[allowed.cookies];
  if (cookie !== undefined) return { reason: 'set-cookie', name: /^[^=;]*(?==)/.exec(cookie)?.[0] };
  const cacheControl = headers['cache-control'];
  const restriction = cacheControl !== allowed.cacheControl && restrictionIn(cacheControl);
  if (restriction) return { reason: restriction };
  const name = namesIn(headers.vary).find((varied) => !allowed.vary.has(varied));
  return name === undefined ? undefined : { reason: 'vary', name };
}

/** The nonces in a response's content security policies. */
export function noncesIn(header: (name: string) => OutgoingHttpHeaders[string]): string[] {
  const policies = [
    header('content-security-policy'),
    header('content-security-policy-report-only'),
  ];
  if (policies.every((policy) => policy === undefined)) return [];
  return [...policies.join().matchAll(/'nonce-([^']*)/gi)].map(([, nonce = '']) => nonce);
}

/** Whether an HTML page states a policy with a nonce in a `meta` element. */
export function hasMetaNonce(body: Buffer): boolean {
  return (
    body.includes('nonce-') &&
    /<meta\s[^<>]*content-security-policy[^<>]*>/i.test(
      body
        .toString('latin1')
        .match(/<meta\s[^<>]*nonce-[^<>'][^<>]*>/gi)
        ?.join() ?? '',
    )
  );
}
