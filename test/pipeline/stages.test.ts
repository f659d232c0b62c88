import { Results } from '../../src';
import {
  action,
  always,
  auth,
  exception,
  fail,
  FORMS,
  resource,
  result,
  type Scenario,
  traceRequest,
} from './support/tracing';

const answer =
  (view: string, status = 200) =>
  (c: any) =>
    (c.result = Results.view(view, {}, status));
const handle = (c: any) => (c.exceptionHandled = true);
const clear = (c: any) => (c.exception = undefined);
const both =
  (...steps: ((c: any) => unknown)[]) =>
  (c: any) =>
    steps.forEach((step) => step(c));
const write = (status: number) => (c: any) => (c.ctx.status = status);
const boom = fail('boom');

/** One filter of each kind, and an always-run one, outside those that a row adds. */
const outer = [auth('A'), resource('R'), action('F'), exception('E'), result('S'), always('W')];
const inside = (...filters: Scenario['filters']): Scenario => ({ global: outer, filters });
const throwing = (throwIn: Scenario['throwIn'], ...filters: Scenario['filters']): Scenario => ({
  ...inside(...filters),
  throwIn,
});

type Row = [name: string, scenario: Scenario, trace: string, status: number];

const STAGES: Row[] = [
  ['with no filters the action runs and its view is rendered', {}, 'ACTION VIEW:page', 200],
  [
    'stages run in their order, however the filters are written',
    { filters: outer.toReversed() },
    'A R> F> ACTION <F W> S> VIEW:page <S <W <R',
    200,
  ],
  [
    'authorization is flat and the other stages nest',
    inside(auth('a'), resource('r'), action('f'), result('s')),
    'A a R> r> F> f> ACTION <f <F S> W> s> VIEW:page <s <W <S <r <R',
    200,
  ],
];

const ORDER: Row[] = [
  [
    'global, then controller, then action',
    { filters: [action('a')], controller: [action('c')], global: [action('g')] },
    'g> c> a> ACTION <a <c <g VIEW:page',
    200,
  ],
  [
    'as written, top to bottom',
    {
      global: [auth('g1'), auth('g2')],
      controller: [auth('c1'), auth('c2')],
      filters: [auth('a1'), auth('a2')],
    },
    'g1 g2 c1 c2 a1 a2 ACTION VIEW:page',
    200,
  ],
  [
    'order comes before scope',
    {
      global: [resource('g', { order: 2 })],
      controller: [resource('c')],
      filters: [resource('a', { order: -1 })],
    },
    'a> c> g> ACTION VIEW:page <g <c <a',
    200,
  ],
  [
    'order does not cross stages',
    { filters: [result('s', { order: -9 }), action('f', { order: -5 }), auth('a', { order: 9 })] },
    'a f> ACTION <f s> VIEW:page <s',
    200,
  ],
  [
    "a controller's own hooks are outermost",
    {
      own: [action('own'), result('OWN')],
      global: [action('f', { order: -1e9 }), result('s', { order: -1e9 })],
    },
    'own> f> ACTION <f <own OWN> s> VIEW:page <s <OWN',
    200,
  ],
  [
    "a controller's own hook can short-circuit",
    { ...inside(), own: [action('own', { before: answer('own') })] },
    'A R> own> S> W> VIEW:own <W <S <R',
    200,
  ],
  [
    "a controller's result hook is not an always-run filter",
    {
      own: [result('OWN')],
      filters: [exception('e', { before: answer('sorry') })],
      throwIn: 'ACTION',
    },
    'ACTION e(boom) VIEW:sorry',
    200,
  ],
  [
    'exception filters run in reverse',
    {
      global: [exception('g'), exception('late', { order: 1 })],
      controller: [exception('c')],
      filters: [exception('a1'), exception('a2')],
      throwIn: 'ACTION',
    },
    'ACTION late(boom) a2(boom) a1(boom) c(boom) g(boom) HOST(boom)',
    500,
  ],
];

