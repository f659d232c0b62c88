import { Exclude } from 'class-transformer';
import {
  Controller,
  Ctx,
  Get,
  Header,
  HttpCode,
  NotFoundError,
  Render,
  UseInterceptor,
} from 'routing-controllers';
import {
  ErrorView,
  FormatFilter,
  type Formatter,
  LogAction,
  type MvcOptions,
  Produces,
  RequireRole,
  ResponseHeader,
  Results,
  ServiceFilter,
  TypeFilter,
} from '../../src';
import { mount, views } from './support/mount';

function serve(
  options: MvcOptions,
  act: (ctx: any) => unknown = () => 'ok',
  decorator?: ClassDecorator,
) {
  @Controller()
  class Pages {
    @Get('/') index(@Ctx() ctx: any) {
      return act(ctx);
    }
  }
  decorator?.(Pages);
  return mount({ controllers: [Pages], ...options }, views());
}

describe('@Produces', () => {
  class Article {
    title = 'Hello';
    @Exclude() draft = 'secret';
  }
  const csv: Formatter = {
    type: 'text/csv; charset=utf-8',
    write: async (value) => Object.entries(value).join('\n'),
  };

  @Controller()
  @Produces('json', 'text/html', 'csv')
  class News {
    @Get('/news/:id.:format?') @Render('article') @HttpCode(203) @Header('X-Own', 'yes') one() {
      return new Article();
    }
    @Get('/ok') @Render('article') ok() {
      return Results.ok(new Article());
    }
    @Get('/view') view() {
      return Results.view('other', { title: 'Hello' });
    }
    @Get('/refused') refused() {
      return Results.badRequest({ why: 'no' });
    }
    @Get('/none') @Render('article') none() {}
    @Get('/text') text() {
      return 'text';
    }
    @Get('/viewless') viewless() {
      return {};
    }
    @Get('/intercepted') @UseInterceptor((_action, value) => ({ value })) intercepted() {
      return 1;
    }
    @Get('/narrow') @Produces('csv') narrow() {
      return new Article();
    }
  }
  const start = () =>
    mount(
      { controllers: [News], formatters: { csv }, filters: [new FormatFilter('json')] },
      views(),
    );
  const [JSON_, HTML, CSV] = ['{"title":"Hello"}', '<article>{"title":"Hello"}', 'title,Hello'];

  test.each([
    ['/news/1', undefined, 203, 'application/json', JSON_],
    ['/news/1', '*/*', 203, 'application/json', JSON_],
    ['/news/1', 'text/html,*/*;q=0.8', 203, 'text/html', HTML],
    ['/news/1', 'application/json;q=0.1, text/csv', 203, 'text/csv', CSV],
    ['/news/1', 'text/csv; charset=utf-8', 203, 'text/csv', CSV],
    ['/news/1', 'application/json; charset=utf-8', 203, 'application/json', JSON_],
    ['/news/1?format=CSV', 'text/html', 203, 'text/csv', CSV],
    ['/news/1.html?format=csv', 'application/json', 203, 'text/html', HTML],
    ['/ok?format=csv', undefined, 200, 'text/csv', CSV],
    ['/ok?format=html', undefined, 200, 'text/html', HTML],
    ['/view?format=json', undefined, 200, 'application/json', JSON_],
    ['/view?format=html', undefined, 200, 'text/html', '<other>{"title":"Hello"}'],
    ['/refused?format=csv', undefined, 400, 'application/json', '{"why":"no"}'],
    ['/text', undefined, 200, 'application/json', '"text"'],
    ['/intercepted?format=csv', undefined, 200, 'text/csv', 'value,1'],
    ['/narrow', undefined, 200, 'text/csv', CSV],
  ])('%s with Accept: %s', async (path, accept, status, type, text) => {
    const reply = await (await start()).request(path, { headers: accept && { accept } });
    expect([reply.status, reply.headers['content-type'].split(';')[0], reply.text]).toEqual([
      status,
      type,
      text,
    ]);
  });

  test.each([
    ['/news/1.yaml', '*/*', 404],
    ['/news/1?format=constructor', '*/*', 404],
    ['/news/1?format=csv&format=json', '*/*', 404],
    ['/narrow?format=json', '*/*', 404],
    ['/news/1', 'image/png', 406],
    ['/narrow', 'application/json', 406],
  ])('%s with Accept: %s is %d', async (path, accept, status) => {
    const reply = await (await start()).request(path, { headers: { accept } });
    expect(reply.json).toMatchObject({ status, detail: expect.stringContaining('csv') });
  });

  test('varies by Accept only where Accept decides', async () => {
    const site = await start();
    expect((await site.request('/news/1')).headers).toMatchObject({
      vary: 'Accept',
      'x-own': 'yes',
    });
    expect((await site.request('/news/1.json')).headers.vary).toBeUndefined();
  });

  test('no value is 404 in a data format, and html without a view is an error', async () => {
    const site = await start();
    expect((await site.request('/none')).status).toBe(404);
    expect((await site.request('/viewless?format=html')).text).toMatch(
      /produces html but names no view/,
    );
  });
});

