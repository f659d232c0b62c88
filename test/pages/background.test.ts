import { HttpError, useKoaServer } from 'routing-controllers';
import { useMvcServer } from '../../src';
import { eventually, latch } from '../helpers/timing';
import { counting, MOUNTS, onePage } from './support/site';

const origin = 'http://site.test';

describe.each(MOUNTS)('background renders under %s', (_name, mount) => {
  test('regenerate renders purged pages again, a few at a time', async () => {
    const gate = latch();
    let [text, running, most] = ['old', 0, 0];
    const action = async () => {
      most = Math.max(most, ++running);
      if (text === 'new') await gate.pass();
      running--;
      return text;
    };
    const { get, pages, render } = await onePage(mount, action, { options: { regenerate: true } });
    const urls = Array.from({ length: 12 }, (_, i) => `/p/${i}`);
    for (const url of urls) await get(url);
    text = 'new';
    await pages.clear();
    await eventually(() => running === 4);
    gate.open();
    await eventually(async () => (await pages.list()).pages.length === 12);
    for (const url of urls) expect(await get(url)).toMatchObject({ cache: 'hit', text: 'new' });
    expect([most, render.mock.calls.length]).toEqual([4, 24]);
  });

  test('a page that is purged again while it regenerates is still regenerated', async () => {
    const gate = latch();
    let text = 'first';
    const action = async () => {
      const read = text;
      if (read === 'second') await gate.pass();
      return read;
    };
    const { get, pages } = await onePage(mount, action, { options: { regenerate: true } });
    await get('/p/1');
    text = 'second';
    await pages.purge({ urls: ['/p/1'] });
    await gate.reached;
    text = 'third';
    await pages.purge({ urls: ['/p/1'] });
    gate.open();
    await eventually(async () => (await pages.list()).pages.length === 1);
    expect(await get('/p/1')).toMatchObject({ cache: 'hit', text: 'third' });
  });

  test('a render that purges what it reads is not regenerated for ever', async () => {
    const action = () => pages.purge({ tags: ['views'] }).then(() => 'counted');
    const { get, pages, render } = await onePage(mount, action, {
      options: { regenerate: true, tags: ['views'] },
    });
    let misses = 0;
    pages.on('miss', () => misses++);
    await get('/p/1');
    await eventually(() => misses >= 4);
    // A further render would have been queued by now, and so would start before this one ends.
    await get('/p/2', { cookie: 'a=b' });
    expect(render).toHaveBeenCalledTimes(5);
  });

  test('warm reports progress and each outcome, and obeys the sharing rules', async () => {
    const action = (ctx) => {
      if (ctx.params.id === 'missing') throw new HttpError(404);
      if (ctx.params.id === 'cookie') ctx.cookies.set('a', 'b');
      return '<p>page</p>';
    };
    const { get, pages, app } = await onePage(mount, action);
    const urls = ['/p/я', `${origin}/p/я`, '/p/cookie', '/p/missing', 'ftp://site.test/'];
    const progress = [];
    const onProgress = ({ done, total }) => progress.push(`${done}/${total}`);
    expect(await pages.warm(urls, { app, origin, concurrency: 1, onProgress })).toEqual([
      { url: urls[0], outcome: 'stored', status: 200 },
      { url: urls[1], outcome: 'hit', status: 200 },
      { url: urls[2], outcome: 'skipped', status: 200, detail: 'set-cookie' },
      { url: urls[3], outcome: 'failed', status: 404, detail: 'status 404' },
      { url: urls[4], outcome: 'failed', detail: 'not a path or an http(s) URL' },
    ]);
    expect(progress).toEqual(['1/5', '2/5', '3/5', '4/5', '5/5']);
    expect((await get('/p/%D1%8F')).cache).toBe('hit');
  });

  test('after a request, warm knows the app and the origin', async () => {
    const { get, pages } = await onePage(mount, counting());
    await get('/p/1');
    await pages.warm(['/p/2']);
    expect((await get('/p/2')).cache).toBe('hit');
  });

  test('warm stops when it is told to', async () => {
    const { pages, app, render } = await onePage(mount, counting());
    const stop = new AbortController();
    const options = {
      app,
      origin,
      concurrency: 1,
      signal: stop.signal,
      onProgress: () => stop.abort(),
    };
    const results = await pages.warm(['/p/1', '/p/2'], options);
    expect(results.map((result) => result.detail)).toEqual([undefined, 'aborted']);
    expect(render).toHaveBeenCalledTimes(1);
  });
});

test('useMvcServer tells warm the app, but paths need an origin', async () => {
  const { pages } = await onePage(useMvcServer, counting());
  await expect(pages.warm(['/p/1'])).rejects.toThrow(/Give full URLs, or \{ origin \}/);
  expect(await pages.warm([`${origin}/p/1`])).toMatchObject([{ outcome: 'stored' }]);
});

test('a visitor cannot pose as a background request', async () => {
  const options = { ttl: '1s', staleWhileRevalidate: '1m' };
  const headers = [];
  const { get, clock, pages, app } = await onePage(useKoaServer, () => 'page', {
    options,
    outer: [(ctx, next) => (headers.push({ ...ctx.headers }), next())],
  });
  await pages.warm(['/p/1'], { app, origin });
  clock.advance(2000);
  expect((await get('/p/1', headers[0])).cache).toContain('detail=stale');
});
