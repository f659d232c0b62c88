import Koa from 'koa';
import { Container } from 'typedi';
import { PageCache } from '../../src';
import { dashboard, DashboardOptions } from '../../src/dashboard';
import { Mount, onePage, OnePage } from '../pages/support/site';

/** One cached action at `/p/:id`, with the dashboard behind `earlyHits` and a hole `name`. */
export async function withDashboard(
  mount: Mount,
  action: (ctx: Koa.Context) => unknown,
  { board, ...setup }: OnePage & { board?: Partial<DashboardOptions> } = {},
) {
  let mounted: Koa.Middleware[];
  const prepare = () => {
    const pages = Container.get(PageCache);
    const holes = pages.holes({ name: { text: () => 'Sign in' } });
    mounted = [dashboard({ pages, authorize: () => true, ...board }), holes];
  };
  const inner = [0, 1].map((at) => (ctx, next) => mounted[at](ctx, next));
  const app = await onePage(mount, action, { early: true, ...setup, prepare, inner });
  const post = (url: string, fields: Record<string, string> = {}, headers = {}) =>
    app.request(`/stillpage${url}`, {
      method: 'POST',
      headers: { 'content-type': 'application/x-www-form-urlencoded', ...headers },
      body: String(new URLSearchParams(fields)),
    });
  /** The words of one panel. */
  const panel = async (id: string, lookup = '') => {
    const { text } = await app.get(`/stillpage?${new URLSearchParams({ lookup })}`);
    const [, , markup] = new RegExp(`<(section|dl)[^>]* id="${id}"[^>]*>([^]*?)</\\1>`).exec(text);
    return markup
      .replace(/(<[^>]*>|\s)+/g, ' ')
      .replace(/&#(\d+);/g, (_, code) => String.fromCharCode(code));
  };
  return { ...app, post, panel };
}
