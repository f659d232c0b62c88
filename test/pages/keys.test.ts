import fs from 'node:fs';
import path from 'node:path';
import { tempDir } from '../helpers/cleanup';
import { bypassed, counting, MOUNTS, onePage, pageFiles, STORED } from './support/site';

describe.each(MOUNTS)('which page it is, under %s', (_name, mount) => {
  test.each([
    ['/p/1?a=1&b=2', '/p/1?b=2&a=1', STORED],
    ['/p/1', '/p/1?', 'hit'],
    ['/p/1', '/p/1?gclid=1&fbclid=2&utm%5Fsource=3', 'hit'],
    ['/p/1', '/p/1?page=2', STORED],
    ['/p/1?a=1&a=2', '/p/1?a=2&a=1', STORED],
    ['/p/1?a=1%26b=2', '/p/1?a=1&b=2', STORED],
    ['/p/1?a=%FF', '/p/1?a=%FE', STORED],
    ['/p/1?a', '/p/1', STORED],
    ['/p/1', '/p/01', STORED],
    ['/p/1', '/P/1/', STORED],
  ])('%s, then %s: %s', async (first, second, status) => {
    const { get } = await onePage(mount, counting());
    await get(first);
    expect((await get(second)).cache).toBe(status);
  });

  test('host and scheme count', async () => {
    const { get, app } = await onePage(mount, (ctx) => ctx.href);
    app.proxy = true;
    await get('/p/1');
    expect((await get('/p/1', { host: 'other.test' })).text).toBe('http://other.test/p/1');
    const secure = await get('/p/1', { 'x-forwarded-proto': 'https' });
    expect(secure.text).toBe('https://site.test/p/1');
  });

  test('an address that cannot be told apart again is not cached', async () => {
    const { get, files } = await onePage(mount, counting());
    for (const host of ['site.test/x', 'site.test,other.test', 'other.test@site.test']) {
      expect((await get('/p/1', { host })).cache).toBe(bypassed('host'));
    }
    expect((await get('http://other.test/p/1')).cache).toBe(bypassed('url'));
    expect((await get('/p/1#x')).cache).toBe(bypassed('url'));
    expect(files()).toEqual([]);
  });

  const everything = (ctx) =>
    JSON.stringify([ctx.query, ctx.url, ctx.originalUrl, ctx.href, ctx.URL, ctx.headers.cookie]);

  test('what does not count is hidden from the render, and only from it', async () => {
    const seen = [];
    const outer = async (ctx, next) => {
      seen.push(ctx.URL.search);
      await next();
      seen.push(ctx.query.utm_source, ctx.cookies.get('_ga'));
    };
    const { get } = await onePage(mount, everything, { outer: [outer] });
    await get('/p/1?utm_source=SECRET', { cookie: '_ga=SECRET' });
    expect(seen).toEqual(['?utm_source=SECRET', 'SECRET', 'SECRET']);
    const reply = await get('/p/1');
    expect(reply.cache).toBe('hit');
    expect(reply.text).not.toContain('SECRET');
  });

  test('hidden cookies are not in the raw headers either', async () => {
    const options = { ignoreHeaders: ['*'] };
    const action = (ctx) => JSON.stringify([ctx.headers, ctx.req.rawHeaders]);
    const { get } = await onePage(mount, action, { options });
    const reply = await get('/p/1', { cookie: '_ga=SECRET' });
    expect(reply).toMatchObject({ cache: STORED, text: expect.not.stringContaining('SECRET') });
  });

  test('with key, other query parameters neither count nor show', async () => {
    const { get, files } = await onePage(mount, everything, { options: { key: ['id', 'page'] } });
    expect((await get('/p/1?page=2&x=SECRET')).text).not.toContain('SECRET');
    expect((await get('/p/1?x=other&page=2')).cache).toBe('hit');
    expect((await get('/p/1?page=3')).cache).toBe(STORED);
    expect((await get('/p/2?page=3')).cache).toBe(STORED);
    expect(files()).toEqual(['page-show-1-2.txt', 'page-show-1-3.txt', 'page-show-2-3.txt']);
  });

  test('what middleware in front did to the query survives the hiding', async () => {
    const restrict = (ctx, next) => {
      ctx.query.status = 'published';
      delete ctx.query.debug;
      return next();
    };
    const { get } = await onePage(mount, (ctx) => ({ ...ctx.query }), { outer: [restrict] });
    const reply = await get('/p/1?utm_source=x&status=draft&debug=1&a=1');
    expect(reply.json).toEqual({ a: '1', status: 'published' });
  });

  test('ignoreQuery and ignoreCookies add to the usual ones', async () => {
    const pages = { ignoreQuery: ['ref', /^x\d$/g], ignoreCookies: ['consent_*'] };
    const { get } = await onePage(mount, counting(), { pages });
    await get('/p/1');
    const reply = await get('/p/1?ref=a&x1=b&x2=c&utm_id=d', { cookie: 'consent_a=1; _gid=2' });
    expect(reply.cache).toBe('hit');
  });

  test('varyByHeaders and varyBy keep variants apart', async () => {
    const options = { varyByHeaders: ['Accept-Language'], varyBy: (ctx) => ctx.get('x-device') };
    const action = (ctx) => `${ctx.get('accept-language')}/${ctx.get('x-device')}`;
    const { get } = await onePage(mount, action, { options });
    for (const status of [STORED, 'hit']) {
      for (const [language, device] of [
        ['en', 'a'],
        ['de', 'a'],
        ['en', 'b'],
        ['ena', ''],
      ]) {
        const reply = await get('/p/1', { 'accept-language': language, 'x-device': device });
        expect(reply).toMatchObject({ cache: status, text: `${language}/${device}` });
        expect(reply.headers.vary).toBe('Accept-Language, Accept-Encoding');
      }
    }
  });

  test('a varyBy that gives no string is an error, not one page for all', async () => {
    const options = { varyBy: (async () => 'a') as any };
    const { get, render } = await onePage(mount, counting(), { options });
    expect((await get('/p/1')).status).toBe(500);
    expect(render).not.toHaveBeenCalled();
  });

  test('a regular-expression route has a page for each path', async () => {
    const { get } = await onePage(mount, (ctx) => ctx.path, { route: /^\/r\/(\d+)$/ });
    expect((await get('/r/1')).cache).toBe(STORED);
    expect(await get('/r/2')).toMatchObject({ cache: STORED, text: '/r/2' });
  });

  test('URLs that middleware rewrites to one stay apart', async () => {
    const language = (ctx, next) => {
      ctx.state.language = ctx.path.slice(1, 3);
      ctx.path = ctx.path.slice(3);
      return next();
    };
    const { get } = await onePage(mount, (ctx) => ctx.state.language, { outer: [language] });
    await get('/de/p/1');
    expect((await get('/fr/p/1')).text).toBe('fr');
    expect(await get('/de/p/1')).toMatchObject({ cache: 'hit', text: 'de' });
  });

  test('awkward slugs get files of their own, inside the folder', async () => {
    const parent = tempDir();
    const directory = path.join(parent, 'pages');
    const slugs = ['x'.repeat(300), 'x'.repeat(301), 'статья', 'новость', 'a', 'A', 'a/b', 'a-b'];
    slugs.push('../../up', '..\\up', '...', 'CON', 'a.html', 'nul\0', ' ');
    const urls = [...slugs.map((slug) => `/p/${encodeURIComponent(slug)}`), '/p/%2e%2e', '/p/%E0'];
    const setup = { directory, options: { area: '../CON' } };
    for (const status of [STORED, 'hit']) {
      const { get, pages } = await onePage(mount, (ctx) => `<p>${ctx.path}</p>`, setup);
      for (const url of urls) {
        expect(await get(url)).toMatchObject({ cache: status, text: `<p>${url}</p>` });
      }
      await pages.close();
    }
    expect(fs.readdirSync(parent)).toEqual(['pages']);
    expect(pageFiles(directory)).toHaveLength(urls.length);
    for (const file of pageFiles(directory))
      expect(file).toMatch(/^con-\w+\/[a-z\d_-]{1,120}\.html$/);
  });
});
