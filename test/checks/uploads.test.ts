import fs from 'node:fs';
import multer from '@koa/multer';
import Router from '@koa/router';
import Koa from 'koa';
import {
  Authorized,
  BadRequestError,
  Body,
  JsonController,
  Post,
  QueryParam,
  UploadedFile,
  UploadedFiles,
  UseBefore,
} from 'routing-controllers';
import { Container } from 'typedi';
import { LimitItems, readBody, Results, UseFilter, ValidateBody } from '../../src';
import { MultipartScanner } from '../../src/middlewares/body/multipart-scanner';
import { tempDir } from '../helpers/cleanup';
import { listen } from '../helpers/http';
import { eventually } from '../helpers/timing';
import { mounts } from './support/mounts';
import { fieldsOf, latin1, multipart, type Part, photo, urlEncoded } from './support/forms';
import { Order } from './support/order';

const dest = tempDir();
const options = { dest, limits: { fileSize: 10 } };
const stored = () => fs.readdirSync(dest);
beforeEach(() => stored().forEach((name) => fs.rmSync(`${dest}/${name}`)));

/** A storage engine that is not a disk. */
const bucket = new Set<string>();
const storage = {
  _handleFile(_req, file, done) {
    file.stream.resume().on('end', () => done(null, { key: file.originalname }));
    bucket.add(file.originalname);
  },
  _removeFile: (_req, file, done) => done(void bucket.delete(file.key)),
};

const own = multer(options).fields([{ name: 'photo' }]);

/** The usual way to mend multer's reading of a name as Latin-1. */
function fileFilter(_req, file, done) {
  file.originalname = latin1(file.originalname).toString();
  done(null, true);
}

class Authenticate {
  use(_ctx: Koa.Context, next: Koa.Next) {
    return next();
  }
}
Container.set(Authenticate, new Authenticate());

@JsonController()
class Photos {
  @Post('/behind')
  @UseBefore(Authenticate, ValidateBody, Authenticate)
  behind(@Body() order: Order, @UploadedFiles('photo', { options }) _files: unknown[]) {
    return order;
  }

  @Post('/mended')
  @UseBefore(ValidateBody)
  mended(@Body() _order: Order, @UploadedFile('photo', { options: { fileFilter } }) file: any) {
    return [file.originalname];
  }

  @Post('/one')
  @UseBefore(ValidateBody)
  one(
    @Body() order: Order,
    @UploadedFile('photo', { options }) _file: unknown,
    @QueryParam('n') n: number,
  ) {
    if (n === 13) throw new BadRequestError('The action has the file by now.');
    return order;
  }

  @Post('/many')
  @UseBefore(ValidateBody, LimitItems.with({ max: 1 }))
  many(@Body() order: Order, @UploadedFiles('photo', { options }) _files: unknown[]) {
    return order;
  }

  @Post('/own')
  @UseBefore(own, ValidateBody)
  own(@Body() order: Order) {
    return order;
  }

  @Post('/private')
  @Authorized()
  @UseBefore(own, ValidateBody)
  private(@Body() order: Order) {
    return order;
  }

  @Post('/members')
  @Authorized()
  @UseBefore(ValidateBody)
  members(@Body() order: Order, @UploadedFile('photo', { options }) _file: unknown) {
    return order;
  }

  @Post('/bucket')
  @UseBefore(ValidateBody)
  bucket(@Body() order: Order, @UploadedFile('photo', { options: { storage } }) _file: unknown) {
    return order;
  }
}

const BAD_AGE = fieldsOf('age=x');
const cut = (ask: ReturnType<typeof multipart>) => ({ ...ask, body: ask.body.subarray(0, -16) });

describe.each(mounts)('an upload under $name', (mount) => {
  let site: Awaited<ReturnType<typeof mount.serve>>;
  beforeAll(async () => void (site = await mount.serve(Photos)));

  test.each<[string, number, string, Part[]]>([
    ['a broken rule', 422, '/one', BAD_AGE],
    ['a broken rule, of several files', 422, '/many?count=1', [photo(), ...BAD_AGE]],
    ['another check', 400, '/many?count=2', []],
    ['garbled text', 400, '/one', [['name', latin1('Müller')]]],
    ['a query value', 400, '/one?n=x', []],
    ["a broken rule, behind the app's own multer", 422, '/own', BAD_AGE],
    ["authorization, behind the app's own multer", 401, '/private', []],
    ['a file that is too large, among middleware classes', 413, '/behind', [photo('b.jpg', 11)]],
    ['a second file', 400, '/one', [photo()]],
    ['a file that is too large', 413, '/many?count=1', [photo('b.jpg', 11)]],
    ["a file that is too large for the app's own multer", 413, '/own', [photo('b.jpg', 11)]],
    [
      'a field in base64',
      415,
      '/one',
      [['name', 'QQ==', { headers: ['Content-Transfer-Encoding: base64'] }]],
    ],
  ])('is removed when the request is refused for %s', async (_, status, path, parts) => {
    const reply = await site.request(path, multipart([photo(), ...parts]));
    expect([reply.status, stored()]).toEqual([status, []]);
  });

  test('is removed when a middleware refuses the request ahead of the check', async () => {
    const guard: Koa.Middleware = (ctx) => ctx.throw(403);
    const guarded = await mount.serve(Photos, { first: [own, guard] });
    expect((await guarded.request('/own', multipart([photo()]))).status).toBe(403);
    await eventually(() => stored().length === 0);
  });

  test('is removed when the body is cut short', async () => {
    const reply = await site.request('/one', cut(multipart([photo(), ['name', 'Ann']])));
    expect([reply.status, reply.text, stored()]).toEqual([400, 'Unexpected end of form', []]);
  });

  test('gets 413 behind an authorizationChecker that is async', async () => {
    const open = await mount.serve(Photos, { authorizationChecker: async () => true });
    const reply = await open.request('/members', multipart([photo('a.jpg', 11)]));
    expect([reply.status, stored()]).toEqual([413, []]);
  });

  test('gets 400 without a boundary', async () => {
    const headers = { 'content-type': 'multipart/form-data' };
    expect((await site.request('/one', { ...multipart([photo()]), headers })).status).toBe(400);
  });

  test('is removed by its storage engine', async () => {
    bucket.clear();
    await site.request('/bucket', multipart([photo('kept.jpg')]));
    await site.request('/bucket', multipart([photo('refused.jpg'), ...BAD_AGE]));
    expect([...bucket]).toEqual(['kept.jpg']);
  });

  test('is kept once the action has had it, whatever that answers', async () => {
    expect((await site.request('/one', multipart([photo()]))).status).toBe(200);
    expect((await site.request('/one?n=13', multipart([photo()]))).status).toBe(400);
    expect(stored()).toHaveLength(2);
  });

  test('keeps a name that the app has mended itself', async () => {
    const reply = await site.request('/mended', multipart([photo('Grüße.jpg')]));
    expect(reply.json).toEqual(['Grüße.jpg']);
  });

  test("has its fields read alike by the app's own multer", async () => {
    const reply = await site.request(
      '/own',
      multipart([photo(), ...fieldsOf('größe=\uFFFD&qty[7]=1')]),
    );
    expect(reply.json).toEqual({ größe: '\uFFFD', qty: { 7: '1' } });
  });
});

