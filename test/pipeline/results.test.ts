import { Readable } from 'node:stream';
import { Exclude } from 'class-transformer';
import {
  Controller,
  Ctx,
  Get,
  Header,
  HttpCode,
  HttpError,
  JsonController,
  Render,
  UseBefore,
} from 'routing-controllers';
import { type MvcOptions, Results } from '../../src';
import { mount, showView, views } from './support/mount';

class Account {
  name = 'ann';
  @Exclude() password = 'secret';
}
const BROWSER = { headers: { accept: 'text/html,application/xhtml+xml,*/*;q=0.8' } };
const MARKUP = '<script>alert("x")</script>';

function serve(act: (ctx: any) => unknown, options: MvcOptions = {}, ...middlewares: any[]) {
  class Refuse {
    use(ctx: any) {
      ctx.throw(403);
    }
  }
  @JsonController()
  class Actions {
    @Get('/') @HttpCode(207) @Header('X-Own', 'yes') index(@Ctx() ctx: any) {
      return act(ctx);
    }
    @Get('/refused') @UseBefore(Refuse) refused() {}
  }
  return mount({ controllers: [Actions], ...options }, ...middlewares);
}

describe('Results', () => {
  const problem = (status: number, title: string) =>
    JSON.stringify({ type: 'about:blank', title, status });

  test.each([
    [Results.ok(new Account()), 200, 'application/json', '{"name":"ann"}'],
    [Results.ok(), 200, undefined, ''],
    [Results.ok(0), 200, 'application/json', '0'],
    [Results.ok(Readable.from(['a', 'b'])), 200, 'application/octet-stream', 'ab'],
    [Results.ok(new Uint8Array([97])), 200, 'application/octet-stream', 'a'],
    [Results.created('/news/1', { id: 1 }), 201, 'application/json', '{"id":1}'],
    [Results.noContent(), 204, undefined, ''],
    [Results.badRequest(), 400, 'application/problem+json', problem(400, 'Bad Request')],
    [Results.badRequest(MARKUP), 400, 'text/plain', MARKUP],
    [Results.notFound(), 404, 'application/problem+json', problem(404, 'Not Found')],
    [Results.unprocessable({ why: 1 }), 422, 'application/json', '{"why":1}'],
    [Results.problem(), 500, 'application/problem+json', problem(500, 'Internal Server Error')],
    [
      Results.problem({ status: 409, type: '/clash', title: 'Clash', id: 1 }),
      409,
      'application/problem+json',
      '{"type":"/clash","title":"Clash","status":409,"id":1}',
    ],
    [Results.status(202), 202, undefined, ''],
    [Results.content(MARKUP), 200, 'text/plain', MARKUP],
    [Results.content('a,b', 'text/csv'), 200, 'text/csv', 'a,b'],
    [Results.view('page', { a: 1 }, 410), 410, 'text/html', '<page>{"a":1}'],
  ])(
    '%#: an action returns one, with its own status and the headers of its decorators',
    async (result, status, type, text) => {
      const reply = await (await serve(() => result, {}, views())).request('/');
      expect([reply.status, reply.headers['content-type']?.split(';')[0], reply.text]).toEqual([
        status,
        type,
        text,
      ]);
      expect(reply.headers['x-own']).toBe('yes');
    },
  );

  test.each([
    [Results.redirect('/there'), 302, '/there'],
    [Results.redirect('/новости', 303), 303, encodeURI('/новости')],
    [Results.created('/новости/a%20b\r\n'), 201, `${encodeURI('/новости')}/a%20b%0D%0A`],
  ])('%#: a location is sent escaped', async (result, status, location) => {
    expect(await (await serve(() => result)).request('/')).toMatchObject({
      status,
      headers: { location },
    });
  });

  test('a status that cannot be meant is refused', () => {
    expect(() => Results.status(42)).toThrow(/from 200 to 599/);
    expect(() => Results.redirect('/', 200)).toThrow(/from 300 to 308/);
    expect(() => Results.problem({ status: 200 })).toThrow(/from 400 to 599/);
  });

  test('a view without a view middleware says what to mount', async () => {
    const site = await serve(() => Results.view('page'));
    expect((await site.request('/')).json.message).toMatch(/"page": mount a view middleware/);
  });

  test("a filter can edit a returned value, and the action's decorators still apply", async () => {
    @Controller()
    class Pages {
      @Get('/') @Render('page') @HttpCode(203) index() {
        return { a: 1 };
      }
    }
    const addUser = {
      onResultExecuting: (c) => (c.result = c.result.withValue({ ...c.result.value, b: 2 })),
    };
    const site = await mount({ controllers: [Pages], filters: [addUser] }, views());
    expect(await site.request('/')).toMatchObject({ status: 203, text: '<page>{"a":1,"b":2}' });
  });

  test('the empty result leaves alone what a filter wrote', async () => {
    const write = {
      onActionExecution: ({ ctx }) => Object.assign(ctx, { status: 402, body: 'pay' }),
    };
    expect(await (await serve(() => 1, { filters: [write] })).request('/')).toMatchObject({
      status: 402,
      text: 'pay',
    });
  });
});

