import fs from 'node:fs';
import zlib from 'node:zlib';
import { bodyParser } from '@koa/bodyparser';
import multer from '@koa/multer';
import Router from '@koa/router';
import Koa from 'koa';
import { koaBody } from 'koa-body';
import mountAt from 'koa-mount';
import { Body, Ctx, JsonController, Post, UseBefore, useKoaServer } from 'routing-controllers';
import { useMvcServer, ValidateBody } from '../../src';
import { fieldsOf, latin1, multipart, type Part, photo, urlEncoded } from '../checks/support/forms';
import { Order } from '../checks/support/order';
import { tempDir } from '../helpers/cleanup';
import { type Ask, listen } from '../helpers/http';

const folder = tempDir();
const stored = () => fs.readdirSync(folder);
beforeEach(() => stored().forEach((name) => fs.rmSync(`${folder}/${name}`)));

function answer({ request }: any) {
  const [file] = Object.values<any>(request.files ?? {}).flat();
  return { ...request.body, file: file?.originalname ?? file?.originalFilename ?? undefined };
}

@JsonController()
class Orders {
  @Post('/') @UseBefore(ValidateBody) order(@Body() _order: Order, @Ctx() ctx: Koa.Context) {
    return answer(ctx);
  }
}

function appWith(middlewares: any[]) {
  const app = new Koa();
  app.silent = true;
  for (const middleware of middlewares) app.use(middleware);
  return app;
}

type Build = (parsers: any[]) => Koa;
const controllers = [Orders];
const underKoa: Build = (parsers) => useKoaServer(appWith(parsers), { controllers });
const underMvc: Build = (parsers) => useMvcServer(appWith(parsers), { controllers });
const plain: Build = (parsers) => {
  const check = ValidateBody.with({ type: Order });
  const router = new Router().post('/', ...parsers, check, (ctx) => (ctx.body = answer(ctx)));
  return appWith([router.routes()]);
};
const used: Build = (parsers) => {
  const router = new Router().use(...parsers, ValidateBody.with({ type: Order }));
  return appWith([router.post('/', (ctx) => (ctx.body = answer(ctx))).routes()]);
};
const mounted: Build = (parsers) => appWith([mountAt('/shop', underKoa(parsers))]);

const PARSERS = {
  'koa-body': () => [
    koaBody({ multipart: true, formidable: { uploadDir: folder, maxFileSize: 10 } }),
  ],
  '@koa/bodyparser and @koa/multer': () => [
    bodyParser(),
    multer({ dest: folder, limits: { fileSize: 10 } }).any(),
  ],
};

