import fs from 'node:fs';
import path from 'node:path';
import jsonwebtoken from 'jsonwebtoken';
import Koa from 'koa';
import compress from 'koa-compress';
import conditionalGet from 'koa-conditional-get';
import etag from 'koa-etag';
import minifier from 'koa-html-minifier';
import json from 'koa-json';
import jwt from 'koa-jwt';
import koaMount from 'koa-mount';
import qs from 'koa-qs';
import sslify, { xForwardedProtoResolver } from 'koa-sslify';
import { Controller, Get, State, UseBefore } from 'routing-controllers';
import { FolderPublisher, MemoryPageStore, StaticPage } from '../../src';
import { onCleanup, tempDir } from '../helpers/cleanup';
import { eventually } from '../helpers/timing';
import { counting, MOUNTS, onePage, pageFiles, site, STORED } from '../pages/support/site';

const TEXT = 'Grüße '.repeat(400).trim();
const HTML = `<div>\n  <!-- draft -->\n  <p>${TEXT}</p>\n</div>`;
const MINIFIED = `<div><p>${TEXT}</p></div>`;
const ENCODINGS = ['gzip', 'br', 'identity'];
const accepting = (encoding: string) => ({ 'accept-encoding': encoding });
const minify = () => minifier({ collapseWhitespace: true, removeComments: true });
const inMemory = () => ({ store: new MemoryPageStore() });

function publishing() {
  const directory = tempDir();
  const publishers = [new FolderPublisher({ directory, origin: 'http://site.test' })];
  /** The public files and their text, once `file` is among them. */
  const publishedWith = async (file: string) => {
    await eventually(() => fs.existsSync(path.join(directory, file)));
    const plain = pageFiles(directory).filter((name) => !/\.(gz|br)$/.test(name));
    const read = (name: string) => fs.readFileSync(path.join(directory, name), 'utf8');
    return Object.fromEntries(plain.map((name) => [name, read(name)]));
  };
  return { pages: { ...inMemory(), publishers }, publishedWith };
}

