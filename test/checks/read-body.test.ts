import http from 'node:http';
import zlib from 'node:zlib';
import fc from 'fast-check';
import iconv from 'iconv-lite';
import Koa from 'koa';
import { Authorized, Ctx, JsonController, Post, UseBefore } from 'routing-controllers';
import { readBody } from '../../src';
import { listen } from '../helpers/http';
import { FORM, JSON_TYPE, mounts, SIGNED_IN } from './support/mounts';

let runs: number;
beforeEach(() => void (runs = 0));

const needsKey: Koa.Middleware = async (ctx, next) => {
  if (ctx.get('x-user')) await next();
  else ctx.status = 401;
};

@JsonController()
class Echo {
  @Post('/') echo(@Ctx() ctx: any) {
    return (runs++, { body: ctx.request.body });
  }
  @Post('/authorized') @Authorized() authorized() {
    return { runs: ++runs };
  }
  @Post('/guarded') @UseBefore(needsKey) guarded() {
    return { runs: ++runs };
  }
}

const typed = (type: Record<string, string>, charset: string) => ({
  'content-type': `${type['content-type']}; charset=${charset}`,
});
const json = (text: string, charset: string, addBOM = false) =>
  iconv.encode(JSON.stringify({ text }), charset, { addBOM });
const nested = (levels: number) => '['.repeat(levels) + ']'.repeat(levels);
const MIB = 1024 * 1024;
const ofSize = (bytes: number) => `["${'a'.repeat(bytes - 4)}"]`;

