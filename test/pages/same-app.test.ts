// The cache does not change what the app sees of a request, or what it does with it.
import { createHmac } from 'node:crypto';
import { eventually } from '../helpers/timing';
import { after, before, MOUNTS, setting, STORED, times, twins } from './support/twins';

const cookie = (ctx, name: string) => ctx.cookies.get(name, { signed: false });

describe.each(MOUNTS)('under %s', (mount) => {
  describe('the query keeps its order', () => {
    test('for a sort', async () => {
      const { round } = await twins(mount, { action: (ctx) => Object.keys(ctx.query).join() });
      for (const query of [
        'order[price]=asc&order[name]=desc',
        'order[name]=desc&order[price]=asc',
      ]) {
        expect(await round([{}, {}], `/p/1?${query}`)).toEqual([STORED, 'hit']);
      }
    });

    test('for a signed link', async () => {
      const sign = (text: string) => createHmac('sha256', 'key').update(text).digest('hex');
      const { visit } = await twins(mount, {
        action(ctx) {
          ctx.assert(sign(ctx.querystring.split('&sig=')[0]) === ctx.query.sig, 403);
          return 'file';
        },
      });
      const url = `/p/1?w=1&h=2&sig=${sign('w=1&h=2')}`;
      for (const cache of [STORED, 'hit']) {
        expect(await visit(url)).toMatchObject({ status: 200, cache });
      }
    });

    test('for a canonical redirect', async () => {
      const canonical = '/p/1?sort=name&page=2';
      const { visit } = await twins(mount, {
        action: (ctx) => (ctx.url === canonical ? 'page' : (ctx.redirect(canonical), ctx)),
      });
      expect((await visit('/p/1?page=2&sort=name')).status).toBe(302);
      expect(await visit(canonical)).toMatchObject({ status: 200, cache: STORED });
    });
  });

  test('the render is shown the cookie that varyBy reads', async () => {
    const { round } = await twins(mount, {
      action: (ctx) => `in ${cookie(ctx, 'currency') ?? 'dollars'}`,
      options: { varyBy: (ctx) => cookie(ctx, 'currency') },
      pages: { ignoreCookies: ['currency'] },
    });
    const visitors = [{ cookie: 'currency=euros' }, {}];
    expect(await round([...visitors, ...visitors])).toEqual([STORED, STORED, 'hit', 'hit']);
  });

  test('a cookie is never overwritten from a hidden value', async () => {
    const { cached, visit } = await twins(mount, {
      action(ctx) {
        const seen = [cookie(ctx, 'seen') ?? [], ctx.params.id].flat().join('-');
        ctx.cookies.set('seen', seen, { signed: false });
        return 'page';
      },
      pages: { isPersonal: () => false },
      compared: ({ headers }) => headers['set-cookie'],
    });
    const first = await cached.request('/p/3', { headers: { cookie: 'seen=1-2' } });
    expect(String(first.headers['set-cookie'])).not.toMatch(/^seen=3/);
    const { headers } = await visit('/p/3', { cookie: 'seen=1-2' });
    expect(headers['set-cookie'][0]).toMatch(/^seen=1-2-3;/);
  });

  test('headersDistinct works beside Accept-Encoding', async () => {
    const { round } = await twins(mount, {
      action: (ctx) => `in ${ctx.req.headersDistinct['accept-language']}`,
    });
    const asking = (language) => ({ 'accept-encoding': 'gzip', 'accept-language': language });
    expect(await round(['de', 'en', 'de'].map(asking))).toEqual([STORED, STORED, 'hit']);
  });

  describe('what the action left', () => {
    const leaving = (value: () => unknown) => (ctx) => ((ctx.state.article = value()), 'page');

    test('is there for middleware that reads it only sometimes, in one pass', async () => {
      const { round, cached } = await twins(mount, {
        front: () => [after((ctx) => ctx.get('referer') && ctx.set('X-Seen', ctx.state.article))],
        action: leaving(() => 7),
        compared: ({ headers }) => headers['x-seen'],
      });
      expect(await round([{}, { referer: '/' }, {}])).toEqual([STORED, 'hit', 'hit']);
      expect(cached.counts).toEqual({ passes: 3, renders: 1 });
    });

    test('is there for a finish listener', async () => {
      const heard = [];
      const { round } = await twins(mount, {
        front: setting((ctx) => ctx.res.on('finish', () => heard.push(ctx.state.article))),
        action: leaving(() => ({ id: 7, since: new Date(0) })),
      });
      expect(await round([{}, {}])).toEqual([STORED, 'hit']);
      expect(heard).toEqual(times(4, { id: 7, since: new Date(0) }));
    });

    test("is there for a view hole, and a stranger's miss makes no background request", async () => {
      const { round, cached } = await twins(mount, {
        front: setting((ctx) => (ctx.state.user = cookie(ctx, 'user'))),
        view: { page: '<p><%- hole("edit") %></p>', edit: '<%= user %> edits <%= article.id %>' },
        holes: { edit: { view: 'edit' } },
        action: (ctx) => ((ctx.state.article = { id: 7 }), ctx.render('page')),
        options: { everyone: true },
      });
      expect(await round([{}, { cookie: 'user=a' }, {}])).toEqual([STORED, 'hit', 'hit']);
      expect(cached.counts).toEqual({ passes: 3, renders: 1 });
    });

    test('drops the page if it could not be kept, and no request passes twice', async () => {
      const { cached, round, stored, warnings } = await twins(mount, {
        front: () => [after((ctx) => ctx.get('referer') && ctx.state.article?.get('id'))],
        action: leaving(() => new Map([['id', 7]])),
      });
      expect(await round([{}, { referer: '/' }])).toEqual([STORED, 'hit']);
      expect(cached.counts).toEqual({ passes: 2, renders: 1 });
      expect(await stored()).toEqual([]);
      expect(warnings()).toEqual([expect.stringContaining('without ctx.state.article')]);
    });
  });

  test("the action's Cache-Control replaces a default of no-store on hits too", async () => {
    const { round } = await twins(mount, {
      front: setting((ctx) => ctx.set('Cache-Control', 'no-store')),
      action: (ctx) => (ctx.set('Cache-Control', 'public, max-age=60'), 'page'),
      compared: ({ headers }) => headers['cache-control'],
    });
    expect(await round([{}, {}])).toEqual([STORED, 'hit']);
  });

  describe('with statuses', () => {
    const options = { statuses: { 404: '30s' } } as const;

    test.each<[string, (ctx: any) => unknown]>([
      ['ctx.throw', (ctx) => ctx.throw(404, 'No such article')],
      ['ctx.assert', (ctx) => ctx.assert(false, 404, 'No such article')],
      [
        'an error that has only status',
        () => Promise.reject(Object.assign(new Error(), { status: 404 })),
      ],
    ])('the 404 of %s is kept', async (_how, action) => {
      const { visit } = await twins(mount, { action, options });
      for (const cache of [STORED, 'hit'])
        expect(await visit()).toMatchObject({ status: 404, cache });
    });

    test('an error with a private field is answered rightly each time', async () => {
      class Missing extends Error {
        status = 404;
        #what = 'article';
        describe() {
          return `No such ${this.#what}`;
        }
      }
      const { visit } = await twins(mount, {
        front: () => [
          (ctx, next) =>
            next().catch((e) => Object.assign(ctx, { body: e.describe(), status: 404 })),
        ],
        action: () => Promise.reject(new Missing()),
        options,
      });
      for (let i = 0; i < 3; i++) expect((await visit()).text).toBe('No such article');
    });
  });

  describe('a background request', () => {
    const options = { ttl: '1m', staleWhileRevalidate: '1h' } as const;

    test('has an address for documentation, and only it is one to isBackground', async () => {
      const seen = [];
      const { round, clock, cached } = await twins(mount, {
        front: (_app, pages) => [before((ctx) => pages?.isBackground(ctx) && seen.push(ctx.ip))],
        action: () => 'page',
        options,
      });
      await round([{ 'user-agent': 'koa-stillpage', 'x-forwarded-for': '192.0.2.1' }]);
      clock.advance(61_000);
      await round([{}]);
      await eventually(() => cached.counts.renders === 2);
      expect(seen).toEqual(['192.0.2.1']);
    });

    test.each([403, 500])(
      'that middleware fails with %d leaves the render to a visitor',
      async (status) => {
        const { round, clock, warnings } = await twins(mount, {
          front: (_app, pages) => [before((ctx) => ctx.assert(!pages?.isBackground(ctx), status))],
          action: () => 'page',
          options,
        });
        await round([{}]);
        clock.advance(61_000);
        await round([{}]);
        await eventually(() => warnings().length > 0);
        expect(await round([{}, {}])).toEqual(['fwd=stale; stored', 'hit']);
      },
    );
  });
});

test("on a shared route, what the first user's render left is given to no other", async () => {
  const heard = [];
  const { round } = await twins('useMvcServer', {
    front: (_app, pages) => [after((ctx) => pages && heard.push(ctx.state.reader))],
    action: (ctx) => ((ctx.state.reader = ctx.get('authorization')), 'page'),
    options: { shared: true },
  });
  await round([{ authorization: 'first' }, { authorization: 'second' }]);
  expect(heard).toEqual(['first', 'second']);
});
