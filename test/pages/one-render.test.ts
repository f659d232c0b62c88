import { PassThrough, Readable } from 'node:stream';
import { eventually, latch } from '../helpers/timing';
import { arrivals, MOUNTS, onePage, STORED, unstored } from './support/site';

describe.each(MOUNTS)('concurrent misses under %s', (_name, mount) => {
  test('200 requests for a cold page run the action once', async () => {
    const gate = latch();
    const inside = arrivals();
    const action = () => gate.pass().then(() => '<p>once</p>');
    const setup = { outer: [inside.middleware], pages: { maxWait: '1m' } };
    const { get, render, pages } = await onePage(mount, action, setup);
    const encodings = ['gzip', 'br', 'identity'];
    const asked = Array.from({ length: 200 }, (_, i) =>
      get('/p/1', { 'accept-encoding': encodings[i % 3] }),
    );
    await inside.reach(200);
    gate.open();
    expect(new Set((await Promise.all(asked)).map((reply) => reply.text))).toEqual(
      new Set(['<p>once</p>']),
    );
    expect(render).toHaveBeenCalledTimes(1);
    expect((await pages.stats()).routes['PageController.show']).toMatchObject({
      misses: 1,
      collapsed: 199,
    });
  });

  test('when the first client hangs up, the others still get the page', async () => {
    const gate = latch();
    const inside = arrivals();
    let first;
    const action = (ctx) => ((first = ctx), gate.pass().then(() => '<p>whole</p>'));
    const { get, request, render } = await onePage(mount, action, { outer: [inside.middleware] });
    const hangUp = new AbortController();
    const aborted = request('/p/1', { signal: hangUp.signal }).catch(() => 'aborted');
    await gate.reached;
    const queued = Array.from({ length: 10 }, () => get('/p/1'));
    await inside.reach(11);
    hangUp.abort();
    expect(await aborted).toBe('aborted');
    await eventually(() => !first.writable);
    gate.open();
    expect((await Promise.all(queued)).map((reply) => reply.text)).toEqual(
      Array(10).fill('<p>whole</p>'),
    );
    expect(render).toHaveBeenCalledTimes(1);
  });

  test('when the client of a streamed page hangs up, one of the others renders for all', async () => {
    const inside = arrivals();
    let renders = 0;
    const action = (ctx) => {
      ctx.body = ++renders === 1 ? new PassThrough() : Readable.from(['whole']);
      return ctx;
    };
    const { get, request } = await onePage(mount, action, { outer: [inside.middleware] });
    const hangUp = new AbortController();
    const aborted = request('/p/1', { signal: hangUp.signal }).catch(() => 'aborted');
    await eventually(() => renders === 1);
    const queued = Array.from({ length: 10 }, () => get('/p/1'));
    await inside.reach(11);
    hangUp.abort();
    await aborted;
    expect((await Promise.all(queued)).map((reply) => reply.text)).toEqual(Array(10).fill('whole'));
    expect(renders).toBe(2);
  });

  test('when the response cannot be shared, the others render in parallel', async () => {
    const [first, others] = [latch(), latch()];
    const inside = arrivals();
    let renders = 0;
    const action = async (ctx) => {
      const mine = ++renders;
      await (mine === 1 ? first : others).pass();
      ctx.set('Cache-Control', 'private');
      return `own ${mine}`;
    };
    const { get } = await onePage(mount, action, { outer: [inside.middleware] });
    const asked = Array.from({ length: 5 }, () => get('/p/1'));
    await inside.reach(5);
    first.open();
    await eventually(() => renders === 5);
    others.open();
    expect(new Set((await Promise.all(asked)).map((reply) => reply.text)).size).toBe(5);
  });

  test('waiting for a render that hangs is bounded', async () => {
    const gate = latch();
    let renders = 0;
    const action = () => (++renders === 1 ? gate.pass().then(() => 'late') : 'prompt');
    const { get } = await onePage(mount, action, { pages: { maxWait: '50ms' } });
    const hung = get('/p/1');
    await gate.reached;
    expect((await get('/p/1')).text).toBe('prompt');
    gate.open();
    await hung;
  });

  test('a request after a purge does not join the render from before it', async () => {
    const gate = latch();
    let text = 'old';
    const action = async () => {
      const read = text;
      pages.dependsOn('post');
      if (read === 'old') await gate.pass();
      return read;
    };
    const { get, pages } = await onePage(mount, action, { pages: { maxWait: '5m' } });
    const held = get('/p/1');
    await gate.reached;
    text = 'new';
    await pages.purge({ tags: ['post'] });
    expect(await get('/p/1')).toMatchObject({ cache: STORED, text: 'new' });
    gate.open();
    const old = await held;
    expect(old).toMatchObject({ cache: unstored('purged'), text: 'old' });
    expect(old.headers['cache-control']).toBe('private, no-cache');
    expect(await get('/p/1')).toMatchObject({ cache: 'hit', text: 'new' });
  });

  test('a purge of something else does not keep a render out', async () => {
    const gate = latch();
    const { get, pages } = await onePage(mount, () => gate.pass().then(() => 'a'));
    const held = get('/p/1');
    await gate.reached;
    await pages.purge({ tags: ['other'], urls: ['/p/2'] });
    gate.open();
    expect((await held).cache).toBe(STORED);
  });
});
