// Habits of real apps. Each case sends the same visitors to an app with the cache and without it.
import { Readable } from 'node:stream';
import zlib from 'node:zlib';
import Koa from 'koa';
import session from 'koa-session';
import { Controller, Ctx, Get } from 'routing-controllers';
import { MemoryPageStore } from '../../src';
import { listen } from '../helpers/http';
import { MOUNTS, onePage, site } from './support/site';

const before = (step) => (ctx, next) => (step(ctx), next());
const after = (step) => async (ctx, next) => void (await next(), await step(ctx));
const [A, B, NONE] = [{ 'x-t': 'a' }, { 'x-t': 'b' }, {}];
const t = (ctx) => ctx.get('x-t');
class Price {
  cents = 150;
  format() {
    return '1.50';
  }
}
const compressFonts = after((ctx) => {
  if (ctx.acceptsEncodings('gzip', 'identity') !== 'gzip') return;
  ctx.body = zlib.createGzip().end(ctx.body); // As koa-compress does.
  ctx.set('Content-Encoding', 'gzip');
});
const ticks = () => Readable.from([{ a: 1 }, { a: 2 }]);

interface Case {
  action: (ctx: any) => unknown;
  outer?: any[];
  /** Behind earlyHits. */
  inner?: any[];
  prepare?: (app: any) => unknown;
  options?: object;
  server?: object;
  url?: string;
  visitors?: Record<string, string>[];
  /** The last request must be a hit. */
  hits?: boolean;
  reach?: string;
}

const CASES: Record<string, Case> = {
  'ctx.partner, set only for some, the stranger first': {
    outer: [before((ctx) => t(ctx) && (ctx.partner = t(ctx)))],
    action: (ctx) => `for ${ctx.partner}`,
    visitors: [NONE, A],
  },
  'ctx.locals': {
    outer: [before((ctx) => (ctx.locals = { tenant: t(ctx) }))],
    action: (ctx) => `for ${ctx.locals.tenant}`,
  },
  'ctx.req.user': {
    outer: [before((ctx) => (ctx.req.user = t(ctx)))],
    action: (ctx) => `for ${ctx.req.user}`,
  },
  'a getter on app.context that remembers in ctx._locale': {
    prepare: (app) =>
      Object.defineProperty(app.context, 'locale', {
        get() {
          return (this._locale ??= t(this));
        },
      }),
    outer: [before((ctx) => ctx.locale)],
    action: (ctx) => `in ${ctx.locale}`,
  },
  'koa-session with its id in a header (externalKey)': {
    prepare: (app) => {
      const store = {
        get: async (name) => ({ name }),
        set: async () => {},
        destroy: async () => {},
      };
      app.use(session({ store, signed: false, externalKey: { get: t, set: () => {} } }, app));
    },
    action: (ctx) => `for ${ctx.session.name}`,
  },
  'a response header that middleware set': {
    outer: [before((ctx) => ctx.set('Content-Language', t(ctx)))],
    action: (ctx) => `in ${ctx.response.get('Content-Language')}`,
  },
  'the action changes an object in ctx.state, and a layout reads it': {
    outer: [
      before((ctx) => (ctx.state.meta = { title: 'Site' })),
      after((ctx) => (ctx.body = `<title>${ctx.state.meta.title}</title>${ctx.body}`)),
    ],
    action: (ctx) => ((ctx.state.meta.title = 'News'), 'a'),
    visitors: [NONE, NONE],
  },
  'the action replaces ctx.state': {
    outer: [after((ctx) => (ctx.body = `<title>${ctx.state.title}</title>${ctx.body}`))],
    action: (ctx) => ((ctx.state = { ...ctx.state, title: 'News' }), 'a'),
    visitors: [NONE, NONE],
  },
  'middleware holds ctx.state across next()': {
    outer: [
      async (ctx, next) => {
        const { state } = ctx;
        await next();
        ctx.body = `<title>${state.title}</title>${ctx.body}`;
      },
    ],
    action: (ctx) => ((ctx.state.title = 'News'), 'a'),
    visitors: [NONE, NONE],
  },
  'the action overwrites a default on ctx': {
    outer: [
      before((ctx) => (ctx.layout = 'usual')),
      after((ctx) => (ctx.body = `${ctx.layout}: ${ctx.body}`)),
    ],
    action: (ctx) => ((ctx.layout = 'bare'), 'a'),
    visitors: [NONE, NONE],
  },
  'the action sets a flag that is read only for some visitors': {
    outer: [after((ctx) => t(ctx) && ctx.state.premium && (ctx.body = 'Subscribe'))],
    action: (ctx) => ((ctx.state.premium = true), 'full text'),
    visitors: [NONE, A],
  },
  'early hit: skipped middleware goes by state that earlier middleware set': {
    outer: [before((ctx) => (ctx.state.partner = t(ctx)))],
    inner: [before((ctx) => ctx.state.partner && (ctx.path = '/p/trade'))],
    action: (ctx) => `page ${ctx.params.id}`,
    visitors: [NONE, A],
  },
  'early hit: skipped middleware copies the headers': {
    inner: [before((ctx) => ({ ...ctx.headers })['x-t'] && (ctx.path = '/p/trade'))],
    action: (ctx) => `page ${ctx.params.id}`,
    visitors: [NONE, A],
  },
  'behind earlyHits, middleware changes the protocol': {
    prepare: (app) => (app.proxy = true),
    inner: [
      before((ctx) => (ctx.req.headers['x-forwarded-proto'] = 'https')),
      (ctx, next) => (ctx.secure ? next() : ctx.redirect('https://site.test/p/1')),
    ],
    action: () => 'a',
  },
  'a redirect elsewhere, by an action that has logged ctx.url': {
    options: { key: 'id' },
    url: '/p/1?token=secret',
    action: (ctx) => (String(ctx.url), ctx.redirect('https://files.test/a?signature=1'), ctx),
  },
  'the action changes a query value that middleware set': {
    outer: [before((ctx) => (ctx.query.t = t(ctx)))],
    action: (ctx) => {
      const asked = ctx.query.t;
      if (asked === 'a') ctx.query.t = 'b';
      return `asked for ${asked}`;
    },
  },
  'the action deletes that value': {
    outer: [before((ctx) => (ctx.query.t = t(ctx)))],
    action: (ctx) => `${ctx.query.t} ${delete ctx.query.t}`,
    visitors: [A, A],
    hits: true,
  },
  'a stream of objects that middleware serialises, as koa-json does': {
    outer: [after((ctx) => (ctx.body = ctx.body.map((row) => JSON.stringify(row))))],
    action: (ctx) => ((ctx.body = ticks()), ctx),
  },
  'middleware that only compresses, a type that the cache does not': {
    inner: [compressFonts],
    action: (ctx) => ((ctx.type = 'font/ttf'), (ctx.body = Buffer.alloc(2000, 'a')), ctx),
    visitors: [{ 'accept-encoding': 'gzip' }],
    reach: 'file',
  },
};

