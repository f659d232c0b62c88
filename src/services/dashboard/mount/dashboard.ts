import type { Context, Middleware } from 'koa';
import { badOption } from '../../../common/options';
import { splitUrl } from '../../pages/request/query';
import { actionsOf } from '../actions';
import { Activity } from '../activity';
import { isFromAnotherSite, readForm, Refusal } from '../forms';
import { checkDashboardOptions, type DashboardOptions } from '../options';
import { gather } from '../report';
import { HEADERS, refusalPage, reportPage } from '../view/page';
import { Warmer } from '../warmer';

/**
 * Koa middleware that shows what the cache does, and purges and warms pages. Mount it after the
 * middleware that `authorize` needs, and before the router.
 *
 * @example
 * app.use(dashboard({ pages, path: '/admin/cache', authorize: (ctx) => !!ctx.state.user?.isAdmin }));
 */
export function dashboard(options: DashboardOptions): Middleware {
  checkDashboardOptions(options);
  const { pages, authorize, warm, fields, links = [] } = options;
  const path = withoutSlash(options.path ?? '/stillpage');
  const activity = Activity.of(pages);
  const warmer = warm && new Warmer(pages, warm);
  const actions = actionsOf(pages, warmer);

  const show = async (ctx: Context, base: string): Promise<void> => {
    const report = await gather(pages, activity, new URLSearchParams(ctx.querystring));
    const site = { base, links, fields: fields?.(ctx) ?? {} };
    ctx.status = 200;
    ctx.body = reportPage(site, report, warmer);
    ctx.type = 'html';
  };

  const answer = async (ctx: Context, rest: string): Promise<void> => {
    const base = mountPathOf(ctx) + path;
    const act = actions.get(rest);
    ctx.set({ 'Cache-Control': 'no-store', 'X-Frame-Options': 'DENY' });
    const { status, body } = ctx;
    try {
      if (!(await admits(authorize, ctx))) {
        if (ctx.status !== status || ctx.body !== body || ctx.respond === false) return;
        throw new Refusal(403, 'You may not use this dashboard.');
      }
      const methods = act ? ['POST'] : ['GET', 'HEAD'];
      if (!methods.includes(ctx.method)) {
        ctx.set('Allow', methods.join(', '));
        throw new Refusal(405, `This address takes ${methods.join(' and ')}.`);
      }
      if (!act) await show(ctx, base);
      else if (isFromAnotherSite(ctx)) throw new Refusal(403, 'The form came from another site.');
      else {
        const form = await readForm(ctx);
        await act(form, ctx);
        const lookup = form.get('lookup');
        ctx.status = 303;
        ctx.redirect((base || '/') + (lookup ? `?${String(new URLSearchParams({ lookup }))}` : ''));
      }
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      if (error.status === 503) ctx.set('Retry-After', '5');
      ctx.status = error.status;
      ctx.body = refusalPage(base, error);
      ctx.type = 'html';
    }
    ctx.set(HEADERS);
  };

  // As the router does, it ignores case and a final slash.
  const prefix = path.toLowerCase();
  return (ctx, next) => {
    const asked = ctx.path.toLowerCase();
    if (!asked.startsWith(prefix)) return next();
    const rest = withoutSlash(asked.slice(prefix.length));
    return rest === '' || actions.has(rest) ? answer(ctx, rest) : next();
  };
}

const withoutSlash = (path: string): string => path.replace(/\/$/, '');

async function admits(authorize: DashboardOptions['authorize'], ctx: Context): Promise<boolean> {
  const verdict: unknown = await authorize(ctx);
  if (verdict === true || !verdict) return verdict === true;
  // Any user, or any role's name, would let in more people than was meant.
  throw badOption('dashboard', `"authorize" must return true or false, not a ${typeof verdict}.`);
}

/** What koa-mount has taken off the path, and links must have. */
function mountPathOf(ctx: Context): string {
  const [whole, left] = [withoutSlash(splitUrl(ctx.originalUrl)[0]), withoutSlash(ctx.path)];
  const taken = whole.endsWith(left) ? whole.slice(0, whole.length - left.length) : '';
  return /^(\/[^/\\]+)+$/.test(taken) ? taken : '';
}
