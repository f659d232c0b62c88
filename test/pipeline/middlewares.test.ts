import { AsyncLocalStorage } from 'node:async_hooks';
import { setImmediate as tick } from 'node:timers/promises';
import { MinLength } from 'class-validator';
import {
  Authorized,
  Body,
  Controller,
  Get,
  Post,
  QueryParam,
  Render,
  UseAfter,
  UseBefore,
} from 'routing-controllers';
import { type Filter, type MvcOptions, Produces, Results, UseFilter } from '../../src';
import { type StagedRoute, stage, type Staging } from '../../src/pipeline/staged-middleware';
import { listen } from '../helpers/http';
import { mount, views } from './support/mount';
import { action, auth, resource, result, tracer } from './support/tracing';

let trace: string[];
beforeEach(() => (trace = []));

const plain = (name: string) => (_ctx, next) => (trace.push(name), next());
const readyMade = <Options>(staging: Staging<Options>, options?: Options) =>
  stage(plain('as a middleware'), staging, options);
const asFilter = (filter: Filter) => readyMade({ createFilters: () => [filter] });

async function serve(decorators: any[], options: MvcOptions = {}) {
  @Controller()
  class Pages {
    @Get('/')
    @Render('page')
    index(@QueryParam('n') n: number) {
      trace.push('ACTION');
      if (n === 0) throw new Error('boom');
    }
  }
  for (const decorate of decorators.toReversed()) decorate(Pages.prototype, 'index', {});
  const { app } = await mount({ controllers: [Pages], ...options }, views());
  return listen(app.use(plain('rest')));
}

describe('plain middlewares', () => {
  const uses = [UseAfter(plain('after')), UseBefore(plain('before'))];

  test('run before and after the whole pipeline', async () => {
    const filters = [auth('A'), resource('R')].map((spec) => tracer(trace, 'hooks', spec));
    await (await serve(uses, { filters })).request('/');
    expect(trace.join(' ')).toBe('before A R> ACTION <R after rest');
  });

  const answering = (hook: string, status: number) => ({
    [hook]: (c) => (c.result = Results.status(status)),
  });
  const handling = (hook: string) => ({ [hook]: (c) => (c.exceptionHandled = true) });

  test.each<[string, string, Filter, boolean]>([
    ['a resource filter answered', '/', answering('onResourceExecuting', 200), true],
    ['an action filter answered', '/', answering('onActionExecuting', 200), true],
    ['an action filter handled an error', '/?n=0', handling('onActionExecuted'), true],
    ['authorization refused, even with a redirect', '/', answering('onAuthorization', 302), false],
    ['a resource filter refused', '/', answering('onResourceExecuting', 429), false],
    ['an action filter refused', '/', answering('onActionExecuting', 404), false],
    ['the input was invalid', '/?n=x', { onException() {} }, false],
    ['the action threw', '/?n=0', { onException() {} }, false],
    ['an exception filter handled an error', '/?n=0', handling('onException'), false],
    ['a resource filter handled an error', '/?n=0', handling('onResourceExecuted'), false],
  ])('after the pipeline, when %s', async (_name, path, filter, goesOn) => {
    await (await serve(uses, { filters: [filter] })).request(path);
    expect(trace.filter((step) => step !== 'ACTION')).toEqual(
      goesOn ? ['before', 'after', 'rest'] : ['before'],
    );
  });
});

