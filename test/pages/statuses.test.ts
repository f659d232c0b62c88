import { Controller, Get, NotFoundError, UseBefore } from 'routing-controllers';
import { Container } from 'typedi';
import { Entity, EntityExists, MemoryPageStore, ReadsOne, StaticPage, Writes } from '../../src';
import { MOUNTS, onePage, site, STORED, unstored } from './support/site';

const statuses = { 404: '30s', 410: '30s', 301: '1h' };
const notFound = () => Promise.reject(new NotFoundError('No such page'));

describe.each(MOUNTS)('statuses under %s', (_name, mount) => {
  test.each([
    ['a thrown error', notFound, 404],
    ['a body', (ctx) => ((ctx.status = 410), (ctx.body = 'Gone for good'), ctx), 410],
    ['no body', (ctx) => ((ctx.status = 404), ctx), 404],
    ['a redirect', (ctx) => ((ctx.status = 301), ctx.redirect('/new'), ctx), 301],
  ])('%s is kept for its own time, as the app sends it', async (_how, action, status) => {
    const server = { development: false };
    const plain = await (await onePage(mount, action, { server })).get('/p/1');
    expect(plain.cache).toMatch(/detail=(status|error)/);
    const options = { statuses, staleWhileRevalidate: '1d' };
    const { get, clock, stored, render } = await onePage(mount, action, {
      options,
      server,
      early: true,
    });
    for (const cache of [STORED, 'hit', 'hit', 'hit']) {
      const reply = await get('/p/1', { 'if-none-match': cache === STORED ? '*' : '"a"' });
      expect(reply).toMatchObject({ status, cache, text: plain.text });
      expect(reply.headers.location).toBe(plain.headers.location);
      expect(reply.headers['content-type']).toBe(plain.headers['content-type']);
    }
    for (let i = 0; i < 2; i++)
      expect(await get('/p/1')).toMatchObject({ status, text: plain.text });
    expect(render).toHaveBeenCalledTimes(1);
    expect((await stored())[0].reach).not.toBe('file');
    clock.advance(status === 301 ? 3_600_000 : 30_000);
    expect((await get('/p/1')).cache).toBe(STORED);
  });

  test("an error reaches the app's own handler on a hit, with its class and fields", async () => {
    class Missing extends NotFoundError {
      hint = 'Try the search';
      constructor() {
        super('Missing');
        Object.setPrototypeOf(this, Missing.prototype);
      }
    }
    const handler = (ctx, next) =>
      next().catch((error) => {
        ctx.status = error.httpCode;
        ctx.body = `${error instanceof Missing} ${error.message} ${error.hint} ${ctx.get('x-id')}`;
      });
    const setup = {
      options: { statuses },
      outer: [handler],
      server: { defaultErrorHandler: false },
    };
    const { get } = await onePage(mount, () => Promise.reject(new Missing()), setup);
    for (const cache of [STORED, 'hit']) {
      const text = `true Missing Try the search ${cache}`;
      expect(await get('/p/1', { 'x-id': cache })).toMatchObject({ status: 404, cache, text });
    }
  });

  test('the 404 of EntityExists goes when the entity appears', async () => {
    const rows = new Map();
    class Posts {
      @ReadsOne('post')
      async findById(id: string) {
        return rows.get(id);
      }
      @Writes('post')
      async create(post) {
        return rows.set(post.id, post).get(post.id);
      }
    }
    Container.set(Posts, new Posts());
    @Controller()
    @UseBefore(StaticPage.with({ statuses }))
    class PostsController {
      @Get('/posts/:id')
      @UseBefore(EntityExists.with({ repository: Posts }))
      show(@Entity() post: any) {
        return post.title;
      }
    }
    const { get } = await site(mount, [PostsController]);
    for (const cache of [STORED, 'hit'])
      expect(await get('/posts/7')).toMatchObject({ status: 404, cache });
    await Container.get(Posts).create({ id: '7', title: 'Here' });
    expect(await get('/posts/7')).toMatchObject({ status: 200, text: 'Here' });
  });

  test('they obey the sharing rules', async () => {
    const action = (ctx) => {
      if (ctx.params.id === 'cookie') ctx.cookies.set('a', 'b');
      return ctx.get('x-key') === 'k' ? 'found' : notFound();
    };
    const { get, stored } = await onePage(mount, action, { options: { statuses } });
    await get('/p/cookie');
    await get('/p/1', { 'x-key': 'wrong' });
    expect(await stored()).toEqual([]);
    await get('/p/1');
    expect(await get('/p/1', { 'x-key': 'k' })).toMatchObject({ status: 200, text: 'found' });
  });

  test('a kept redirect that repeats the query does not lose a tracking parameter', async () => {
    const action = (ctx) => ((ctx.status = 301), ctx.redirect(`/new${ctx.search}`), ctx);
    const { get } = await onePage(mount, action, { options: { statuses }, early: true });
    await get('/p/1');
    expect(await get('/p/1?gclid=1')).toMatchObject({
      cache: unstored('status'),
      headers: { location: '/new?gclid=1' },
    });
    expect(await get('/p/1')).toMatchObject({ cache: 'hit', headers: { location: '/new' } });
  });

  test('pages that are stored together expire apart, and none after its ttl', async () => {
    const pages = { store: new MemoryPageStore(), ttl: '1000s' };
    const { get, stored, clock } = await onePage(mount, () => 'a', { pages });
    for (let i = 0; i < 100; i++) await get(`/p/${i}`);
    const lives = (await stored()).map(({ expiresAt }) =>
      Math.ceil((expiresAt - clock.now()) / 1000),
    );
    expect(Math.max(...lives)).toBe(1000);
    expect(Math.min(...lives)).toBeGreaterThanOrEqual(900);
    expect(new Set(lives).size).toBeGreaterThan(60);
  });
});

test.each([[{ 500: '1m' }], [{ 404: 30 }], [404]])('statuses: %j is refused', (value: any) => {
  expect(() => StaticPage.with({ statuses: value })).toThrow(
    /"statuses" must be durations by status/,
  );
});