const SHORT_CIRCUITS: Row[] = [
  [
    'authorization: only always-run filters wrap the result',
    inside(auth('a', { before: answer('no', 403) }), auth('later')),
    'A a W> VIEW:no <W',
    403,
  ],
  [
    'resource: the same, before outer resource filters resume',
    inside(resource('r', { before: answer('kept') }), resource('later')),
    'A R> r> W> VIEW:kept <W <R(canceled)',
    200,
  ],
  [
    'action: all result filters run, and resource filters see no cancel',
    inside(action('f', { before: answer('early') }), action('later')),
    'A R> F> f> <F(canceled) S> W> VIEW:early <W <S <R',
    200,
  ],
  [
    'result: the result is not executed',
    inside(result('s', { before: both(write(202), (c) => (c.cancel = true)) }), result('later')),
    'A R> F> ACTION <F S> W> s> <W(canceled) <S(canceled) <R',
    202,
  ],
  [
    'a result filter replaces the result on the way in',
    inside(result('s', { before: answer('other', 201) })),
    'A R> F> ACTION <F S> W> s> VIEW:other <s <W <S <R',
    201,
  ],
  [
    'an always-run filter replaces a refusal',
    {
      filters: [
        auth('a', { before: answer('no', 403) }),
        always('w', { before: answer('other', 404) }),
      ],
    },
    'a w> VIEW:other <w',
    404,
  ],
  [
    "an action filter's after hook replaces the result",
    { filters: [action('f', { after: answer('other') })] },
    'f> ACTION <f VIEW:other',
    200,
  ],
  [
    "an action filter's after hook replaces a short circuit's result",
    {
      filters: [action('f', { after: answer('other') }), action('g', { before: answer('early') })],
    },
    'f> g> <f(canceled) VIEW:other',
    200,
  ],
  [
    "a result filter's after hook cannot",
    { filters: [result('s', { after: answer('other', 201) })] },
    'ACTION s> VIEW:page <s',
    200,
  ],
  [
    "a resource filter's after hook cannot",
    { filters: [resource('r', { after: answer('other', 201) })] },
    'r> ACTION VIEW:page <r',
    200,
  ],
  [
    'a result that an action filter takes away becomes the empty one',
    { filters: [action('f', { after: (c) => (c.result = undefined) })] },
    'f> ACTION <f',
    204,
  ],
];

const THROWN: Row[] = [
  [
    'in an authorization filter',
    inside(auth('a', { before: boom }), auth('later')),
    'A a HOST(boom)',
    500,
  ],
  [
    'in a resource filter, on the way in',
    inside(resource('r', { before: boom })),
    'A R> r> <R(boom) HOST(boom)',
    500,
  ],
  [
    'in a resource filter, on the way out',
    inside(resource('r', { after: boom })),
    'A R> r> F> ACTION <F S> W> VIEW:page <W <S <r <R(boom) HOST(boom)',
    500,
  ],
  ['in creating the controller', throwing('create'), 'A R> E(boom) <R(boom) HOST(boom)', 500],
  ['in binding', throwing('bind'), 'A R> E(boom) <R(boom) HOST(boom)', 500],
  [
    'in an action filter, on the way in',
    inside(action('f', { before: boom })),
    'A R> F> f> <F(boom) E(boom) <R(boom) HOST(boom)',
    500,
  ],
  [
    'in an action filter, on the way out',
    inside(action('f', { after: boom })),
    'A R> F> f> ACTION <f <F(boom) E(boom) <R(boom) HOST(boom)',
    500,
  ],
  ['in the action', throwing('ACTION'), 'A R> F> ACTION <F(boom) E(boom) <R(boom) HOST(boom)', 500],
  [
    'in an exception filter',
    throwing('ACTION', exception('e', { before: fail('worse') })),
    'A R> F> ACTION <F(boom) e(boom) E(worse) <R(worse) HOST(worse)',
    500,
  ],
  [
    'in an exception filter that had set a result and the flag',
    throwing('bind', exception('e', { before: both(answer('sorry'), handle, fail('worse')) })),
    'A R> e(boom) E(worse) <R(worse) HOST(worse)',
    500,
  ],
  [
    'in a result filter, on the way in',
    inside(result('s', { before: boom })),
    'A R> F> ACTION <F S> W> s> <W(boom) <S(boom) <R(boom) HOST(boom)',
    500,
  ],
  [
    'in a result filter, on the way out',
    inside(result('s', { after: boom })),
    'A R> F> ACTION <F S> W> s> VIEW:page <s <W(boom) <S(boom) <R(boom) HOST(boom)',
    500,
  ],
  [
    'in executing the result',
    throwing('VIEW'),
    'A R> F> ACTION <F S> W> VIEW:page <W(boom) <S(boom) <R(boom) HOST(boom)',
    500,
  ],
  [
    "in executing an authorization filter's result",
    throwing('VIEW', auth('a', { before: answer('no') })),
    'A a W> VIEW:no <W(boom) HOST(boom)',
    500,
  ],
  [
    "in executing a resource filter's result",
    throwing('VIEW', resource('r', { before: answer('kept') })),
    'A R> r> W> VIEW:kept <W(boom) <R(boom) HOST(boom)',
    500,
  ],
  [
    "in executing an exception filter's result",
    throwing(
      'VIEW',
      action('f', { before: fail('first') }),
      exception('e', { before: both(answer('sorry'), handle) }),
    ),
    'A R> F> f> <F(first) e(first) W> VIEW:sorry <W(boom) <R(boom) HOST(boom)',
    500,
  ],
  [
    'in an after hook, over an earlier error',
    throwing('ACTION', action('f', { after: fail('worse') })),
    'A R> F> f> ACTION <f(boom) <F(worse) E(worse) <R(worse) HOST(worse)',
    500,
  ],
  [
    'with no value at all',
    {
      filters: [
        exception('e'),
        action('f', {
          before: () => {
            throw undefined;
          },
        }),
      ],
    },
    'f> e(Traced.run failed without a reason.) HOST(Traced.run failed without a reason.)',
    500,
  ],
];

