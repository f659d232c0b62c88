import { Readable } from 'node:stream';
import { Exclude } from 'class-transformer';
import { IsInt, MinLength } from 'class-validator';
import Koa from 'koa';
import * as rc from 'routing-controllers';
import { useMvcServer } from '../../src';
import { type Ask, listen, type Reply } from '../helpers/http';
import { mount, useLogger, views } from './support/mount';

const note = (ctx: Koa.Context, step: string) => ctx.append('X-Steps', step);
const step = (name: string) => (ctx: Koa.Context, next: Koa.Next) => (note(ctx, name), next());

class Note {
  @MinLength(3) title: string;
}
class Paging {
  @IsInt() page: number;
}
class Account {
  name = 'ann';
  @Exclude() password = 'secret';
}
class GoneError extends rc.HttpError {
  constructor() {
    super(410, 'gone');
  }
}

@rc.Middleware({ type: 'before' })
class GlobalBefore {
  use = step('global-before');
}
@rc.Middleware({ type: 'after' })
class GlobalAfter {
  use = step('global-after');
}
class ClassMiddleware {
  use(ctx: Koa.Context, next: Koa.Next) {
    if (ctx.query.refuse) throw new rc.ForbiddenError('refused');
    return step('class')(ctx, next);
  }
}
@rc.Interceptor()
class GlobalInterceptor {
  intercept(action: rc.Action, value: any) {
    return action.context.query.tag ? `${value} global` : value;
  }
}
class ClassInterceptor {
  async intercept(_action: rc.Action, value: any) {
    return `${value} class`;
  }
}
const Custom = rc.createParamDecorator({
  required: true,
  value: async ({ context }) => context.query.c,
});

@rc.JsonController('/json')
@rc.UseBefore(step('controller'))
@rc.UseAfter(step('after'))
class Api {
  @rc.Get('/account') account() {
    return new Account();
  }
  @rc.Get('/raw', { transformResponse: false }) raw() {
    return new Account();
  }
  @rc.Get('/null') null() {
    return null;
  }
  @rc.Get('/undefined') undefined() {}
  @rc.Get('/zero') zero() {
    return 0;
  }
  @rc.Get('/on-null') @rc.OnNull(404) onNull() {
    return null;
  }
  @rc.Get('/on-null-error') @rc.OnNull(GoneError) onNullError() {
    return null;
  }
  @rc.Get('/on-undefined') @rc.OnUndefined(204) async onUndefined() {}
  @rc.Get('/on-undefined-error') @rc.OnUndefined(GoneError) onUndefinedError() {}
  @rc.Post('/created') @rc.HttpCode(201) @rc.Location('/there') @rc.Header('X-A', 'a') created(
    @rc.Body() note: Note,
  ) {
    return { note, typed: note instanceof Note };
  }
  @rc.Post('/required') required(@rc.Body({ required: true }) body: object) {
    return body;
  }
  @rc.Post('/field') field(@rc.BodyParam('n') n: number) {
    return { n };
  }
  @rc.Get('/bind/:id/:name') bind(
    @rc.Param('id') id: number,
    @rc.Param('name') name: string,
    @rc.QueryParam('on') on: boolean,
    @rc.QueryParam('at') at: Date,
    @rc.QueryParam('list', { isArray: true, type: Number }) list: number[],
    @rc.HeaderParam('x-h') header: string,
    @rc.CookieParam('c') cookie: string,
  ) {
    return { id, name, on, at, list, header, cookie };
  }
  @rc.Get('/paging') paging(
    @rc.QueryParams() paging: Paging,
    @rc.QueryParam('need', { required: true }) need: string,
  ) {
    return { paging, need };
  }
  @rc.Get('/parsed') parsed(@rc.QueryParam('note') note: Note) {
    return note;
  }
  @rc.Get('/custom') custom(
    @Custom value: string,
    @rc.State() state: object,
    @rc.Req() request: any,
  ) {
    return { value, state, url: request.url };
  }
  @rc.Get('/http-error') @rc.Header('X-A', 'a') httpError() {
    throw new GoneError();
  }
  @rc.Get('/error') async error() {
    throw new TypeError('broken');
  }
  @rc.Get('/thrown-object') thrownObject() {
    throw { reason: 'plain' };
  }
  @rc.Get('/private') @rc.Authorized() private() {
    return { ok: true };
  }
  @rc.Get('/admin') @rc.Authorized(['admin']) admin() {
    return { ok: true };
  }
  @rc.Get('/me') me(@rc.CurrentUser({ required: true }) user: object) {
    return user;
  }
  @rc.Get('/maybe-me') maybeMe(@rc.CurrentUser() user: object) {
    return { user };
  }
  @rc.Post('/file') file(
    @rc.UploadedFile('f', { required: true }) file: any,
    @rc.BodyParam('text') text: string,
  ) {
    return { name: file.originalname, content: String(file.buffer), text };
  }
  @rc.Post('/files') @rc.Authorized() files(@rc.UploadedFiles('f') files: any[]) {
    return files.map((file) => file.size);
  }
  @rc.Get('/uses')
  @rc.UseBefore(step('one'), ClassMiddleware)
  @rc.UseBefore(step('two'))
  @rc.UseAfter(step('last'))
  uses(@rc.Ctx() ctx: any) {
    return (note(ctx, 'action'), {});
  }
  @rc.Get('/after-fails') @rc.UseAfter(() => Promise.reject(new GoneError())) afterFails() {
    return {};
  }
  @rc.Get('/posts/top') top() {
    return { top: true };
  }
  @rc.Get('/posts/:id') post() {
    return { top: false };
  }
  @rc.Get(/\/year\/\d{4}/) year(@rc.Ctx() ctx: any) {
    return { path: ctx.path };
  }
  @rc.All('/any/') any(@rc.Ctx() ctx: any) {
    return { method: ctx.method };
  }
}

