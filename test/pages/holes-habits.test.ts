import { AsyncLocalStorage } from 'node:async_hooks';
import fs from 'node:fs';
import path from 'node:path';
import { Readable } from 'node:stream';
import views from 'koa-views';
import { Container } from 'typedi';
import { PageCache } from '../../src';
import { tempDir } from '../helpers/cleanup';
import { MOUNTS, OnePage, onePage } from './support/site';

const as = (name: string) => ({ cookie: `user=${name}` });
const signIn = (ctx, next) => {
  const name = ctx.cookies.get('user');
  if (name) ctx.state.user = { name };
  return next();
};
const NAME = { name: { text: (ctx) => ctx.state.user?.name ?? 'Sign in' } };
const greeting = (ctx) => `<p>${ctx.state.hole('name')}</p>`;
const MARKER = /\d{14}/;

function viewsOf(source: string) {
  const folder = tempDir();
  fs.writeFileSync(path.join(folder, 'part.ejs'), source);
  return views(folder, { extension: 'ejs' });
}

describe.each(MOUNTS)('under %s', (_name, mount) => {
  function withHoles(holes, action, setup: OnePage = {}) {
    let middleware;
    const late = (ctx, next) => (middleware ??= Container.get(PageCache).holes(holes))(ctx, next);
    return onePage(mount, action, {
      ...setup,
      options: { everyone: true, ...setup.options },
      inner: [signIn, ...(setup.inner ?? []), late],
    });
  }

  test('pages with the same stored body and their holes in other places are compressed apart', async () => {
    const text = 'Fog lifts. '.repeat(100);
    const pageWith = (id: string, hole: string) =>
      id === '1' ? `${hole}${text}Sign in` : `Sign in${text}${hole}`;
    const action = (ctx) => pageWith(ctx.params.id, ctx.state.hole('name'));
    const { get } = await withHoles(NAME, action, { options: { everyone: true } });
    for (const id of ['1', '2', '1']) {
      const reply = await get(`/p/${id}`, { ...as('Ann'), 'accept-encoding': 'gzip' });
      expect([reply.headers['content-encoding'], reply.text]).toEqual([
        'gzip',
        pageWith(id, 'Ann'),
      ]);
    }
  });

  test("an anonymous render has nothing of the visitor's async context", async () => {
    const current = new AsyncLocalStorage<string>();
    const enter = (ctx, next) => (ctx.state.user ? current.run(ctx.state.user.name, next) : next());
    const holes = { name: { text: () => current.getStore() ?? 'Sign in' } };
    const { get } = await withHoles(holes, greeting, { inner: [enter] });
    expect((await get('/p/1', as('Alice'))).text).toBe('<p>Alice</p>');
    expect((await get('/p/1')).text).toBe('<p>Sign in</p>');
  });

  test('warming has nothing of the async context of whoever asked for it', async () => {
    const current = new AsyncLocalStorage<string>();
    const { get, pages } = await onePage(mount, () => `<p>${current.getStore() ?? 'Sign in'}</p>`);
    await get('/p/1');
    await current.run('Admin', () => pages.warm(['http://site.test/p/2']));
    expect(await get('/p/2')).toMatchObject({ cache: 'hit', text: '<p>Sign in</p>' });
  });

  test("a filled page drops the action's lifetimes for CDNs", async () => {
    const names = ['cdn-cache-control', 'surrogate-control'];
    const action = (ctx) => (names.forEach((name) => ctx.set(name, 'max-age=600')), greeting(ctx));
    const { get } = await withHoles(NAME, action);
    const { text, headers } = await get('/p/1', as('Alice'));
    expect(text).toBe('<p>Alice</p>');
    expect(names.map((name) => headers[name]).join()).not.toContain('max-age=600');
  });

  test('a filled page is private though middleware calls every page public', async () => {
    const outer = [
      (ctx, next) => next().then(() => ctx.set('Cache-Control', 'public, max-age=60')),
    ];
    const { get } = await withHoles(NAME, greeting, { outer });
    const { text, headers } = await get('/p/1', as('Alice'));
    expect(text).toBe('<p>Alice</p>');
    expect(headers['cache-control']).toContain('private');
  });

  test("a visitor's own render is private when no page can be stored", async () => {
    const action = (ctx) => (ctx.set('Cache-Control', 'public, s-maxage=600'), greeting(ctx));
    const { get } = await withHoles(NAME, action, { pages: { maxPageBytes: 8 } });
    const { text, headers } = await get('/p/1', as('Alice'));
    expect(text).toBe('<p>Alice</p>');
    expect(headers['cache-control']).toContain('private');
  });

  test('a page that is not stored is sent whole after a view hole was rendered', async () => {
    const locals = (ctx) => (ctx.cookies.set('basket', 'new'), {});
    const outer = [viewsOf('Basket')];
    const { get } = await withHoles({ name: { view: 'part', locals } }, greeting, { outer });
    expect((await get('/p/1')).text).toBe('<p>Basket</p>');
  });

  test("a view hole leaves the page's type alone", async () => {
    const action = (ctx) => ((ctx.type = 'image/svg+xml'), (ctx.body = greeting(ctx)), ctx);
    const { get } = await withHoles({ name: { view: 'part' } }, action, { outer: [viewsOf('x')] });
    expect((await get('/p/1')).headers['content-type']).toContain('image/svg+xml');
  });

  test("a hole that needs the action's state only for known visitors gets it", async () => {
    const text = ({ state }) => (state.user && state.user.name === state.post.by ? 'Edit' : '');
    const action = (ctx) => ((ctx.state.post = { by: 'Alice' }), greeting(ctx));
    const { get } = await withHoles({ name: { text } }, action);
    await get('/p/1');
    await get('/p/1', as('Alice'));
    expect(await get('/p/1', as('Alice'))).toMatchObject({ status: 200, text: '<p>Edit</p>' });
  });

  test('a hole inside two others has one value', async () => {
    let made = 0;
    const form = { html: (ctx) => ctx.state.hole('csrf') };
    const holes = { a: form, b: form, csrf: { text: () => ++made, always: true } };
    const { get } = await withHoles(
      holes,
      (ctx) => `${ctx.state.hole('a')} ${ctx.state.hole('b')}`,
    );
    expect((await get('/p/1')).text).toMatch(/^(\d+) \1$/);
  });

  test('a stream that asks for a hole as it is read fails, where it is not captured', async () => {
    const action = (ctx) => {
      ctx.body = Readable.from(
        (function* () {
          yield greeting(ctx);
        })(),
      );
      return ctx;
    };
    const { get, app } = await withHoles(NAME, action, { options: { everyone: false } });
    const errors = [];
    app.on('error', ({ code }) => errors.push(code));
    await get('/p/1');
    await expect(get('/p/1', as('Alice'))).rejects.toThrow('socket hang up');
    expect(errors).toContain('STILLPAGE_BAD_HOLE');
  });

  test('a response that is written directly shows no marker', async () => {
    const action = (ctx) => {
      ctx.respond = false;
      ctx.status = 200;
      ctx.res.end(greeting(ctx));
      return ctx;
    };
    const { get } = await withHoles(NAME, action);
    expect(await get('/p/1')).toMatchObject({
      status: 500,
      text: expect.not.stringMatching(MARKER),
    });
  });

  const keeping = { pages: { statuses: { 404: '1m' } } } as OnePage;
  const handler = (describeError) => (ctx, next) =>
    next().catch((error) => {
      ctx.status = 404;
      ctx.body = describeError(error, ctx);
    });

  test('the handler of a kept error gets the state that the action left', async () => {
    const action = (ctx) => ((ctx.state.similar = 'boots'), ctx.throw(404));
    const outer = [handler((_error, ctx) => `Try ${ctx.state.similar}`)];
    const server = { defaultErrorHandler: false };
    const { get } = await onePage(mount, action, { ...keeping, outer, server });
    expect((await get('/p/1')).text).toBe('Try boots');
    expect((await get('/p/1')).text).toBe('Try boots');
  });

  test("the handler of a kept error gets the error's cause", async () => {
    const action = () => {
      throw Object.assign(new (Error as any)('Gone', { cause: 'sold out' }), {
        status: 404,
        expose: true,
      });
    };
    const outer = [handler((error) => `Why: ${error.cause}`)];
    const server = { defaultErrorHandler: false };
    const { get } = await onePage(mount, action, { ...keeping, outer, server });
    expect((await get('/p/1')).text).toBe('Why: sold out');
    expect((await get('/p/1')).text).toBe('Why: sold out');
  });

  describe('a hit that is taken through the app again', () => {
    const action = (ctx) => ((ctx.state.title = 'Boots'), '<p>page</p>');
    const title = async (ctx, next) => {
      await next();
      if (ctx.get('x-title')) ctx.set('X-Title', String(ctx.state.title));
    };

    test('keeps the headers that were set before Koa', async () => {
      const { get, server } = await onePage(mount, action, { outer: [title] });
      server.prependListener('request', (_req, res) => res.setHeader('X-Frame-Options', 'DENY'));
      await get('/p/1');
      const { headers } = await get('/p/1', { 'x-title': '1' });
      expect(headers).toMatchObject({ 'x-title': 'Boots', 'x-frame-options': 'DENY' });
    });

    test('keeps the cookie of a token that can be used once', async () => {
      const tokens = new Set(['once']);
      const redeem = (ctx, next) => {
        if (tokens.delete(ctx.cookies.get('remember'))) ctx.cookies.set('remember', 'next');
        return next();
      };
      const setup = { outer: [title, redeem], options: { everyone: true } };
      const { get } = await onePage(mount, action, setup);
      await get('/p/1');
      const { headers } = await get('/p/1', { 'x-title': '1', cookie: 'remember=once' });
      expect(headers['x-title']).toBe('Boots');
      expect(String(headers['set-cookie'])).toContain('remember=next');
    });
  });
});
