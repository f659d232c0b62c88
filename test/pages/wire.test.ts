import { DiskPageStore } from '../../src';
import { tempDir } from '../helpers/cleanup';
import { eventually } from '../helpers/timing';
import { counting, MOUNTS, onePage, STORED } from './support/site';

const HTML = `<p>${'news '.repeat(500)}</p>`;

describe.each(MOUNTS)('on the wire, under %s', (_name, mount) => {
  test.each([
    [undefined, undefined],
    ['gzip', 'gzip'],
    ['gzip, deflate, br, zstd', 'br'],
    ['br;q=0.5, gzip', 'gzip'],
    ['gzip;q=0, br;q=0', undefined],
    ['GZIP', 'gzip'],
    ['*', 'br'],
    ['deflate', undefined],
  ])('Accept-Encoding %s gets %s', async (accept, encoding) => {
    const { get } = await onePage(mount, () => HTML);
    for (const cache of [STORED, 'hit']) {
      const reply = await get('/p/1', accept ? { 'accept-encoding': accept } : {});
      expect(reply).toMatchObject({ cache, text: HTML });
      expect(reply.headers['content-encoding']).toBe(encoding);
      expect(reply.headers['content-length']).toBe(String(reply.raw.length));
      expect(reply.headers.vary).toBe('Accept-Encoding');
    }
  });

  test('each encoding is made once, kept, and has its own ETag', async () => {
    const { get, store, directory, clock } = await onePage(mount, () => HTML);
    const added = jest.spyOn(store, 'addEncoding');
    const etags = [(await get('/p/1', { 'accept-encoding': 'gzip' })).headers.etag];
    const asked = ['br', 'br', 'br', 'gzip', 'identity'].map((e) =>
      get('/p/1', { 'accept-encoding': e }),
    );
    etags.push(...(await Promise.all(asked)).map((reply) => reply.headers.etag));
    expect(new Set(etags).size).toBe(3);
    expect(added).toHaveBeenCalledTimes(1);
    await added.mock.results[0].value;

    const other = new DiskPageStore({ directory });
    other.attach({ clock, logger: console });
    const page = await other.get((await other.list({ limit: 1 })).pages[0].key);
    await other.close();
    expect(Object.keys(page.encoded).sort()).toEqual(['br', 'gzip']);
  });

  test.each([
    ['an image', (ctx) => (ctx.type = 'png')],
    ['no-transform', (ctx) => ctx.set('Cache-Control', 'public, no-transform')],
  ])('%s is not compressed', async (_kind, prepare) => {
    const { get } = await onePage(mount, (ctx) => (prepare(ctx), HTML));
    const reply = await get('/p/1', { 'accept-encoding': 'br' });
    expect(reply.raw.toString()).toBe(HTML);
    expect(reply.headers.vary).toBeUndefined();
  });

  test('cacheControl is sent, and kept with the page for its copies', async () => {
    const cacheControl = 'public, no-cache';
    const { get, store } = await onePage(mount, () => HTML, { options: { cacheControl } });
    for (const cache of [STORED, 'hit']) {
      expect(await get('/p/1')).toMatchObject({
        cache,
        headers: { 'cache-control': cacheControl },
      });
    }
    const { pages } = await store.list({ limit: 1 });
    expect(pages[0].headers).toEqual([['Cache-Control', cacheControl]]);
  });

  test('a matching validator gets 304, with the validators and no body', async () => {
    const { get, clock, request } = await onePage(mount, () => HTML);
    const { etag, 'last-modified': date } = (await get('/p/1')).headers;
    expect(date).toBe(new Date(clock.now()).toUTCString());
    clock.advance(5000);
    const statusFor = async (headers) => (await get('/p/1', headers)).status;
    for (const value of [etag, `W/${etag}`, `"x", ${etag}`, '*']) {
      expect(await statusFor({ 'if-none-match': value })).toBe(304);
    }
    expect(await statusFor({ 'if-modified-since': date })).toBe(304);
    expect(await statusFor({ 'if-modified-since': new Date(0).toUTCString() })).toBe(200);
    expect(await statusFor({ 'if-modified-since': 'nonsense' })).toBe(200);
    expect(await statusFor({ 'if-modified-since': date, 'if-none-match': '"x"' })).toBe(200);
    expect(await statusFor({ 'if-none-match': etag, 'accept-encoding': 'gzip' })).toBe(200);

    const reply = await request('/p/1', { method: 'HEAD', headers: { 'if-none-match': etag } });
    expect(reply).toMatchObject({
      status: 304,
      text: '',
      cache: 'hit',
      headers: { etag, age: '5' },
    });
    expect(reply.headers).not.toHaveProperty('content-length');
  });

  test('a conditional or partial request on a cold page stores the whole page', async () => {
    const action = (ctx) => (ctx.get('range') || ctx.get('if-none-match') ? 'part' : HTML);
    const { get } = await onePage(mount, action);
    const reply = await get('/p/1', { 'if-none-match': '*', range: 'bytes=0-3' });
    expect(reply).toMatchObject({ status: 304, cache: STORED });
    expect(await get('/p/1')).toMatchObject({ cache: 'hit', text: HTML });
  });

  test('after an edit within the same second, the old validators get the new page', async () => {
    const conditionalGet = (ctx, next) => next().then(() => ctx.fresh && (ctx.status = 304));
    const { get, pages } = await onePage(mount, counting(), { outer: [conditionalGet] });
    const { etag, 'last-modified': date } = (await get('/p/1')).headers;
    await pages.purge({ urls: ['/p/1'] });
    for (const headers of [{ 'if-none-match': etag }, { 'if-modified-since': date }]) {
      expect(await get('/p/1', headers)).toMatchObject({ status: 200, text: '<p>render 2</p>' });
    }
  });

  test('the page is in the store before its response leaves', async () => {
    const store = new DiskPageStore({ directory: tempDir() });
    const put = store.put.bind(store);
    let response;
    let sentEarly;
    store.put = async (page, since) => {
      await eventually(() => response !== undefined);
      const outcome = await put(page, since);
      sentEarly = response.headersSent;
      return outcome;
    };
    const { get } = await onePage(mount, (ctx) => ((response = ctx.res), HTML), {
      pages: { store },
    });
    expect((await get('/p/1')).cache).toBe(STORED);
    expect(sentEarly).toBe(false);
  });
});