@rc.Controller('/site')
class Site {
  @rc.Get('/text') text() {
    return 'text';
  }
  @rc.Get('/typed') @rc.ContentType('text/csv') typed() {
    return 'a,b';
  }
  @rc.Get('/view') @rc.Render('page') @rc.HttpCode(203) @rc.UseAfter(step('after')) view(
    @rc.Ctx() ctx: any,
  ) {
    return ((ctx.locals = { local: 1 }), new Account());
  }
  @rc.Get('/empty-view') @rc.Render('page') emptyView() {}
  @rc.Get('/redirect') @rc.Redirect('/fixed') redirect() {}
  @rc.Get('/redirect-to') @rc.Redirect('/fixed') redirectTo() {
    return '/chosen';
  }
  @rc.Get('/redirect-template') @rc.Redirect('/users/:id') redirectTemplate() {
    return { id: 7 };
  }
  @rc.Get('/stream') stream() {
    return Readable.from(['one', 'two']);
  }
  @rc.Get('/bytes') bytes() {
    return new Uint8Array([1, 2, 3]);
  }
  @rc.Get('/ctx') ctx(@rc.Ctx() ctx: any) {
    return Object.assign(ctx, { status: 202, body: 'own' });
  }
  @rc.Get('/response') response(@rc.Res() response: any) {
    return Object.assign(response, { body: 'own' });
  }
  @rc.Get('/intercepted')
  @rc.UseInterceptor(ClassInterceptor, (_action, value) => `${value} function`)
  intercepted(@rc.QueryParam('n') n: number) {
    return `value ${n}`;
  }
  @rc.Get('/interceptor-fails')
  @rc.UseInterceptor(() => Promise.reject(new GoneError()))
  interceptorFails() {
    return 'x';
  }
  @rc.Get('/error') error() {
    throw new GoneError();
  }
}

const user = (name: string): Ask => ({ headers: { 'x-user': name } });
const post = (json: unknown): Ask => ({ method: 'POST', json });
const part = (disposition: string, content: string) =>
  `--b\r\nContent-Disposition: form-data; ${disposition}\r\n\r\n${content}\r\n`;
const upload = (headers: object, ...parts: string[]): Ask => ({
  method: 'POST',
  headers: { 'content-type': 'multipart/form-data; boundary=b', ...headers },
  body: `${parts.join('')}--b--\r\n`,
});
const FILE = part('name="f"; filename="a.txt"', 'hello');