describe.each(MOUNTS)('under %s', (_name, mount) => {
  test.each(Object.entries(CASES))('%s', async (_title, given) => {
    const { action, outer = [], inner = [], visitors = [A, B], url = '/p/1', ...rest } = given;
    @Controller()
    class PlainController {
      @Get('/p/:id')
      show(@Ctx() ctx: any) {
        return action(ctx);
      }
    }
    const app = new Koa();
    app.silent = true;
    outer.forEach((middleware) => app.use(middleware));
    rest.prepare?.(app);
    inner.forEach((middleware) => app.use(middleware));
    mount(app, { controllers: [PlainController], ...rest.server });
    const oracle = await listen(app);
    const pages = { store: new MemoryPageStore() };
    const { get, stored } = await onePage(mount, action, {
      ...rest,
      outer,
      inner,
      early: inner.length > 0,
      pages,
    });
    const brief = ({ status, text, headers }) =>
      `${status} ${headers.location ?? text.slice(0, 90)}`;
    let reply;
    for (const headers of visitors) {
      const due = await oracle.request(url, { headers: { host: 'site.test', ...headers } });
      reply = await get(url, headers);
      expect(brief(reply)).toBe(brief(due));
    }
    if (rest.hits) expect(reply.cache).toBe('hit');
    if (rest.reach) expect((await stored())[0].reach).toBe(rest.reach);
  });

  test('class instances that middleware needs only for some are missed once, and the log says so', async () => {
    const outer = [after((ctx) => t(ctx) && (ctx.body = ctx.body.format()))];
    const setup = { outer, server: { classTransformer: false } };
    const { get, warnings } = await onePage(mount, () => new Price(), setup);
    await get('/p/1');
    await get('/p/1', A);
    expect(warnings()).toEqual([expect.stringContaining('The page was removed')]);
    for (let i = 0; i < 2; i++) expect((await get('/p/1', A)).text).toBe('1.50');
  });

  test('warm of an https URL behind a TLS proxy, without app.proxy, is logged', async () => {
    const setup = { pages: { store: new MemoryPageStore() } };
    const { app, get, pages, warnings } = await onePage(mount, () => 'a', setup);
    await get('/p/2', { 'x-forwarded-proto': 'https' });
    await pages.warm(['https://site.test/p/1'], { app });
    expect(warnings()).toEqual([expect.stringContaining('app.proxy is off')]);
  });

  test('a route that is not cached gets the real headers behind earlyHits', async () => {
    @Controller()
    class CloningController {
      @Get('/')
      show(@Ctx() ctx: any) {
        return structuredClone(ctx.headers).host;
      }
    }
    const { get } = await site(mount, [CloningController], { early: true });
    expect((await get('/')).text).toBe('site.test');
  });

  test('a path that is rewritten for some, inside a mounted app, is not published', async () => {
    const mounted = before((ctx) => {
      Object.assign(ctx, { mountPath: '/blog', path: ctx.path.slice('/blog'.length) });
      if (t(ctx)) ctx.path = ctx.path.replace('/drafts', '');
    });
    const { get, stored } = await onePage(mount, () => 'a', {
      outer: [mounted],
      pages: { store: new MemoryPageStore() },
    });
    await get('/blog/drafts/p/1', A);
    await get('/blog/p/2');
    expect((await stored()).map(({ reach }) => reach)).toEqual(['origin', 'cdn']);
  });
});