const HANDLED: Row[] = [
  [
    'by an action filter with the flag: a success',
    throwing('ACTION', action('f', { after: both(handle, answer('mended')) })),
    'A R> F> f> ACTION <f(boom) <F(boom,handled) S> W> VIEW:mended <W <S <R',
    200,
  ],
  [
    'by an action filter that clears it',
    throwing('ACTION', action('f', { after: both(clear, answer('mended')) })),
    'A R> F> f> ACTION <f(boom) <F S> W> VIEW:mended <W <S <R',
    200,
  ],
  [
    'by an action filter that sets no result: the empty one',
    throwing('ACTION', action('f', { after: handle })),
    'A R> F> f> ACTION <f(boom) <F(boom,handled) S> W> <W <S <R',
    204,
  ],
  [
    "not by an action filter's result alone",
    throwing('ACTION', action('f', { after: answer('mended') })),
    'A R> F> f> ACTION <f(boom) <F(boom) E(boom) <R(boom) HOST(boom)',
    500,
  ],
  [
    'by an exception filter with the flag, which stops the outer ones',
    throwing('bind', exception('e', { before: both(handle, answer('sorry', 503)) })),
    'A R> e(boom) W> VIEW:sorry <W <R',
    503,
  ],
  [
    'by an exception filter with a result alone, which does not',
    throwing('bind', exception('e', { before: answer('sorry', 503) })),
    'A R> e(boom) E(boom) W> VIEW:sorry <W <R',
    503,
  ],
  [
    'by the outer of two exception filters with results',
    {
      filters: [
        exception('e1', { before: answer('outer') }),
        exception('e2', { before: answer('inner') }),
      ],
      throwIn: 'bind',
    },
    'e2(boom) e1(boom) VIEW:outer',
    200,
  ],
  [
    'by an exception filter with the flag alone: the empty result',
    throwing('bind', exception('e', { before: handle })),
    'A R> e(boom) W> <W <R',
    204,
  ],
  [
    'the same, with the status that it set',
    throwing('bind', exception('e', { before: both(handle, write(404)) })),
    'A R> e(boom) W> <W <R',
    404,
  ],
  [
    'by an exception filter that clears it',
    throwing('bind', exception('e', { before: clear })),
    'A R> e(boom) W> <W <R',
    204,
  ],
  [
    'not by an exception filter that swaps it',
    throwing('bind', exception('e', { before: (c) => (c.exception = new Error('other')) })),
    'A R> e(boom) E(other) <R(other) HOST(other)',
    500,
  ],
  [
    'by a result filter with the flag',
    throwing('VIEW', result('s', { after: both(handle, write(202)) })),
    'A R> F> ACTION <F S> W> s> VIEW:page <s(boom) <W(boom,handled) <S(boom,handled) <R',
    202,
  ],
  [
    'by a result filter that clears it',
    throwing('VIEW', result('s', { after: both(clear, write(202)) })),
    'A R> F> ACTION <F S> W> s> VIEW:page <s(boom) <W <S <R',
    202,
  ],
  [
    'by a resource filter with the flag; no result filter runs',
    throwing('bind', resource('r', { after: both(handle, write(202)) })),
    'A R> r> E(boom) <r(boom) <R(boom,handled)',
    202,
  ],
  [
    'by a resource filter that clears it',
    throwing('bind', resource('r', { after: both(clear, write(202)) })),
    'A R> r> E(boom) <r(boom) <R',
    202,
  ],
  [
    "not by a resource filter's result alone",
    throwing('bind', resource('r', { after: answer('mended') })),
    'A R> r> E(boom) <r(boom) <R(boom) HOST(boom)',
    500,
  ],
];