test('useMvcServer removes an upload that a filter refuses, also without a check', async () => {
  @JsonController()
  class Filtered {
    @Post('/')
    @UseFilter({ onActionExecuting: (c) => (c.result = Results.status(403)) })
    post(@UploadedFile('photo', { options }) file: unknown) {
      return file;
    }
  }
  const site = await mounts[2].serve(Filtered);
  expect([(await site.request('/', multipart([photo()]))).status, stored()]).toEqual([403, []]);
});

describe('a form on a plain router', () => {
  function serve(multerOptions: object, ...first: Koa.Middleware[]) {
    const router = new Router();
    const check = ValidateBody.with({ type: Order });
    router.post('/', multer(multerOptions).single('photo'), check, (ctx: any) => {
      ctx.body = { ...ctx.request.body, file: ctx.request.file?.originalname };
    });
    const app = new Koa();
    for (const middleware of [...first, router.routes()]) app.use(middleware);
    return listen(app);
  }
  const FIELDS = fieldsOf('größe=XL&qty[317]=2&qty[42]=5&address.city=Oslo&tags[5]=a&email=');
  const ORDER = { größe: 'XL', qty: { 317: '2', 42: '5' }, address: { city: 'Oslo' }, tags: ['a'] };

  test('is nested, decoded and cleaned up', async () => {
    const site = await serve(options);
    const post = (...parts: Part[]) => site.request('/', multipart(parts));
    const garbled = await post(photo(), ['name', latin1('Müller')]);
    expect([garbled.status, stored()]).toEqual([400, []]);
    expect((await post(photo('Grüße.jpg'), ...FIELDS)).json).toEqual({
      ...ORDER,
      file: 'Grüße.jpg',
    });
    expect((await post(photo())).status).toBe(200);
    expect((await post(['tags[4000000000]', 'a'])).status).toBe(400);
  });

  test('is cleaned up only where the route that was taken has the check', async () => {
    const refuse: Koa.Middleware = (ctx) => ctx.throw(403);
    const check = ValidateBody.with({ type: Order });
    const router = new Router().post('/unchecked', own, refuse).post('/:id', own, refuse, check);
    const site = await listen(new Koa().use(router.routes()));
    await site.request('/unchecked', multipart([photo()]));
    const kept = stored();
    await site.request('/1', multipart([photo()]));
    await eventually(() => expect(stored()).toEqual(kept));
    expect(kept).toHaveLength(1);
  });

  test('is the same when URL-encoded', async () => {
    const site = await serve(options, readBody());
    expect((await site.request('/', urlEncoded(FIELDS))).json).toEqual(ORDER);
  });

  test("keeps what multer's options and callbacks have made of it", async () => {
    const fileFilter = (req, _file, done) => done(null, (req.body.größe = 'XL'));
    const site = await serve({ defCharset: 'latin1', fileFilter });
    const reply = await site.request('/', multipart([['name', latin1('Müller')], photo()]));
    expect(reply.json).toEqual({ name: 'Müller', größe: 'XL', file: 'a.jpg' });
  });
});

test('a multipart body is read alike wherever the network splits it', () => {
  const value = '\r\n--boundar\r\n\r\n--';
  const { body, headers } = multipart([['a', value], photo('ä.jpg'), ['b', '']]);
  for (let size = 1; size <= body.length; size++) {
    const scanner = new MultipartScanner(headers['content-type']);
    for (let at = 0; at < body.length; at += size) scanner.write(body.subarray(at, at + size));
    expect(scanner.isComplete).toBe(true);
    expect(scanner.fields.map((it) => `${it.name}=${it.value}`)).toEqual([`a=${value}`, 'b=']);
    expect(scanner.files.map((it) => `${it.name}`)).toEqual(['ä.jpg']);
  }
});