describe.each(mounts)('readBody under $name', (mount) => {
  let site: Awaited<ReturnType<typeof mount.serve>>;
  beforeAll(async () => void (site = await mount.serve(Echo, { first: [readBody()] })));
  const send = (body: string | Buffer, headers: Record<string, string> = JSON_TYPE, path = '/') =>
    site.request(path, { method: 'POST', body, headers });

  test.each<[string, string, string | Buffer, Record<string, string>]>([
    ['UTF-8 with a mark', 'é😀', json('é😀', 'utf8', true), JSON_TYPE],
    ['UTF-16LE with a mark', 'é😀', json('é😀', 'utf16le', true), JSON_TYPE],
    ['UTF-16BE with a mark', 'é😀', json('é😀', 'utf16be', true), JSON_TYPE],
    ['UTF-16BE without one', 'é😀', json('é😀', 'utf16be'), typed(JSON_TYPE, 'utf-16')],
    ['UTF-32 with a mark', 'é😀', json('é😀', 'utf32le', true), JSON_TYPE],
    ['a mark against the label', 'é', json('é', 'utf8', true), typed(JSON_TYPE, 'latin1')],
    ['windows-1252', '€ “é”', json('€ “é”', 'cp1252'), typed(JSON_TYPE, '"ISO-8859-1"')],
    ['Shift_JIS', '表示', json('表示', 'sjis'), typed(JSON_TYPE, 'Shift_JIS')],
    ['gzip', 'é', zlib.gzipSync(json('é', 'utf8')), { ...JSON_TYPE, 'content-encoding': 'gzip' }],
    ['a +json type', 'é', json('é', 'utf8'), { 'content-type': 'application/ld+json' }],
    ['a form with a mark', 'é', '\uFEFFtext=%C3%A9', FORM],
    ['a form with bare text and a last line break', 'é 100%', 'text=é+100%\r\n', FORM],
    ['a form in UTF-16', 'éé', iconv.encode('text=é%C3%A9', 'utf16le', { addBOM: true }), FORM],
    ['a form in windows-1251', 'Да', 'text=%C4%E0', typed(FORM, 'windows-1251')],
  ])('reads %s', async (_, text, body, headers) => {
    expect((await send(body, headers)).json).toEqual({ body: { text } });
  });

  test('gives back any text as it was typed', () =>
    fc.assert(
      fc.asyncProperty(
        fc.string({ unit: 'binary' }).filter((text) => !text.includes('\0')),
        async (text) => {
          expect((await send(JSON.stringify({ text }))).json.body).toEqual({ text });
          expect((await send(`${new URLSearchParams({ text })}`, FORM)).json.body).toEqual({
            text,
          });
        },
      ),
      { seed: 1, numRuns: 30 },
    ));

  test.each<[string, number, string, string | Buffer, Record<string, string>?]>([
    ['broken JSON', 400, 'not valid JSON', '{"a":'],
    ['null', 400, 'not null', 'null'],
    ['undeclared Latin-1', 400, 'not valid UTF-8', json('é', 'latin1')],
    ['an undeclared escape', 400, 'not valid UTF-8', 'text=%E9', FORM],
    ['cut UTF-16', 400, 'not valid UTF-16LE', json('a', 'utf16le', true).subarray(0, -1)],
    ['bad Shift_JIS', 400, 'not valid SHIFT_JIS', 'text=%81', typed(FORM, 'shift_jis')],
    ['bad ASCII', 400, 'not valid US-ASCII', json('é', 'utf8'), typed(JSON_TYPE, 'us-ascii')],
    ['an unknown charset', 415, '"base64" is not supported', '{}', typed(JSON_TYPE, 'base64')],
    ['an unknown coding', 415, '"zip"', '{}', { ...JSON_TYPE, 'content-encoding': 'zip' }],
    ['broken gzip', 400, 'not valid gzip', '{}', { ...JSON_TYPE, 'content-encoding': 'gzip' }],
    ['NUL', 400, '"a.b" holds a NUL', 'a[b]=%00', FORM],
    ['half a surrogate pair', 400, '"0" holds half', '["\\udc00"]'],
    ['__proto__', 400, '__proto__', '{"a":{"__proto__":{"isAdmin":true}}}'],
    ['33 levels', 400, 'more than 32 levels', nested(33)],
    ['100,000 levels', 400, 'more than 32 levels', nested(100_000)],
    ['33 levels in a form', 400, 'more than 32 levels', `a${'[a]'.repeat(32)}=1`, FORM],
    ['99 levels in a form', 400, 'more than 32 levels', `a${'.a'.repeat(98)}=1`, FORM],
    [
      '1,001 fields in a form',
      400,
      'more than 1000 fields',
      Array(1001).fill('a=1').join('&'),
      FORM,
    ],
    [
      'a byte too many',
      413,
      '1048576 bytes',
      ofSize(MIB + 1),
      { ...JSON_TYPE, connection: 'keep-alive' },
    ],
    [
      'too much in gzip',
      413,
      '1048576 bytes',
      zlib.gzipSync(ofSize(MIB + 1)),
      { ...JSON_TYPE, 'content-encoding': 'gzip' },
    ],
  ])('refuses %s', async (_, status, detail, body, headers = JSON_TYPE) => {
    const reply = await send(body, headers);
    expect([reply.status, reply.json.detail]).toEqual([status, expect.stringContaining(detail)]);
    expect(runs).toBe(0);
  });

  test('takes a body at the limits', async () => {
    await send(nested(32));
    await send(`a${'[a]'.repeat(31)}=1`, FORM);
    await send(ofSize(MIB));
    await send(`a=${'b'.repeat(MIB - 2)}`, FORM);
    expect(runs).toBe(4);
  });

  test("keeps a form's names off prototypes", async () => {
    const reply = await send('__proto__[isAdmin]=1&constructor[prototype][isAdmin]=1&a=1', FORM);
    expect(reply.json.body).toEqual({ a: '1' });
    expect({}).not.toHaveProperty('isAdmin');
  });

  test.each([{ 'content-length': 1e9 }, { 'transfer-encoding': 'chunked' }])(
    'answers 413 without waiting for the end of the body: %j',
    async (framing) => {
      const small = await mount.serve(Echo, { first: [readBody({ maxBytes: 10 })] });
      const request = http.request(small.origin, {
        method: 'POST',
        headers: { ...JSON_TYPE, ...framing },
      });
      const status = await new Promise((resolve, reject) => {
        request.on('response', (response) => resolve(response.statusCode)).on('error', reject);
        request.write(ofSize(11));
      });
      request.destroy();
      expect(status).toBe(413);
    },
  );

  test.each(['/authorized', '/guarded'])('lets %s refuse a stranger first', async (path) => {
    expect((await send('{', JSON_TYPE, path)).status).toBe(401);
    expect((await send('{', { ...JSON_TYPE, ...SIGNED_IN }, path)).json.detail).toMatch('JSON');
    expect(runs).toBe(0);
  });

  test('lets later middleware identify the user, or answer', async () => {
    const session: Koa.Middleware = async (ctx, next) => {
      if (ctx.get('x-busy')) return void (ctx.status = 429);
      ctx.state.user = 'admin';
      await next();
    };
    const other = await mount.serve(Echo, {
      first: [readBody(), session],
      authorizationChecker: ({ context }) => context.state.user === 'admin',
    });
    const statusWith = async (headers: object) =>
      (
        await other.request('/authorized', {
          method: 'POST',
          body: '{',
          headers: { ...JSON_TYPE, ...headers },
        })
      ).status;
    expect([await statusWith({}), await statusWith({ 'x-busy': '1' })]).toEqual([400, 429]);
  });
});

describe('readBody in front of plain Koa middleware', () => {
  const serve = () =>
    listen(
      new Koa().use(readBody()).use(async (ctx: any) => {
        runs++;
        ctx.body = ctx.request.rawBody ?? `unread: ${await ctx.req.toArray()}`;
      }),
    );

  test('refuses at once', async () => {
    const reply = await (
      await serve()
    ).request('/', { method: 'POST', body: '{', headers: JSON_TYPE });
    expect([reply.status, runs]).toEqual([400, 0]);
  });

  test('offers rawBody, and leaves other types unread', async () => {
    const site = await serve();
    const textOf = async (headers) =>
      (await site.request('/', { method: 'POST', body: '{ }', headers })).text;
    expect(await textOf(JSON_TYPE)).toBe('{ }');
    expect(await textOf({ 'content-type': 'text/csv' })).toBe('unread: { }');
  });
});

test('readBody refuses wrong options at once', () => {
  expect(() => readBody({ maxBytes: '1mb' as any })).toThrow('"maxBytes" must be a whole number');
  expect(() => readBody({ maxDepth: 1e6 })).toThrow('from 1 to 256');
});