describe.each(FORMS)('filters written as %s', (form) => {
  describe.each([
    ['stages', STAGES],
    ['order', ORDER],
    ['short circuits', SHORT_CIRCUITS],
    ['an error thrown', THROWN],
    ['an error is handled', HANDLED],
  ])('%s', (_group, rows) => {
    test.each(rows)('%s', async (_name, scenario, trace, status) => {
      expect(await traceRequest(form, scenario)).toMatchObject({ trace, status });
    });
  });
});

describe.each([
  ['Resource', resource, 'R> <R(canceled)', 404],
  ['Action', action, 'R> <R(canceled)', 204],
  ['Result', result, 'ACTION R> <R(canceled)', 404],
] as const)('the around form of the %s stage', (stage, traced, cancelled, status) => {
  const around = (hook: (c: any, next: () => Promise<any>) => unknown) => ({
    [`on${stage}Execution`]: hook,
  });
  const run = (hook: Parameters<typeof around>[0], throwIn?: Scenario['throwIn']) =>
    traceRequest('async hooks', { filters: [traced('R'), around(hook)], throwIn });
  const count = (trace: string, word: string) => trace.split(word).length - 1;

  test('cancels when it neither calls next nor sets a result', async () => {
    expect(await run(() => {})).toMatchObject({ trace: cancelled, status });
  });

  test("hides the same filter's two hooks", async () => {
    const hooks = {
      [`on${stage}Executing`]: fail('before'),
      [`on${stage}Executed`]: fail('after'),
    };
    const filters = [{ ...hooks, ...around((_c, next) => next()) }];
    expect(await traceRequest('hooks', { filters })).toMatchObject({
      trace: 'ACTION VIEW:page',
      status: 200,
    });
  });

  test('gets a rejection from a second next, and nothing runs twice', async () => {
    const { trace, status } = await run(async (_c, next) => (await next(), await next()));
    expect(trace).toMatch(/HOST\(Traced\.run: \{ on\w+ \} called next\(\) twice/);
    expect([status, count(trace, 'ACTION'), count(trace, 'HOST')]).toEqual([500, 1, 1]);
  });

  test('gets a rejection from next after a short circuit', async () => {
    const { trace } = await run((c, next) => {
      Object.assign(c, stage === 'Result' ? { cancel: true } : { result: Results.ok() });
      return next();
    });
    expect(trace).toMatch(/HOST\(.* called next\(\) after it short-circuited/);
    expect(count(trace, stage === 'Result' ? 'VIEW' : 'ACTION')).toBe(0);
  });

  test('gets a rejection from next after it has ended', async () => {
    let late: () => Promise<unknown>;
    const trace = [];
    await traceRequest(
      'hooks',
      { filters: [traced('R'), around((_c, next) => void (late = next))] },
      trace,
    );
    await expect(late()).rejects.toMatchObject({ code: 'STILLPAGE_BAD_FILTER' });
    expect(trace.join(' ')).toBe(cancelled);
  });

  test('is waited for when it does not await next', async () => {
    expect(await run((_c, next) => void next())).toMatchObject({ status: 200, text: 'page' });
    const failed = await run((_c, next) => void next(), stage === 'Result' ? 'VIEW' : 'ACTION');
    expect(failed.trace).toMatch(/<R\(boom\) HOST\(boom\)$/);
  });

  test('lets inner work end before its own error travels on', async () => {
    const trace = [];
    const filters = [traced('R'), around((_c, next) => (void next(), boom())), traced('inner')];
    await traceRequest('async hooks', { filters }, trace);
    expect(trace.slice(-3)).toEqual(['<inner', '<R(boom)', 'HOST(boom)']);
  });
});