describe('a problem, for a browser', () => {
  const refuse = () =>
    Results.problem({ status: 422, detail: MARKUP, errors: { [MARKUP]: [MARKUP] } });
  const failing = (error: Error) => views(() => Promise.reject(error));

  test('is the view "error"', async () => {
    const reply = await (await serve(() => Results.notFound(), {}, views())).request('/', BROWSER);
    expect(reply).toMatchObject({
      status: 404,
      headers: { vary: 'Accept' },
      text: '<error>{"problem":{"type":"about:blank","title":"Not Found","status":404}}',
    });
  });

  test.each([
    ['no view middleware', [], 0],
    ['no such view', [failing(Object.assign(new Error('missing'), { code: 'ENOENT' }))], 0],
    ['a broken view, which is logged', [failing(new Error('broken'))], 1],
  ])('is a plain page that keeps text as text with %s', async (_name, middlewares, logged) => {
    const site = await serve(refuse, {}, ...middlewares);
    const reply = await site.request('/', BROWSER);

    expect([reply.status, reply.headers['content-type']]).toEqual([
      422,
      'text/html; charset=utf-8',
    ]);
    expect(reply.text.match(/&#60;script&#62;/g)).toHaveLength(3);
    expect(reply.text).not.toContain('<script');
    expect(site.logger.lines).toHaveLength(logged);
  });
});

describe('the host', () => {
  const throwing = (error: unknown) => () => Promise.reject(error);

  test('keeps the status and headers of ctx.throw, also from a middleware class', async () => {
    const site = await serve((ctx) =>
      ctx.throw(429, 'slow down', { headers: { 'Retry-After': '5' } }),
    );
    expect(await site.request('/')).toMatchObject({
      status: 429,
      headers: { 'retry-after': '5' },
      json: { message: 'slow down' },
    });
    expect((await site.request('/refused')).status).toBe(403);
  });

  test("does not take an HTTP client's status for its own", async () => {
    const site = await serve(throwing(Object.assign(new Error('upstream'), { status: 401 })));
    expect((await site.request('/')).status).toBe(500);
  });

  describe.each([false, true])('in production, with problemDetails: %s', (problemDetails) => {
    test.each([
      [Object.assign(new Error('secret'), { query: 'secret' }), 500],
      [new HttpError(503, 'secret'), 503],
      [{ toJSON: () => 'secret' }, 500],
      ['secret', 500],
      [undefined, 500],
    ])('logs %p and does not send it', async (error, status) => {
      const site = await serve(throwing(error), { development: false, problemDetails });
      const reply = await site.request('/');

      expect([reply.status, reply.text.includes('secret')]).toEqual([status, false]);
      expect(site.logger.lines).toMatchObject([
        { level: 'error', fields: { err: error ?? expect.any(Error), path: '/' } },
      ]);
    });

    test('sends the text of a 4xx error and logs nothing', async () => {
      const site = await serve(throwing(new HttpError(409, 'taken')), {
        development: false,
        problemDetails,
      });
      expect((await site.request('/')).json).toEqual(
        problemDetails
          ? { type: 'about:blank', title: 'Conflict', status: 409, detail: 'taken' }
          : { name: 'HttpError', message: 'taken' },
      );
      expect(site.logger.lines).toEqual([]);
    });
  });

  test('in production still sends what errorOverridingMap says of a 5xx error', async () => {
    const errorOverridingMap = { TypeError: { message: 'Try later' } };
    const site = await serve(throwing(new TypeError('secret')), {
      development: false,
      errorOverridingMap,
    });
    expect((await site.request('/')).json).toEqual({ name: 'TypeError', message: 'Try later' });
  });

  test('with problemDetails shows the text in development, and the view to a browser', async () => {
    const site = await serve(
      throwing(new Error('why')),
      { development: true, problemDetails: true },
      views(),
    );
    expect((await site.request('/')).json).toMatchObject({ status: 500, detail: 'why' });
    expect((await site.request('/', BROWSER)).text).toMatch(/^<error>.*why/);
  });

  test('is Koa with defaultErrorHandler: false', async () => {
    const error = new Error('secret');
    const site = await serve(throwing(error), { defaultErrorHandler: false });
    expect(await site.request('/')).toMatchObject({ status: 500, text: 'Internal Server Error' });
    expect(site.koaErrors).toEqual([error]);
  });

  test("does not send a failed view's error as HTML", async () => {
    @Controller()
    class Pages {
      @Get('/') @Render('page') index() {}
    }
    const broken = views(
      (ctx, ...rest) => (showView(ctx, ...rest), Promise.reject(new Error(MARKUP))),
    );
    const reply = await (await mount({ controllers: [Pages] }, broken)).request('/');
    expect([reply.status, reply.headers['content-type']]).toEqual([
      500,
      'text/plain; charset=utf-8',
    ]);
  });
});