describe('ResponseHeader', () => {
  const filters = [
    new ResponseHeader('X-Usual', '1'),
    new ResponseHeader('X-Always', '2', { alwaysRun: true }),
    { onAuthorization: (c) => c.ctx.query.refuse && (c.result = Results.status(403)) },
  ];

  test('sets its header, and with alwaysRun on a refusal too', async () => {
    const site = await serve({ filters });
    const sent = async (path: string) => {
      const { headers } = await site.request(path);
      return [headers['x-usual'], headers['x-always']];
    };
    expect(await sent('/')).toEqual(['1', '2']);
    expect(await sent('/?refuse=1')).toEqual([undefined, '2']);
  });

  test('refuses a header that cannot be sent', () => {
    expect(() => new ResponseHeader('X Y', '1')).toThrow(/ResponseHeader: /);
    expect(() => new ResponseHeader('X', 'a\r\nb')).toThrow(/ResponseHeader: /);
  });
});

describe('LogAction', () => {
  test.each<[string, MvcOptions, ClassDecorator]>([
    ['a global class', { filters: [LogAction] }, undefined],
    ['an instance', { filters: [new LogAction()] }, undefined],
    ['a @TypeFilter', {}, TypeFilter(LogAction)],
    ['a @ServiceFilter', {}, ServiceFilter(LogAction)],
  ])('logs start, end and time as %s', async (_name, options, decorator) => {
    const site = await serve(options, undefined, decorator);
    await site.request('/?token=secret');
    const fields = { action: 'Pages.index', method: 'GET', path: '/' };
    expect(site.logger.lines.map((line) => line.fields)).toEqual([
      fields,
      { ...fields, outcome: 'ended', ms: expect.any(Number) },
    ]);
  });

  test('tells a failure and a short circuit, and handles neither', async () => {
    const cut = { onActionExecuting: (c) => c.ctx.query.cut && (c.result = Results.noContent()) };
    const site = await serve({ filters: [LogAction, cut] }, () => Promise.reject(new Error('x')));
    expect([(await site.request('/')).status, (await site.request('/?cut=1')).status]).toEqual([
      500, 204,
    ]);
    expect(site.logger.lines.flatMap((line) => line.fields.outcome ?? [])).toEqual([
      'failed',
      'canceled',
    ]);
  });
});

describe('RequireRole', () => {
  test.each([
    [undefined, 401],
    [{}, 403],
    [{ roles: ['reader'] }, 403],
    [{ roles: 'administrator' }, 403],
    [{ roles: ['reader', 'editor'] }, 200],
    [{ roles: new Set(['admin']) }, 200],
    [{ role: 'admin' }, 200],
  ])('answers the user %p with %d', async (user, status) => {
    const role = new RequireRole('admin', 'editor');
    const signIn = { onAuthorization: (c) => (c.ctx.state.user = user) };
    const byState = await serve({ filters: [signIn, role] });
    const byChecker = await serve({ filters: [role], currentUserChecker: async () => user });
    expect([(await byState.request('/')).status, (await byChecker.request('/')).status]).toEqual([
      status,
      status,
    ]);
  });

  test('needs a role', () => {
    expect(() => new RequireRole()).toThrow(/at least one role/);
  });
});

describe('ErrorView', () => {
  const error = new Error('secret');

  test.each([true, false])(
    'logs and renders, with the text only if development is true (%s)',
    async (development) => {
      const outer = { onException: jest.fn() };
      const site = await serve({ development, filters: [outer, new ErrorView('oops')] }, () =>
        Promise.reject(error),
      );
      const reply = await site.request('/');

      expect([
        reply.status,
        reply.text.startsWith('<oops>'),
        reply.text.includes('secret'),
      ]).toEqual([500, true, development]);
      expect(site.logger.lines).toMatchObject([{ level: 'error', fields: { err: error } }]);
      expect(outer.onException).not.toHaveBeenCalled();
    },
  );

  test('keeps the status and text of a 4xx error', async () => {
    const site = await serve({ development: false, filters: [ErrorView] }, () =>
      Promise.reject(new NotFoundError('No such page')),
    );
    expect(await site.request('/')).toMatchObject({
      status: 404,
      text: expect.stringMatching(/^<error>.*No such page/),
    });
    expect(site.logger.lines).toEqual([]);
  });
});