describe('a ready-made middleware', () => {
  test('becomes filters once, with the options of the controller and then the action', async () => {
    const createFilters = jest.fn((_uses: readonly string[], _route: StagedRoute) => [
      tracer(trace, 'hooks', action('F')),
    ]);
    const staging = { createFilters };
    @Controller()
    @UseBefore(readyMade(staging, 'controller'))
    class Pages {
      @Get('/') @UseAfter(readyMade(staging, 'action')) index() {
        return (trace.push('ACTION'), '');
      }
    }
    const site = await mount({ controllers: [Pages] });
    await site.request('/');
    await site.request('/');

    expect(trace.join(' ')).toBe('F> ACTION <F F> ACTION <F');
    expect(
      createFilters.mock.calls.map(([uses, route]) => [
        uses,
        route.app === site.app,
        route.action.displayName,
      ]),
    ).toEqual([[['controller', 'action'], true, 'Pages.index']]);
  });

  test.each<[string, any[], Filter[], object]>([
    ['nothing else', [], [], { authorized: false, guarded: false, formatOf: undefined }],
    [
      'action, exception and result filters',
      [],
      [{ onActionExecuting() {}, onException() {}, onResultExecuted() {} }],
      { authorized: false, guarded: false },
    ],
    ['@Authorized', [Authorized()], [], { authorized: true, guarded: false }],
    ['a global authorization filter', [], [{ onAuthorization() {} }], { authorized: true }],
    [
      'a resource filter',
      [UseFilter({ onResourceExecuted() {} })],
      [],
      { authorized: false, guarded: true },
    ],
    ['a plain @UseBefore', [UseBefore(plain('x'))], [], { guarded: true }],
    ['a plain @UseAfter', [UseAfter(plain('x'))], [], { guarded: true }],
    ['@Produces', [Produces('json')], [], { guarded: false, formatOf: expect.any(Function) }],
  ])('is told of a route with %s', async (_name, decorators, filters, expected) => {
    let told: StagedRoute;
    await serve(
      [
        UseBefore(readyMade({ createFilters: (_uses, route) => ((told = route), []) })),
        ...decorators,
      ],
      { filters },
    );
    const { authorized, guarded, formatOf } = told;
    expect({ authorized, guarded, formatOf }).toMatchObject(expected);
  });

  test('that validates the body gets it untouched, and other input still gets the automatic 400', async () => {
    class Note {
      @MinLength(3) title: string;
    }
    @Controller()
    class Notes {
      @Post('/')
      @UseBefore(readyMade({ validatesBody: true, createFilters: () => [] }))
      save(@Body({ required: true }) note: Note, @QueryParam('n') _n: number) {
        return { typed: note instanceof Note, note };
      }
    }
    const site = await mount({ controllers: [Notes] });
    const ask = { method: 'POST', json: { title: 'x' } };

    expect((await site.request('/', ask)).json).toEqual({ typed: false, note: ask.json });
    expect((await site.request('/?n=x', ask)).status).toBe(400);
  });
});

describe('a cache in the innermost resource filter', () => {
  const order = Number.MAX_SAFE_INTEGER;
  const write = (ctx: any) =>
    Object.assign(ctx, { status: 203, type: 'text/x-kept', body: 'kept' });
  const KEPT = {
    status: 203,
    text: 'kept',
    headers: { 'content-type': 'text/x-kept; charset=utf-8' },
  };

  test('answers only after authorization and all resource filters, and is left untouched', async () => {
    const hit = asFilter({
      order,
      onResourceExecution: ({ ctx }) => void (trace.push('HIT'), write(ctx)),
    });
    const filters = [resource('R', { order }), result('S', { alwaysRun: true })].map((spec) =>
      UseFilter(tracer(trace, 'hooks', spec)),
    );
    const site = await serve([UseBefore(hit), Authorized(), ...filters, UseAfter(plain('after'))], {
      authorizationChecker: ({ context }) => context.get('x-admin') === 'yes',
    });

    expect(await site.request('/', { headers: { 'x-admin': 'yes' } })).toMatchObject(KEPT);
    expect(trace.splice(0).join(' ')).toBe('R> HIT <R(canceled) after rest');
    expect((await site.request('/')).status).toBe(401);
    expect(trace).not.toContain('HIT');
  });

  test('knows the format, sees the rendered view, and passes on its async context', async () => {
    const storage = new AsyncLocalStorage<string>();
    const cache = readyMade({
      createFilters: (_uses, route) => [
        {
          order,
          async onResourceExecution({ ctx }, next) {
            trace.push(route.formatOf(ctx));
            await storage.run('inside', next);
            trace.push(ctx.body as string);
          },
        },
      ],
    });
    const peek = () => tick().then(() => trace.push(storage.getStore()));
    const site = await serve([
      UseBefore(cache),
      Produces('json', 'html'),
      UseFilter({ onActionExecuting: peek, onResultExecuted: peek }),
    ]);
    await site.request('/?format=html&n=1');
    expect(trace).toEqual(['html', 'inside', 'ACTION', 'inside', '<page>{}', 'rest']);
  });

  test('can answer in place of an error', async () => {
    const stale = asFilter({
      order,
      async onResourceExecution({ ctx }, next) {
        const after = await next();
        if (after.exception) write(ctx);
        after.exceptionHandled = true;
      },
    });
    expect(await (await serve([UseBefore(stale)])).request('/?n=0')).toMatchObject(KEPT);
  });
});

test('of two routes that match, one action runs, with one pass of each filter', async () => {
  @Controller('/posts')
  class Posts {
    @Get('/top') top() {
      return (trace.push('top'), 'top');
    }
    @Get('/:id') one() {
      return (trace.push('one'), 'one');
    }
  }
  const filters = [auth('A'), resource('R'), action('F'), result('S')].map((spec) =>
    tracer(trace, 'around', spec),
  );
  const site = await mount({ controllers: [Posts], filters });

  expect((await site.request('/posts/top')).text).toBe('top');
  expect(trace.join(' ')).toBe('A R> F> top <F S> <S <R');
});