describe.each(Object.entries(PARSERS))('ValidateBody behind %s', (_, parsers) => {
  describe.each<[string, Build]>([
    ['under useKoaServer', underKoa],
    ['under useMvcServer', underMvc],
    ['on a plain router', plain],
    ['in router.use', used],
    ['under koa-mount', mounted],
  ])('%s', (_, build) => {
    const path = build === mounted ? '/shop/' : '/';
    let site: Awaited<ReturnType<typeof listen>>;
    beforeAll(async () => void (site = await listen(build(parsers()))));

    async function send(ask: Ask) {
      const { status, json } = await site.request(path, ask);
      return status === 200 ? json : status;
    }

    test.each<[string, unknown]>([
      [
        'qty[3]=2&qty[7]=5&free[3]=a&free[317]=b',
        { qty: { 3: '2', 7: '5' }, free: { 3: 'a', 317: 'b' } },
      ],
      ['qty[0]=2&qty[1]=5&tags[]=a&tags[]=b', { qty: { 0: '2', 1: '5' }, tags: ['a', 'b'] }],
      ['free[3]=a', { free: { 3: 'a' } }],
      ['address.city=Tromsø&größe=XL&email=', { address: { city: 'Tromsø' }, größe: 'XL' }],
      [
        'tags[]=a&lines[4][count]=1&lines[4].notes[30]=b',
        { tags: ['a'], lines: [{ count: 1, notes: ['b'] }] },
      ],
      ['tags=a&gift=0&gift=on', { tags: ['a'], gift: true }],
      ['free[a][b][c][d][e][f]=1', { free: { a: { b: { c: { d: { e: { f: '1' } } } } } } }],
      ['tags[4711]=a', 400],
      ['', {}],
    ])('reads %s alike both ways', async (query, expected) => {
      expect(await send(urlEncoded(fieldsOf(query)))).toEqual(expected);
      expect(await send(multipart(fieldsOf(query)))).toEqual(expected);
    });

    test('refuses garbled text both ways', async () => {
      const fields: Part[] = [['name', latin1('Müller')]];
      expect(await send(urlEncoded(fields))).toBe(400);
      expect([await send(multipart([photo(), ...fields])), stored()]).toEqual([400, []]);
    });

    test('decodes a charset that is named, or refuses the form', async () => {
      const name = Buffer.from([0x35, 0x80]);
      expect(await send(urlEncoded([['name', name]], '; charset=windows-1252'))).toEqual({
        name: '5€',
      });
      const headers = ['Content-Type: text/plain; charset=windows-1252'];
      const expected = build === mounted || build === used ? 400 : { name: '5€' };
      expect(await send(multipart([['name', name, { headers }]]))).toEqual(expected);
    });

    test('keeps the name of a file, and removes one that is refused', async () => {
      expect([await send(multipart([photo(), ['age', 'x']])), stored()]).toEqual([422, []]);
      expect(await send(multipart([photo('Grüße.jpg')]))).toEqual({ file: 'Grüße.jpg' });
    });

    test('answers a file that is too large with 413', async () => {
      expect(await send(multipart([photo('a.jpg', 11)]))).toBe(413);
    });

    test('takes an empty JSON object where all fields are optional', async () => {
      expect(await send({ method: 'POST', json: {} })).toEqual({});
    });

    test('refuses JSON that is not UTF-8', async () => {
      const headers = { 'content-type': 'application/json' };
      expect(await send({ method: 'POST', headers, body: latin1('{"name":"Müller"}') })).toBe(400);
    });

    test('reads a compressed form alike', async () => {
      const form = urlEncoded(fieldsOf('free[3]=a'));
      const headers = { ...form.headers, 'content-encoding': 'gzip' };
      expect(await send({ ...form, headers, body: zlib.gzipSync(form.body) })).toEqual({
        free: { 3: 'a' },
      });
    });

    test('keeps what a middleware has changed, and the ids beside it', async () => {
      const edit = (ctx, next) => {
        ctx.request.body.name = 'set by the app';
        delete ctx.request.body.age;
        return next();
      };
      const edited = await listen(build([...parsers(), edit]));
      for (const encode of [urlEncoded, multipart]) {
        const reply = await edited.request(path, encode(fieldsOf('name=Ann&age=1&free[3]=a')));
        expect(reply.json).toEqual({ name: 'set by the app', free: { 3: 'a' } });
      }
    });
  });
});

test("a parser's own way of reading a form stands", async () => {
  const site = await listen(underKoa([koaBody({ queryString: { comma: true } } as object)]));
  const reply = await site.request('/', { ...urlEncoded([]), body: 'tags=a,b' });
  expect(reply.json).toEqual({ tags: ['a', 'b'] });
});

test('koa-body takes a file input that was left empty, with the options of the manual', async () => {
  const formidable = { uploadDir: folder, allowEmptyFiles: true, minFileSize: 0 };
  const site = await listen(underKoa([koaBody({ multipart: true, formidable })]));
  const reply = await site.request('/', multipart([photo('', 0), ['name', 'Ann']]));
  expect(reply.json).toEqual({ name: 'Ann', file: '' });
});

test.each([11, 1_000_000])(
  "a form is refused if koa-body's onError has swallowed a file of %i bytes",
  async (size) => {
    const formidable = { uploadDir: folder, maxFileSize: 10 };
    const site = await listen(underKoa([koaBody({ multipart: true, formidable, onError() {} })]));
    const reply = await site.request('/', multipart([['name', 'Ann'], photo('a.jpg', size)]));
    expect([reply.status, reply.json.detail]).toEqual([400, expect.stringContaining('not read')]);
  },
);
