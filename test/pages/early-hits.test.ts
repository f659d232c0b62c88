import { Ask } from '../helpers/http';
import { counting, MOUNTS, onePage, Setup, STORED } from './support/site';

describe.each(MOUNTS)('earlyHits under %s', (_name, mount) => {
  const stamp = async (ctx, next) => {
    ctx.set('X-Before', 'yes');
    await next();
    ctx.set('X-After', `${ctx.status} ${ctx.response.length}`);
  };

  /** What a series of requests and purges gets, and which of them reached the router. */
  async function transcript(setup: Setup) {
    const next = counting();
    const action = (ctx) => {
      ctx.set({ 'X-Section': 'news', Link: ['</a>', '</b>'] });
      if (ctx.params.id === 'own') ctx.set('Cache-Control', 'public, max-age=5');
      return next();
    };
    const options = { varyByHeaders: ['Accept-Language'], ttl: '10s' };
    const { request, pages, clock, server, app } = await onePage(mount, action, {
      ...setup,
      options,
    });
    const contexts = [];
    const createContext = app.createContext;
    app.createContext = (...args) => (
      contexts.push(createContext.apply(app, args)),
      contexts.at(-1)
    );
    server.on('request', (_req, res) => (res.sendDate = false));

    const replies = [];
    const ask = async (url: string, how: Ask = {}) => {
      const { status, headers, raw } = await request(url, how);
      replies.push({ url, status, headers: { ...headers, date: undefined }, raw });
      return headers;
    };
    const thrice = async (url: string, how?: Ask) => (
      await ask(url, how),
      await ask(url, how),
      ask(url, how)
    );

    const { etag } = await thrice('/p/1');
    clock.advance(3000);
    await thrice('/p/own');
    await thrice('/p/1', { headers: { 'accept-encoding': 'br' } });
    await thrice('/p/1', { headers: { 'accept-language': 'de' } });
    await thrice('/p/1', { headers: { host: 'other.test' } });
    await thrice('/p/1?page=2');
    await ask('/p/1?utm_source=a', { headers: { cookie: '_ga=1' } });
    await ask('/p/1', { headers: { 'if-none-match': etag } });
    await ask('/p/1', { method: 'HEAD' });
    await ask('/p/1', { method: 'POST' });
    await ask('/p/1', { headers: { cookie: 'session=1' } });
    await ask('/p/1', { headers: { authorization: 'Bearer a' } });
    await pages.purge({ urls: ['/p/1'] });
    await thrice('/p/1');
    clock.advance(10_000);
    await thrice('/p/1');
    const { hits } = (await pages.stats()).routes['PageController.show'];
    return { replies, hits, early: contexts.filter((ctx) => !ctx.router).length };
  }

  test.each([
    ['first', []],
    ['behind other middleware', [stamp]],
  ])('mounted %s, it answers as the route would', async (_where, outer) => {
    const ordinary = await transcript({ outer });
    const early = await transcript({ outer, early: true });
    expect(early.replies).toEqual(ordinary.replies);
    expect(early.hits).toBe(ordinary.hits);
    expect([ordinary.early, early.early]).toEqual([0, 19]);
  });

  test('a user that middleware in front has recognised bypasses', async () => {
    const signIn = (ctx, next) => ((ctx.state.user = ctx.get('x-user')), next());
    const { get } = await onePage(mount, counting(), { outer: [signIn], early: true });
    await get('/p/1');
    expect((await get('/p/1', { 'x-user': 'a' })).text).toBe('<p>render 2</p>');
  });

  test('a route with varyBy is left to the router', async () => {
    const options = { varyBy: (ctx) => `${ctx.params.id} ${ctx.get('x-device')}` };
    const { get } = await onePage(mount, counting(), { options, early: true });
    await get('/p/1');
    expect((await get('/p/1')).cache).toBe('hit');
    expect((await get('/p/1', { 'x-device': 'phone' })).cache).toBe(STORED);
  });
});
