import { setImmediate as tick } from 'node:timers/promises';
import { Controller, createParamDecorator, Get, Render } from 'routing-controllers';
import { type Filter, UseFilter } from '../../../src';
import { mount, views } from './mount';

export const FORMS = ['hooks', 'async hooks', 'around'] as const;
export type Form = (typeof FORMS)[number];

type Step = (c: any) => unknown;

export interface Spec {
  name: string;
  stage: 'Authorization' | 'Resource' | 'Action' | 'Exception' | 'Result';
  before?: Step;
  after?: Step;
  order?: number;
  alwaysRun?: boolean;
}

const spec =
  (stage: Spec['stage']) =>
  (name: string, rest: Partial<Spec> = {}): Spec => ({ name, stage, ...rest });

export const auth = spec('Authorization');
export const resource = spec('Resource');
export const action = spec('Action');
export const exception = spec('Exception');
export const result = spec('Result');
export const always = (name: string, rest: Partial<Spec> = {}) =>
  result(name, { ...rest, alwaysRun: true });

export const fail = (message: string) => () => {
  throw new Error(message);
};

/** What a hook saw: `(canceled)`, `(boom)` for an error, `(boom,handled)`. */
function seen(c: any): string {
  const marks = [c.canceled && 'canceled', c.exception?.message, c.exceptionHandled && 'handled'];
  return marks.some(Boolean) ? `(${marks.filter(Boolean).join()})` : '';
}

/** A filter that notes `name>` on the way in and `<name` on the way out. */
export function tracer(trace: string[], form: Form, spec: Spec): Filter {
  const { name, stage, order, alwaysRun } = spec;
  const flat = stage === 'Authorization' || stage === 'Exception';
  const paced = (step: Step): Step => (form === 'hooks' ? step : (c) => tick().then(() => step(c)));
  const before = paced((c) => {
    trace.push(flat ? name + seen(c) : `${name}>`);
    spec.before?.(c);
  });
  const after = paced((c) => {
    trace.push(`<${name}${seen(c)}`);
    spec.after?.(c);
  });
  if (flat) return { order, [`on${stage}`]: before };
  if (form !== 'around') {
    return { order, alwaysRun, [`on${stage}Executing`]: before, [`on${stage}Executed`]: after };
  }
  const around = async (c: any, next: () => Promise<unknown>) => {
    await before(c);
    if (stage === 'Result' ? !c.cancel : !c.result) await after(await next());
  };
  return { order, alwaysRun, [`on${stage}Execution`]: around };
}

export interface Scenario {
  global?: (Spec | Filter)[];
  controller?: (Spec | Filter)[];
  filters?: (Spec | Filter)[];
  /** The controller's own hooks. */
  own?: Spec[];
  /** Where the pipeline's own work throws `boom`. */
  throwIn?: 'create' | 'bind' | 'ACTION' | 'VIEW';
}

/** Serves one request. The trace has the filters' notes, `ACTION`, `VIEW:name` and `HOST(error)`. */
export async function traceRequest(form: Form, scenario: Scenario, trace: string[] = []) {
  const build = (specs: (Spec | Filter)[] = []) =>
    specs.map((it) => ('stage' in it ? tracer(trace, form, it) : it));
  const reach = (point: Scenario['throwIn']) => scenario.throwIn === point && fail('boom')();

  @Controller()
  class Traced {
    constructor() {
      reach('create');
      Object.assign(this, ...build(scenario.own));
    }

    @Get('/')
    @Render('page')
    run(@createParamDecorator({ value: () => reach('bind') }) _bound: unknown) {
      trace.push('ACTION');
      const finish = () => (reach('ACTION'), {});
      return form === 'hooks' ? finish() : tick().then(finish);
    }
  }
  // As the compiler applies decorators that are written top to bottom.
  for (const filter of build(scenario.controller).reverse()) UseFilter(filter)(Traced);
  for (const filter of build(scenario.filters).reverse())
    UseFilter(filter)(Traced.prototype, 'run', {});

  const site = await mount(
    { controllers: [Traced], filters: build(scenario.global), defaultErrorHandler: false },
    (ctx, next) =>
      next().catch((error) => {
        trace.push(`HOST(${error.message})`);
        ctx.status = 500;
      }),
    views((ctx, view) => {
      trace.push(`VIEW:${view}`);
      reach('VIEW');
      ctx.body = view;
    }),
  );
  const reply = await site.request('/');
  return { trace: trace.join(' '), status: reply.status, text: reply.text };
}
