import Router from '@koa/router';
import { Container, Service } from 'typedi';
import { EntityExists, ReadsOne, StaticPage } from '../../src';
import { bypassed, counting, Setup, site, STORED } from './support/site';

const ADMIN = { 'x-admin': 'yes' };
const guard = (ctx, next) => (ctx.get('x-admin') ? next() : void (ctx.status = 403));

function handler() {
  const render = counting();
  return (ctx) => void (ctx.body = render());
}

function routed(declare: (router: Router, outer: Router) => unknown, setup: Setup = {}) {
  const [router, outer] = [new Router(), new Router()];
  declare(router, outer);
  const mount = (app) => app.use(outer.routes()).use(router.routes()).use(router.allowedMethods());
  return site(mount, [], { early: true, ...setup });
}

test.each<[string, (router: Router) => unknown]>([
  ['the class', (r) => r.get('/p/:id', StaticPage, handler())],
  ['options', (r) => r.get('/p/:id', StaticPage.with({ ttl: '1h' }), handler())],
  ['router.use', (r) => r.use(StaticPage).get('/p/:id', handler())],
  ['both', (r) => r.use(StaticPage).get('/p/:id', StaticPage, handler())],
  ['a nested router', (r) => r.use('/p', new Router().get('/:id', StaticPage, handler()).routes())],
])('a route is cached and purged with %s', async (_name, declare) => {
  const { get, pages, isEarly, warnings } = await routed(declare);
  expect((await get('/p/1')).cache).toBe(STORED);
  expect(await get('/p/1')).toMatchObject({ cache: 'hit', text: '<p>render 1</p>' });
  expect(await isEarly('/p/1')).toBe(true);
  expect((await get('/p/2')).text).toBe('<p>render 2</p>');
  expect((await get('/p/1', { cookie: 'session=a' })).cache).toBe(bypassed('cookie'));
  await pages.purge({ urls: ['/p/1'] });
  expect(await get('/p/1')).toMatchObject({ cache: STORED, text: '<p>render 4</p>' });
  expect(warnings()).toEqual([]);
});

test("a route's options override its router's", async () => {
  const off = StaticPage.with({ enabled: false });
  const { get } = await routed((r) => r.use(StaticPage).get('/p', off, handler()));
  expect((await get('/p')).cache).toBe(bypassed('disabled'));
});

test('a handler may name next without using it, and be followed by other routes', async () => {
  const latest = async (ctx, _next) => void (ctx.body = 'latest');
  const { get } = await routed((r) =>
    r.get('/p/latest', StaticPage, latest).get('/p/:id', StaticPage, handler()),
  );
  await get('/p/latest');
  expect(await get('/p/latest')).toMatchObject({ cache: 'hit', text: 'latest' });
});

test.each<[string, (router: Router, outer: Router) => unknown]>([
  ['on the route', (r) => r.get('/p/:id', guard, StaticPage, handler())],
  ['in router.use', (r) => r.use('/p/1', guard).get('/p/:id', StaticPage, handler())],
  ['on an earlier route', (r) => r.all('/p/1', guard).get('/p/:id', StaticPage, handler())],
  [
    'in router.param',
    (r) => r.get('/p/:id', StaticPage, handler()).param('id', (_id, c, next) => guard(c, next)),
  ],
])('a guard %s runs on every hit', async (_name, declare) => {
  const { get, stored } = await routed(declare);
  await get('/p/2', ADMIN);
  await get('/p/1', ADMIN);
  expect((await get('/p/1', ADMIN)).cache).toBe('hit');
  expect((await get('/p/1')).status).toBe(403);
  expect((await stored()).find(({ url }) => url.endsWith('/p/1')).reach).toBe('origin');
});

test("a page behind another router's guard is not published", async () => {
  const { get, stored } = await routed((router, outer) => {
    outer.all('/p', guard);
    router.get('/p', StaticPage, handler());
  });
  await get('/p', ADMIN);
  expect((await get('/p')).status).toBe(403);
  expect(await stored()).toMatchObject([{ reach: 'origin' }]);
});

test.each<[string, (router: Router, outer: Router) => unknown]>([
  ['on the route', (r) => r.get('/p', StaticPage, guard, handler())],
  ['in router.use', (r) => r.use(StaticPage).use(guard).get('/p', handler())],
  ['that ends the route', (r) => r.get('/p', StaticPage, guard).get('/p', handler())],
  [
    'that is wrapped',
    (r) => r.get('/p', StaticPage, (ctx, ...rest) => guard(ctx, ...rest)).get('/p', handler()),
  ],
  ['that is bound', (r) => r.get('/p', StaticPage, guard.bind(null)).get('/p', handler())],
])('a guard behind StaticPage %s is never skipped', async (_name, declare) => {
  const { get, warnings } = await routed(declare);
  expect(await get('/p', ADMIN)).toMatchObject({ status: 200, cache: bypassed('middleware') });
  expect((await get('/p')).status).toBe(403);
  expect(warnings()).toEqual([expect.stringMatching(/\/p is not cached.*a hit would skip/)]);
});

test.each(['before', 'after'])('an entity loaded %s StaticPage purges the page', async (place) => {
  let title = 'old';
  @Service()
  class News {
    @ReadsOne('news')
    async findById(id: number) {
      return { id, title };
    }
  }
  const exists = EntityExists.with({ repository: News });
  const stack = place === 'before' ? [exists, StaticPage] : [StaticPage, exists];
  const show = (ctx) => void (ctx.body = ctx.state.entity.title);
  const { get, pages, stored } = await routed((r) => r.get('/p/:id', ...stack, show));
  await get('/p/1');
  expect((await get('/p/1')).cache).toBe('hit');
  expect((await stored())[0].tags).toContain('news:1');
  title = 'new';
  await pages.purge({ tags: ['news:1'] });
  expect((await get('/p/1')).text).toBe('new');
});

test('StaticPage is a class too: it can be made, extended and injected', () => {
  class Extended extends StaticPage {}
  @Service()
  class Holder {
    constructor(readonly page: StaticPage) {}
  }
  for (const page of [new StaticPage(), new Extended(), Container.get(Holder).page]) {
    expect(page).toBeInstanceOf(StaticPage);
    expect(page.use).toBe(StaticPage.prototype.use);
  }
  expect(new Extended()).toBeInstanceOf(Extended);
  expect([StaticPage.name, Extended.with]).toEqual(['StaticPage', StaticPage.with]);
});