/** The status is what both mounts answer with their default options. */
const REQUESTS: [status: number, path: string, ask?: Ask][] = [
  [200, '/json/account'],
  [200, '/json/account', { method: 'HEAD' }],
  [405, '/json/account', { method: 'DELETE' }],
  [200, '/json/account', { method: 'OPTIONS' }],
  [200, '/json/raw'],
  [204, '/json/null'],
  [404, '/json/undefined'],
  [200, '/json/zero'],
  [404, '/json/on-null'],
  [410, '/json/on-null-error'],
  [204, '/json/on-undefined'],
  [410, '/json/on-undefined-error'],
  [201, '/json/created', post({ title: 'long enough' })],
  [
    201,
    '/json/created',
    {
      method: 'POST',
      body: 'title=form',
      headers: { 'content-type': 'application/x-www-form-urlencoded' },
    },
  ],
  [400, '/json/created', post({ title: 'x' })],
  [400, '/json/required', { method: 'POST' }],
  [200, '/json/field', post({ n: '4' })],
  [
    200,
    '/json/bind/7/a%20b?on=1&at=2030-01-01&list=1&list=2',
    { headers: { 'x-h': 'h', cookie: 'c=1' } },
  ],
  [400, '/json/bind/seven/a'],
  [400, '/json/bind/7/a?on=perhaps&at=never'],
  [200, '/json/paging?page=2&need=x'],
  [400, '/json/paging?page=2.5&need=x'],
  [400, '/json/paging?page=2'],
  [400, '/json/paging?page=2.5'],
  [200, '/json/parsed?note={"title":"abc"}'],
  [400, '/json/parsed?note={'],
  [200, '/json/custom?c=1'],
  [410, '/json/http-error'],
  [500, '/json/error'],
  [500, '/json/thrown-object'],
  [401, '/json/private'],
  [200, '/json/private', user('ann')],
  [410, '/json/private', user('throws')],
  [403, '/json/admin', user('ann')],
  [200, '/json/admin', user('admin')],
  [401, '/json/me'],
  [200, '/json/me', user('ann')],
  [200, '/json/maybe-me'],
  [200, '/json/file', upload({}, part('name="text"', 'hi'), FILE)],
  [400, '/json/file', upload({}, part('name="text"', 'hi'))],
  [200, '/json/files', upload({ 'x-user': 'ann' }, FILE, FILE)],
  [401, '/json/files', upload({}, FILE)],
  [200, '/json/uses'],
  [403, '/json/uses?refuse=1'],
  [410, '/json/after-fails'],
  [200, '/json/posts/top'],
  [200, '/json/posts/1'],
  [200, '/json/year/2030'],
  [404, '/json/year/30'],
  [200, '/json/any', { method: 'PATCH' }],
  [200, '/site/text'],
  [200, '/SITE/text/'],
  [200, '/site/typed'],
  [302, '/site/redirect'],
  [302, '/site/redirect-to'],
  [302, '/site/redirect-template'],
  [200, '/site/stream'],
  [200, '/site/bytes'],
  [202, '/site/ctx'],
  [200, '/site/response'],
  [200, '/site/intercepted?tag=1&n=3'],
  [410, '/site/interceptor-fails'],
  [410, '/site/error'],
  [404, '/nowhere'],
  [400, '/nowhere', { method: 'POST', body: '{', headers: { 'content-type': 'application/json' } }],
  // Last, since routing-controllers 0.10 answers every later request with the first view.
  [203, '/site/view'],
  [200, '/site/empty-view'],
];

const BASE: rc.RoutingControllersOptions = {
  controllers: [Api, Site],
  middlewares: [GlobalBefore, GlobalAfter],
  interceptors: [GlobalInterceptor],
  async authorizationChecker({ context }, roles) {
    const name = context.get('x-user');
    if (name === 'throws') throw new GoneError();
    return name !== '' && roles.every((role) => role === name);
  },
  currentUserChecker: ({ context }) =>
    context.get('x-user') ? { name: context.get('x-user') } : undefined,
};

/** An app's own error handler, which sees errors only with `defaultErrorHandler: false`. */
const ownHandler: Koa.Middleware = (ctx, next) =>
  next().catch((error) => {
    ctx.status = error.httpCode ?? error.status ?? 500;
    ctx.body = { caught: error.name, message: error.message, errors: error.errors };
  });

/** Stack traces differ, and with them the length. */
function comparable({ status, headers, text, json }: Reply) {
  const traced = /\n {4}at /.test(json?.stack ?? text);
  const body = json?.stack ? { ...json, stack: true } : traced ? 'a stack trace' : text;
  return {
    status,
    body,
    headers: { ...headers, date: '', ...(traced && { 'content-length': '' }) },
  };
}

