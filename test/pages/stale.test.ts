import { once } from 'node:events';
import { HttpError } from 'routing-controllers';
import { eventually, latch } from '../helpers/timing';
import { counting, MOUNTS, onePage, STORED } from './support/site';

describe.each(MOUNTS)('stale pages under %s', (_name, mount) => {
  const SWR = { ttl: '10s', staleWhileRevalidate: '1m' };
  const SIE = { ttl: '10s', staleIfError: '1m' };

  test('visitors get the old page while one anonymous request refreshes it', async () => {
    const gate = latch();
    const seen = [];
    const action = async (ctx) => {
      seen.push([ctx.href, ctx.get('accept-language'), ctx.get('x-visitor')]);
      if (seen.length > 1) await gate.pass();
      return `render ${seen.length}`;
    };
    const options = { ...SWR, varyByHeaders: ['Accept-Language'], ignoreHeaders: ['x-visitor'] };
    const { get, clock, pages, app } = await onePage(mount, action, { options });
    app.proxy = true;
    const headers = { 'accept-language': 'de', 'x-visitor': 'a', 'x-forwarded-proto': 'https' };
    await get('/p/1?q=1', headers);
    clock.advance(15_000);
    for (let i = 0; i < 3; i++) {
      const stale = await get('/p/1?q=1', headers);
      expect(stale).toMatchObject({ text: 'render 1', cache: 'hit; ttl=-5; detail=stale' });
    }
    await gate.reached;
    gate.open();
    await once(pages, 'miss');
    expect(await get('/p/1?q=1', headers)).toMatchObject({ text: 'render 2', cache: 'hit' });
    expect(seen.slice(1)).toEqual([['https://site.test/p/1?q=1', 'de', '']]);
  });

  test('past the window, or after a hard purge, the visitor waits for a new page', async () => {
    const { get, clock, pages } = await onePage(mount, counting(), { options: SWR });
    await get('/p/1');
    clock.advance(70_000);
    expect(await get('/p/1')).toMatchObject({ text: '<p>render 2</p>', cache: STORED });
    await pages.purge({ urls: ['/p/1'] });
    expect(await get('/p/1')).toMatchObject({ text: '<p>render 3</p>', cache: STORED });
  });

  test('a soft purge starts the stale window, also of a page that never expires', async () => {
    const { get, pages } = await onePage(mount, counting(), { options: { ...SWR, ttl: 'never' } });
    await get('/p/1');
    await pages.purge({ urls: ['/p/1'], soft: true });
    const refreshed = once(pages, 'miss');
    expect((await get('/p/1')).text).toBe('<p>render 1</p>');
    await refreshed;
    expect(await get('/p/1')).toMatchObject({ text: '<p>render 2</p>', cache: 'hit' });
  });

  test('a variant that no anonymous request leads to is refreshed by a visitor', async () => {
    const options = { ...SWR, varyBy: (ctx) => ctx.get('x-device') };
    let text = 'old';
    const { get, clock } = await onePage(mount, () => text, { options });
    await get('/p/1', { 'x-device': 'phone' });
    text = 'new';
    clock.advance(15_000);
    await eventually(async () => (await get('/p/1', { 'x-device': 'phone' })).text === 'new');
    expect((await get('/p/1', { 'x-device': 'phone' })).cache).toBe('hit');
  });

  describe.each([true, false])('with the default error handler: %s', (defaultErrorHandler) => {
    const server = { defaultErrorHandler };

    test('a refresh that fails gives the stale page; a 404 then removes it', async () => {
      let status = 200;
      const action = (ctx) => {
        if (status === 200) return '<p>good</p>';
        ctx.set('X-Failed', 'yes');
        throw Object.assign(new HttpError(status), { status });
      };
      const { get, clock, files, logger } = await onePage(mount, action, { options: SIE, server });
      await get('/p/1');
      clock.advance(15_000);
      status = 500;
      const stale = await get('/p/1');
      expect(stale).toMatchObject({ status: 200, text: '<p>good</p>' });
      expect(stale.cache).toBe('fwd=stale; fwd-status=500; detail=stale-if-error');
      expect(stale.headers).not.toHaveProperty('x-failed');
      expect(logger.lines.at(-1).message).toContain('serving the stale page');
      status = 404;
      expect((await get('/p/1')).status).toBe(404);
      expect(files()).toEqual([]);
      status = 500;
      expect((await get('/p/1')).status).toBe(500);
    });

    test('a hard purge during the failing refresh is not undone', async () => {
      const gate = latch();
      let fail = false;
      const action = () =>
        fail ? gate.pass().then(() => Promise.reject(new Error('no'))) : 'good';
      const { get, clock, pages } = await onePage(mount, action, { options: SIE, server });
      await get('/p/1');
      clock.advance(15_000);
      fail = true;
      const held = get('/p/1');
      await gate.reached;
      await pages.purge({ urls: ['/p/1'] });
      gate.open();
      expect((await held).status).toBe(500);
    });
  });

  test.each([
    ['a redirect', (ctx) => (ctx.redirect('/elsewhere'), ctx), 302],
    ['410', (ctx) => ((ctx.status = 410), ctx), 410],
    ['a private page', (ctx) => (ctx.set('Cache-Control', 'private'), 'mine'), 200],
  ])('after a background refresh gives %s, the old page goes', async (_kind, next, status) => {
    let action: any = () => 'old';
    const { get, clock } = await onePage(mount, (ctx) => action(ctx), { options: SWR });
    await get('/p/1');
    clock.advance(15_000);
    action = next;
    expect((await get('/p/1')).text).toBe('old');
    await eventually(async () => (await get('/p/1')).text !== 'old');
    expect((await get('/p/1')).status).toBe(status);
  });
});