describe.each(MOUNTS)('under %s', (_name, mount) => {
  describe.each(['outer', 'inner'])('as %s middleware of earlyHits', (place) => {
    const behind = (middleware: Koa.Middleware[], action: (ctx: any) => unknown) =>
      onePage(mount, action, { [place]: middleware, early: true, pages: inMemory() });

    test.each([
      ['text', () => HTML, HTML],
      ['JSON', () => ({ text: TEXT }), JSON.stringify({ text: TEXT })],
    ])('koa-compress leaves %s an early hit, in every encoding', async (_kind, action, text) => {
      const { get, isEarly, render, stored, warnings } = await behind([compress()], action);
      for (const encoding of [...ENCODINGS, ...ENCODINGS]) {
        const reply = await get('/p/1', accepting(encoding));
        expect(reply).toMatchObject({ status: 200, text });
        expect(reply.headers['content-encoding'] ?? 'identity').toBe(encoding);
      }
      expect(await isEarly('/p/1', accepting('br'))).toBe(true);
      expect(render).toHaveBeenCalledTimes(1);
      expect(await stored()).toMatchObject([{ reach: 'file' }]);
      expect(warnings()).toEqual([]);
    });

    test.each([
      ['koa-html-minifier', () => [minify()], HTML, MINIFIED],
      ['koa-html-minifier and koa-compress', () => [compress(), minify()], HTML, MINIFIED],
      ['koa-json', () => [json()], { TEXT }, JSON.stringify({ TEXT }, null, 2)],
    ])('%s changes a miss and a hit alike', async (_names, make, body, text) => {
      const { get, isEarly, render, stored } = await behind(make(), () => body);
      for (const encoding of [...ENCODINGS, ...ENCODINGS]) {
        const reply = await get('/p/1', accepting(encoding));
        expect(reply).toMatchObject({ status: 200, text });
        expect(reply.headers['content-encoding'] ?? 'identity').toBe(encoding);
      }
      expect(await isEarly('/p/1')).toBe(false);
      expect(render).toHaveBeenCalledTimes(1);
      expect(await stored()).toMatchObject([{ reach: 'origin' }]);
    });

    test('koa-json indents only for those who ask', async () => {
      const { get } = await behind([json({ pretty: false, param: 'pretty' })], () => ({ a: 1 }));
      for (const cache of [STORED, 'hit']) {
        expect(await get('/p/1')).toMatchObject({ cache, text: '{"a":1}' });
        expect(await get('/p/1?pretty')).toMatchObject({ cache, text: '{\n  "a": 1\n}' });
      }
    });

    test('koa-conditional-get and koa-etag give 304 until the page changes', async () => {
      const deprecation = jest.spyOn(console, 'warn').mockImplementation(() => undefined);
      onCleanup(() => deprecation.mockRestore());
      let text = HTML;
      const { get, pages } = await behind([compress(), conditionalGet(), etag()], () => text);
      const revalidating = async () => {
        const { headers } = await get('/p/1', accepting('gzip'));
        return { ...accepting('gzip'), 'if-none-match': headers.etag };
      };
      const [ofMiss, ofHit] = [await revalidating(), await revalidating()];
      expect(await get('/p/1', ofHit)).toMatchObject({ status: 304, cache: 'hit', text: '' });
      await pages.clear();
      expect(await get('/p/1', ofMiss)).toMatchObject({ status: 304, cache: STORED, text: '' });
      expect(await get('/p/1')).toMatchObject({ status: 200, cache: 'hit', text });
      text = MINIFIED;
      await pages.clear();
      for (const old of [ofMiss, ofHit]) {
        expect(await get('/p/1', old)).toMatchObject({ status: 200, text });
      }
    });

    test.each([
      ['/anyone', true, { status: 200, text: 'Hello, stranger' }],
      ['/member', true, { status: 400 }],
      ['/member', false, { status: 401 }],
    ])('koa-jwt greets each caller alone at %s, passthrough %s', async (url, passthrough, none) => {
      @Controller()
      class GreetingController {
        @Get('/member')
        @UseBefore(StaticPage)
        member(@State('jwtdata') token: any) {
          return `Hello, ${token.name}`;
        }
        @Get('/anyone')
        @UseBefore(StaticPage)
        anyone(@State() state: any) {
          return `Hello, ${state.jwtdata?.name ?? 'stranger'}`;
        }
      }
      const secret = 'test';
      const getToken = (ctx) => ctx.get('x-access-token');
      const { get, stored, logger } = await site(mount, [GreetingController], {
        [place]: [jwt({ secret, key: 'jwtdata', getToken, passthrough })],
        early: true,
        pages: inMemory(),
      });
      const callers = ['first-caller', 'second-caller'].map((name) => ({
        text: `Hello, ${name}`,
        headers: { 'x-access-token': jsonwebtoken.sign({ name }, secret) },
      }));
      for (const cache of [STORED, 'hit']) {
        for (const { text, headers } of callers) {
          expect(await get(url, headers)).toMatchObject({ cache, text });
          expect(await get(url)).toMatchObject(none);
          expect(await get(url, { 'x-access-token': 'expired' })).toMatchObject(none);
        }
      }
      expect(new Set((await stored()).map(({ reach }) => reach))).toEqual(new Set(['origin']));
      expect(JSON.stringify([await stored(), logger.lines])).not.toMatch(/-caller|eyJ/);
    });
  });

  describe.each([true, false])('behind koa-sslify, with app.proxy %s', (proxy) => {
    const secure = { 'x-forwarded-proto': 'https' };
    const behindProxy = (options = {}) =>
      onePage(mount, counting(), {
        outer: [sslify({ resolver: xForwardedProtoResolver })],
        prepare: (app) => (app.proxy = proxy),
        options,
        pages: inMemory(),
      });

    test('warm stores the page that visitors get', async () => {
      const { app, get, pages } = await behindProxy();
      // Without app.proxy, Koa takes every visit for http.
      const url = `${proxy ? 'https' : 'http'}://site.test/p/1`;
      expect(await pages.warm([url], { app })).toMatchObject([{ outcome: 'stored' }]);
      expect(await get('/p/1', secure)).toMatchObject({ status: 200, cache: 'hit' });
      expect((await get('/p/1')).status).toBe(301);
    });

    test('regenerate makes the page again', async () => {
      const { get, pages, stored, warnings } = await behindProxy({ regenerate: true, tags: ['t'] });
      await get('/p/1', secure);
      await pages.purge({ tags: ['t'] });
      await eventually(async () => (await stored()).length === 1);
      expect(await get('/p/1', secure)).toMatchObject({ cache: 'hit', text: '<p>render 2</p>' });
      expect(warnings()).toEqual([]);
    });
  });

  describe('with koa-qs', () => {
    test('the action gets the nested query of its own URL', async () => {
      const setup = { prepare: (app) => qs(app), early: true, pages: inMemory() };
      const { get } = await onePage(mount, (ctx) => ({ ...ctx.query }), setup);
      for (const cache of [STORED, 'hit']) {
        for (const [query, json] of [
          ['?z=1&f[a]=1&utm_source=mail', { f: { a: '1' }, z: '1' }],
          ['?f[a]=2', { f: { a: '2' } }],
          ['?f[]=1&f[]=2', { f: ['1', '2'] }],
          ['?f[]=2&f[]=1', { f: ['2', '1'] }],
          ['??page=2', { '?page': '2' }],
          ['', {}],
        ] as const) {
          const reply = await get(`/p/1${query}`);
          expect([reply.cache, reply.json]).toEqual([cache, json]);
        }
      }
    });

    test('a nested value that middleware sets gives each tenant a page', async () => {
      const scope = (ctx, next) => ((ctx.query.f.tenant = ctx.get('x-tenant')), next());
      const setup = { prepare: (app) => qs(app), inner: [scope], early: true, pages: inMemory() };
      const { get } = await onePage(mount, (ctx) => ctx.query.f, setup);
      for (const cache of [STORED, 'hit']) {
        for (const tenant of ['north', 'south']) {
          const reply = await get('/p/1?f[a]=1&utm_source=mail', { 'x-tenant': tenant });
          expect(reply).toMatchObject({ cache, json: { a: '1', tenant } });
        }
      }
    });
  });

  describe('a FolderPublisher', () => {
    const inBlog = (app: Koa, options: object) =>
      app.use(koaMount('/blog', mount(new Koa(), options) as Koa));
    const partners = (ctx, next) => {
      if (ctx.get('x-partner')) ctx.path = ctx.path.replace('/p/', '/p/trade-');
      return next();
    };

    test('gets a plain page under koa-mount', async () => {
      const { pages, publishedWith } = publishing();
      const { get } = await onePage(inBlog, () => HTML, { pages, outer: [compress()] });
      expect((await get('/blog/p/1', accepting('gzip'))).cache).toBe(STORED);
      expect(await publishedWith('blog/p/1/index.html')).toEqual({ 'blog/p/1/index.html': HTML });
    });

    test.each([
      ['', mount],
      ['/blog', inBlog],
    ])('does not get the page of a rewritten URL under "%s"', async (base, use) => {
      const { pages, publishedWith } = publishing();
      const action = (ctx) => `<p>${ctx.params.id}</p>`;
      // Otherwise no page would be published, since middleware reads this header.
      const options = { ignoreHeaders: ['x-partner'] };
      const { get } = await onePage(use, action, { pages, options, outer: [partners] });
      for (const cache of [STORED, 'hit']) {
        const reply = await get(`${base}/p/1`, { 'x-partner': '1' });
        expect(reply).toMatchObject({ cache, text: '<p>trade-1</p>' });
      }
      await get(`${base}/p/2`);
      const file = `${base}/p/2/index.html`.slice(1);
      expect(await publishedWith(file)).toEqual({ [file]: '<p>2</p>' });
      expect((await get(`${base}/p/1`)).text).toBe('<p>1</p>');
    });

    test('does not get a page that koa-html-minifier changes', async () => {
      const { pages, publishedWith } = publishing();
      const action = (ctx) => (ctx.params.id === '1' ? MINIFIED : HTML);
      const { get, stored } = await onePage(mount, action, { pages, outer: [minify()] });
      await get('/p/1');
      await get('/p/2');
      expect(await publishedWith('p/1/index.html')).toEqual({ 'p/1/index.html': MINIFIED });
      expect((await stored()).map(({ reach }) => reach).sort()).toEqual(['file', 'origin']);
    });
  });
});
