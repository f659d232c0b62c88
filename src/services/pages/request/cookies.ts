import type { Context } from 'koa';

export interface Cookie {
  readonly name: string;
  /** As it was sent, with its name. */
  readonly text: string;
}

export function cookiesIn(header: string | undefined): Cookie[] {
  const cookies: Cookie[] = [];
  for (const part of header?.split(';') ?? []) {
    const text = part.trim();
    const end = text.indexOf('=');
    if (text !== '') cookies.push({ name: end < 0 ? text : text.slice(0, end).trimEnd(), text });
  }
  return cookies;
}

export const cookieHeaderOf = (cookies: readonly Cookie[]): string =>
  cookies.map(({ text }) => text).join('; ');

/** The `Cookie` header without the cookies that are ignored. */
export function countedCookies(header: string, ignores: (name: string) => boolean): string {
  return cookieHeaderOf(cookiesIn(header).filter(({ name }) => !ignores(name)));
}

/** What `ctx.session` holds, as text. koa-generic-session keeps its cookie's options in an empty one. */
export function sessionOf(ctx: Context): string {
  const { session } = ctx as { session?: unknown };
  if (!session) return '{}';
  return JSON.stringify(session, function (this: unknown, name, value: unknown) {
    const isOptions = this === session && name === 'cookie' && typeof value === 'object';
    return isOptions ? undefined : value;
  });
}

export const hasSession = (ctx: Context): boolean => sessionOf(ctx) !== '{}';
