import type { Context, Middleware } from 'koa';
import { Container } from 'typedi';
import { dashboard } from '../dashboard';
import type { PageCache } from '../index';
import { explainOutage } from './filters/explain-outage';
import { readSession, sendsToken } from './security/session';
import { SiteMap } from './site/site-map';

/** The library's dashboard, as the front page of the admin area. */
export function adminDashboard(pages: PageCache): Middleware {
  return dashboard({
    pages,
    path: '/admin',
    authorize,
    warm: allPaths,
    fields: (ctx) => ({ _csrf: readSession(ctx)?.csrfToken ?? '' }),
    links: [
      { text: 'News', href: '/admin/news' },
      { text: 'Products', href: '/admin/products' },
      { text: 'Site', href: '/' },
      { text: 'Sign out', href: '/admin/sign-out', post: true },
    ],
  });
}

function authorize(ctx: Context): boolean {
  const session = readSession(ctx);
  // The dashboard needs no token, but every form of the admin area has one.
  if (ctx.method === 'POST') return session?.role === 'admin' && sendsToken(ctx, session);
  if (session?.role !== 'admin') ctx.redirect('/admin/sign-in');
  return session?.role === 'admin';
}

async function allPaths(ctx: Context): Promise<string[]> {
  try {
    return await Container.get(SiteMap).paths();
  } catch (error) {
    const detail = explainOutage(String((error as { code?: unknown }).code));
    if (detail) ctx.throw(503, detail, { expose: true, headers: { 'Retry-After': '5' } });
    throw error;
  }
}
