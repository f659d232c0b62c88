import { Readable } from 'node:stream';
import zlib from 'node:zlib';
import { MemoryPageStore } from '../../src';
import * as encodings from '../../src/services/http/encodings';
import { Edge } from './support/edge';
import { MOUNTS, onePage, STORED, unstored } from './support/site';

const HTML = `<p>${'news '.repeat(400)}</p>`;
const after = (step) => async (ctx, next) => void (await next(), await step(ctx));
const inMemory = (more = {}) => ({ store: new MemoryPageStore(), ...more });
const ENCODINGS = ['gzip', 'br', 'identity'].map((e) => ({ 'accept-encoding': e }));

describe.each(MOUNTS)('middleware in front, under %s', (_name, mount) => {
  const user = () => ({ name: 'Grüße', passwordHash: 'x', since: new Date(0) });

  test.each([
    [
      'wraps JSON',
      user,
      (ctx) => (ctx.body = { data: ctx.body.name, year: ctx.body.since.getUTCFullYear() }),
      '{"data":"Grüße","year":1970}',
    ],
    [
      'changes JSON in place',
      user,
      (ctx) => delete ctx.body.passwordHash,
      '{"name":"Grüße","since":"1970-01-01T00:00:00.000Z"}',
    ],
    ['edits text', () => '<p>a</p>', (ctx) => (ctx.body = ctx.body.replace('a', 'é')), '<p>é</p>'],
    ['edits bytes in place', () => Buffer.from('abc'), (ctx) => ctx.body.reverse(), 'cba'],
    [
      'pipes a stream',
      (ctx) => ((ctx.body = Readable.from(['a', 'b'])), ctx),
      (ctx) => (ctx.body = ctx.body.map((chunk) => String(chunk).toUpperCase())),
      'AB',
    ],
  ])('that %s does so on a miss and on a hit', async (_how, action, step, text) => {
    const setup = {
      inner: [after(step)],
      early: true,
      pages: inMemory({ publishers: [new Edge()] }),
    };
    const { get, isEarly, stored, warnings, render } = await onePage(mount, action, setup);
    for (const headers of [...ENCODINGS, ...ENCODINGS]) {
      const reply = await get('/p/1', headers);
      expect(reply).toMatchObject({ status: 200, text });
      expect(reply.headers['cdn-cache-control']).toBe('no-store');
    }
    expect(render).toHaveBeenCalledTimes(1);
    expect(await isEarly('/p/1')).toBe(false);
    expect(await stored()).toMatchObject([{ reach: 'origin' }]);
    expect(warnings()).toEqual([expect.stringContaining('body changed by middleware')]);
  });

  test.each([1, 40])(
    'that signs %i × 2 kB for each visitor gives each their own, compressed once',
    async (times) => {
      const sign = (ctx) => (ctx.body += ctx.get('x-name'));
      const setup = { inner: [after(sign)], pages: inMemory() };
      const { get, render } = await onePage(mount, () => HTML.repeat(times), setup);
      const encode = jest.spyOn(encodings, 'compress');
      for (const name of ['Ann', 'Bob', 'Ann', 'Bob']) {
        for (const encoding of ['gzip', 'br']) {
          const reply = await get('/p/1', { 'accept-encoding': encoding, 'x-name': name });
          expect(reply.headers['content-encoding']).toBe(encoding);
          expect(reply.text).toBe(HTML.repeat(times) + name);
        }
      }
      expect([render.mock.calls.length, encode.mock.calls.length]).toEqual([1, 4]);
      encode.mockRestore();
    },
  );

  test('that rewrites only sometimes is noticed on a hit, and the page is taken from the CDN', async () => {
    const sometimes = after((ctx) => ctx.get('x-bold') && (ctx.body = `<b>${ctx.body}</b>`));
    const edge = new Edge();
    const setup = { inner: [sometimes], early: true, pages: inMemory({ publishers: [edge] }) };
    const { get, isEarly, stored, pages } = await onePage(mount, () => 'a', setup);
    const { etag, 'cache-tag': tags } = (await get('/p/1')).headers;
    expect(await isEarly('/p/1')).toBe(true);
    const bold = await get('/p/1', { 'x-bold': '1', 'if-none-match': etag });
    expect(bold).toMatchObject({ cache: 'hit', status: 200, text: '<b>a</b>' });
    expect((await get('/p/1', { 'x-bold': '1', 'if-none-match': bold.headers.etag })).status).toBe(
      304,
    );
    expect(await get('/p/1')).toMatchObject({ cache: 'hit', text: 'a' });
    expect(await isEarly('/p/1')).toBe(false);
    expect(await stored()).toMatchObject([{ reach: 'origin' }]);
    await pages.close();
    expect(edge.purged.some((key) => String(tags).includes(key))).toBe(true);
  });

  const gzipLate = after((ctx) => {
    if (ctx.acceptsEncodings('gzip', 'identity') !== 'gzip') return;
    ctx.body = Readable.from([zlib.gzipSync(ctx.body)]);
    ctx.set('Content-Encoding', 'gzip');
  });
  const gzipAlways = after((ctx) => {
    ctx.body = zlib.gzipSync(ctx.body);
    ctx.set('Content-Encoding', 'gzip');
  });
  test.each([
    ['looks', after((ctx) => expect(ctx.body).toBe(HTML))],
    ['assigns the same text', after((ctx) => (ctx.body = `${ctx.body} `.trim()))],
    ['compresses', gzipLate],
    ['compresses unasked', gzipAlways],
  ])('that only %s keeps the fast path', async (_how, middleware) => {
    const setup = { inner: [middleware], early: true, pages: inMemory() };
    const { get, request, isEarly, stored, logger } = await onePage(mount, () => HTML, setup);
    const both = { 'accept-encoding': 'gzip, br' };
    expect(await get('/p/1', both)).toMatchObject({
      text: HTML,
      headers: { 'content-encoding': 'br' },
    });
    expect(await request('/p/1', { method: 'HEAD', headers: both })).toMatchObject({
      cache: 'hit',
      headers: { 'content-encoding': 'br' },
    });
    expect(await isEarly('/p/1', both)).toBe(true);
    expect(await stored()).toMatchObject([{ reach: 'file' }]);
    expect(logger.lines).toEqual([]);
  });

  test('that fills in an empty body does not take a 304 for one', async () => {
    const outer = [after((ctx) => ctx.body || (ctx.status = 404))];
    const { get, pages } = await onePage(mount, () => HTML, { outer, pages: inMemory() });
    const headers = { 'if-none-match': (await get('/p/1')).headers.etag };
    expect(await get('/p/1', headers)).toMatchObject({ status: 304, cache: 'hit' });
    await pages.clear();
    expect(await get('/p/1', headers)).toMatchObject({ status: 304, cache: STORED });
  });

  test.each([
    ['ctx.state.bare', (ctx) => ctx.state],
    ['ctx.bare', (ctx) => ctx],
  ])(
    'that goes by %s, which the action sets, finds it on a hit or keeps the page out',
    async (name, holder) => {
      const outer = [after((ctx) => holder(ctx).bare || (ctx.body = `[${ctx.body}]`))];
      const action = (ctx) => ((holder(ctx).bare = ctx.params.id === '1' ? () => 1 : true), 'a');
      const { get, warnings } = await onePage(mount, action, { outer, pages: inMemory() });
      for (const cache of [STORED, 'hit'])
        expect(await get('/p/2')).toMatchObject({ cache, text: 'a' });
      for (let i = 0; i < 2; i++) {
        expect(await get('/p/1')).toMatchObject({ cache: unstored('read-back'), text: 'a' });
      }
      expect(warnings()).toEqual([expect.stringContaining(name)]);
    },
  );

  test('that needs class instances in the body gets them', async () => {
    class Price {
      cents = 150;
      format() {
        return '1.50';
      }
    }
    const outer = [after((ctx) => (ctx.body = ctx.body.format()))];
    const setup = { outer, server: { classTransformer: false }, pages: inMemory() };
    const { get } = await onePage(mount, () => new Price(), setup);
    for (let i = 0; i < 2; i++) {
      expect(await get('/p/1')).toMatchObject({ cache: unstored('class-instances'), text: '1.50' });
    }
  });

  test('that throws after the page gets an error that can be read, and the page is not stored', async () => {
    const outer = [after((ctx) => ctx.get('x-fail') && ctx.throw(403, 'No'))];
    const { get } = await onePage(mount, () => HTML, { outer, pages: inMemory() });
    const failing = { 'x-fail': '1', 'accept-encoding': 'gzip' };
    for (const cache of [unstored('error'), unstored('error')]) {
      expect(await get('/p/1', failing)).toMatchObject({ status: 403, text: 'No', cache });
    }
    await get('/p/1');
    expect(await get('/p/1', failing)).toMatchObject({ status: 403, text: 'No', cache: 'hit' });
  });

  test('whose header an early hit would lack is logged', async () => {
    const inner = [(ctx, next) => (ctx.set('X-Frame-Options', 'DENY'), next())];
    const { get, warnings } = await onePage(mount, () => 'a', { inner, early: true });
    await get('/p/1');
    expect(warnings()).toEqual([expect.stringMatching(/x-frame-options.*before earlyHits/)]);
  });
});