describe.each<[string, rc.RoutingControllersOptions]>([
  ['default options', {}],
  ['defaultErrorHandler: false', { defaultErrorHandler: false }],
  ['routePrefix', { routePrefix: '/v1' }],
  [
    'production',
    {
      development: false,
      errorOverridingMap: { ForbiddenError: { hint: 'no' }, BadRequestError: { message: 'bad' } },
    },
  ],
  [
    'no transformer, no validation, other defaults',
    {
      classTransformer: false,
      validation: false,
      defaults: { nullResultCode: 404, undefinedResultCode: 202, paramOptions: { required: true } },
    },
  ],
])('useMvcServer answers as useKoaServer does with %s', (variant, options) => {
  let sites: Awaited<ReturnType<typeof listen>>[];
  beforeAll(async () => {
    useLogger();
    sites = await Promise.all(
      [useMvcServer, rc.useKoaServer].map((use) =>
        listen(use(new Koa().use(ownHandler).use(views()), { ...BASE, ...options })),
      ),
    );
  });

  // In production the text of a 5xx error is withheld on purpose.
  const requests = REQUESTS.filter(([status]) => variant !== 'production' || status < 500);
  test.each(
    requests.map(([status, path, ask]) => ({ status, path, ask, method: ask?.method ?? 'GET' })),
  )('$method $path ($status)', async ({ status, path, ask }) => {
    const [ours, theirs] = await Promise.all(
      sites.map((site) => site.request((options.routePrefix ?? '') + path, ask)),
    );
    expect(comparable(ours)).toEqual(comparable(theirs));
    if (variant === 'default options') expect(ours.status).toBe(status);
  });
});

describe('what useKoaServer drops from a base class', () => {
  abstract class Base {
    @rc.Get('/item/:id')
    @rc.Authorized('admin')
    @rc.HttpCode(202)
    @rc.Header('X-From', 'base')
    @rc.UseBefore(step('method'))
    @rc.UseInterceptor((_action, value) => `${value}!`)
    item(@rc.Param('id') id: number) {
      return `${typeof id} ${id}`;
    }
  }

  test('an inherited action keeps its decorators and parameters', async () => {
    @rc.Controller()
    class Child extends Base {}
    const site = await mount({ ...BASE, controllers: [Child] });

    expect((await site.request('/item/7', user('ann'))).status).toBe(403);
    expect(await site.request('/item/7?tag=1', user('admin'))).toMatchObject({
      status: 202,
      text: 'number 7 global!',
      headers: { 'x-from': 'base', 'x-steps': 'global-before, method, global-after' },
    });
  });

  test('an override keeps them too, and its own decorators win', async () => {
    @rc.Controller()
    class Child extends Base {
      @rc.HttpCode(201)
      @rc.Header('X-From', 'child')
      override item(id: number) {
        return `child ${id + 1}`;
      }
    }
    const site = await mount({ ...BASE, controllers: [Child] });

    expect((await site.request('/item/7')).status).toBe(403);
    expect(await site.request('/item/7', user('admin'))).toMatchObject({
      status: 201,
      text: 'child 8!',
      headers: { 'x-from': 'child' },
    });
  });

  test('an action that is declared again starts afresh, as under useKoaServer', async () => {
    @rc.Controller()
    class Child extends Base {
      @rc.Get('/open')
      override item() {
        return 'open';
      }
    }
    const site = await mount({ ...BASE, controllers: [Child] });
    expect(await site.request('/open')).toMatchObject({ status: 200, text: 'open' });
  });

  test("a base class's own decorators apply, and one that is repeated runs once", async () => {
    const repeated = step('repeated');
    @rc.Authorized()
    @rc.UseBefore(step('base'), repeated)
    abstract class Guarded {}
    @rc.Controller()
    @rc.UseBefore(repeated)
    class Child extends Guarded {
      @rc.Get('/') index() {
        return 'in';
      }
    }
    const site = await mount({ ...BASE, middlewares: [GlobalBefore], controllers: [Child] });

    expect((await site.request('/')).status).toBe(401);
    expect((await site.request('/', user('ann'))).headers['x-steps']).toBe(
      'global-before, base, repeated',
    );
  });
});
