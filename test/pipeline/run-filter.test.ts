import { Service } from 'typedi';
import {
  type ActionExecutingContext,
  ErrorView,
  FormatFilter,
  RequestScoped,
  RequireRole,
  ResponseHeader,
  Results,
} from '../../src';
import { runFilter } from '../../src/testing/run-filter';
import { useLogger } from './support/mount';

test('gives the filter the request that it describes', async () => {
  let seen: unknown[];
  const look = ({ ctx, action, modelState }: ActionExecutingContext) => {
    const { body } = ctx.request as any;
    seen = [
      ctx.method,
      ctx.query.page,
      ctx.get('x-key'),
      ctx.params,
      body,
      action,
      modelState.errors,
    ];
  };
  await runFilter(
    { onActionExecuting: look },
    {
      method: 'put',
      url: '/news/7?page=2',
      headers: { 'X-Key': 'k' },
      params: { id: '7' },
      body: { a: 1 },
      modelErrors: { a: ['bad'] },
      descriptor: { area: 'shop', name: 'save' },
    },
  );
  const action = {
    area: 'shop',
    controller: 'TestController',
    name: 'save',
    displayName: 'TestController.save',
  };
  expect(seen).toEqual(['PUT', '2', 'k', { id: '7' }, { a: 1 }, action, { a: ['bad'] }]);
});

test('reports a short circuit, and a pass', async () => {
  const run = (roles: string[]) =>
    runFilter(new RequireRole('admin'), { state: { user: { roles } } });
  expect(await run([])).toMatchObject({
    actionRan: false,
    result: { status: 403 },
    ctx: { status: 403 },
  });
  expect(await run(['admin'])).toMatchObject({
    actionRan: true,
    result: Results.ok(),
    ctx: { status: 200 },
  });
});

test('passes edited arguments to the action, and writes its value', async () => {
  const cap = { onActionExecuting: (c) => (c.args.set('count', 10), c.items.set('capped', true)) };
  const run = await runFilter(cap, { args: { count: 99 }, action: (count: number) => ({ count }) });
  expect([run.args.get('count'), run.ctx.body, run.items.get('capped')]).toEqual([
    10,
    { count: 10 },
    true,
  ]);
});

test('runs resource and result filters', async () => {
  expect((await runFilter(new ResponseHeader('X-A', '1'))).ctx.response.get('X-A')).toBe('1');
  expect((await runFilter(new FormatFilter('json'), { url: '/?format=xml' })).ctx.status).toBe(404);
});

test('reports an error that the filter leaves, and the view for one that it handles', async () => {
  useLogger();
  const error = new Error('boom');
  const action = () => Promise.reject(error);
  expect(await runFilter({ onException() {} }, { action })).toMatchObject({
    exception: error,
    result: undefined,
  });
  expect(await runFilter(ErrorView, { action })).toMatchObject({
    exception: undefined,
    result: { view: 'error' },
    ctx: { status: 500 },
  });
});

test('builds a class with its services, and releases them', async () => {
  @RequestScoped()
  class Work {
    open = true;
    dispose() {
      this.open = false;
    }
  }
  @Service({ transient: true })
  class UsesWork {
    constructor(readonly work: Work) {}
    onActionExecuting(c: ActionExecutingContext) {
      c.items.set('work', this.work).set('open', this.work.open);
    }
  }
  expect(Object.fromEntries((await runFilter(UsesWork)).items)).toEqual({
    open: true,
    work: { open: false },
  });
});

test('rejects a filter without hooks, and an unknown option', async () => {
  await expect(runFilter({})).rejects.toThrow(/no hook/);
  await expect(runFilter(ErrorView, { query: {} } as any)).rejects.toThrow(/no option "query"/);
});
