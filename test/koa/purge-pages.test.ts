import Router from '@koa/router';
import Koa from 'koa';
import { PurgePages } from '../../src';
import { purgePages, staticPage } from '../../src/koa';
import { plainApp, STORED } from './support/app';

const purge = () => purgePages({ tags: ['menu'] });
const save = (ctx) => void (ctx.status = 204);
const PUT = { method: 'PUT' };

function withPages(declare: (router: Router, app: Koa) => unknown) {
  const show = (ctx) => void (ctx.body = 'page');
  return plainApp((router, app) => {
    router.get('/menu', staticPage({ tags: ['menu'] }), show).get('/p/:id', staticPage(), show);
    declare(router, app);
  });
}

test.each<[string, (router: Router, app: Koa) => unknown]>([
  ['in the route', (router) => router.put('/save', purge(), save)],
  ['in router.use', (router) => router.use(purge()).put('/save', save)],
  ['in app.use', (router, app) => [app.use(purge()), router.put('/save', save)]],
  [
    'behind a handler that calls next',
    (router) => router.put('/save', (ctx, next) => (save(ctx), next()), purge()),
  ],
  [
    'between two routers',
    (router, app) =>
      app
        .use(router.post('/sign-in', save).routes())
        .use(purge())
        .use(new Router().put('/save', save).routes()),
  ],
])('it purges before the response leaves, %s', async (_name, declare) => {
  const { visit, request, logger } = await withPages(declare);
  await visit('/menu', '/p/1');
  expect(await visit('/menu')).toEqual(['hit']);
  expect((await request('/save', PUT)).status).toBe(204);
  expect(await visit('/menu', '/p/1')).toEqual([STORED, 'hit']);
  expect(logger.lines).toEqual([]);
});

test("its functions get the route's parameters, and what the handler has set", async () => {
  const urls = (ctx) => [`/p/${ctx.params.id}`, ctx.state.also];
  const { visit, request } = await withPages((router) =>
    router.put('/save/:id', purgePages({ urls }), (ctx) => {
      ctx.state.also = '/p/3';
      save(ctx);
    }),
  );
  await visit('/p/1', '/p/2', '/p/3');
  await request('/save/1', PUT);
  expect(await visit('/p/1', '/p/2', '/p/3')).toEqual([STORED, 'hit', STORED]);
});

test('a refused write purges nothing', async () => {
  const { visit, request } = await withPages((router) =>
    router.put('/:how', purge(), (ctx) => {
      if (ctx.params.how === 'thrown') ctx.throw(403);
      ctx.status = 422;
    }),
  );
  await visit('/menu');
  expect((await request('/thrown', PUT)).status).toBe(403);
  expect((await request('/set', PUT)).status).toBe(422);
  expect(await visit('/menu')).toEqual(['hit']);
});

test.each<[string, string, (router: Router, app: Koa) => unknown]>([
  ['in the route', 'PUT /save', (router) => router.put('/save', save, purge())],
  [
    'as PurgePages',
    'PUT /save',
    (router) => router.put('/save', save, PurgePages.with({ tags: ['menu'] })),
  ],
  ['in router.use', 'PUT /save', (router) => router.put('/save', save).use(purge())],
  [
    'behind the router',
    'PUT /save',
    (router, app) => app.use(router.put('/save', save).routes()).use(purge()),
  ],
  ['in app.use', 'app.use', (router, app) => app.use(router.routes()).use(save).use(purge())],
])('one that no request can reach is reported once: %s', async (_name, place, declare) => {
  const { visit, logger } = await withPages(declare);
  await visit('/menu', '/p/1');
  expect(logger.lines).toEqual([
    {
      level: 'error',
      fields: { routes: [place] },
      message: expect.stringContaining('before the handler'),
    },
  ]);
});

test('options that name nothing are refused', () => {
  expect(() => purgePages({})).toThrow('purgePages: say what to purge, as in purgePages({ tags');
  expect(() => purgePages(undefined)).toThrow('say what to purge');
  expect(() => purgePages({ tag: ['a'] } as any)).toThrow('there is no option "tag"');
  expect(() => purgePages({ urls: ['news'] })).toThrow('neither a path nor a URL');
});

test('mounted without its call, it says what is missing', async () => {
  const onError = jest.fn();
  const { request } = await withPages((router, app) => {
    app.on('error', onError);
    router.put('/save', purgePages as any, save);
  });
  expect((await request('/save', PUT)).status).toBe(500);
  expect(onError.mock.calls[0][0].message).toContain('say what to purge');
});
