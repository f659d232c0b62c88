import Koa from 'koa';
import { Authorized, Controller, Get, UseBefore, useKoaServer } from 'routing-controllers';
import { Container, Inject, Service, Token } from 'typedi';
import {
  type ActionExecutingContext,
  Area,
  type FilterContext,
  Logger,
  type MvcOptions,
  Produces,
  RequestScoped,
  Results,
  ServiceFilter,
  TypeFilter,
  UseFilter,
  useMvcServer,
} from '../../src';
import { stage } from '../../src/pipeline/staged-middleware';
import { listen } from '../helpers/http';
import { mount, useLogger } from './support/mount';

const mark = (name: string, order?: number) => ({
  order,
  onAuthorization: (c: FilterContext) => c.ctx.append('X-Steps', name),
});

/** A controller whose one action, `Pages.index`, has these decorators, top to bottom. */
function pagesWith(...decorators: MethodDecorator[]) {
  @Controller()
  class Pages {
    @Get('/') index() {
      return 'index';
    }
  }
  for (const decorate of decorators.toReversed()) decorate(Pages.prototype, 'index', {});
  return Pages;
}

describe('lifetimes', () => {
  /** Tells how many requests its instance has served. */
  class Counting {
    #served = 0;
    onAuthorization = () => void this.#served++;
    onResultExecuting = (c: FilterContext) => c.ctx.set('X-Served', String(this.#served));
  }
  @Service()
  class Singleton extends Counting {}
  @Service()
  class GlobalSingleton extends Counting {}
  @Service()
  class Registered extends Counting {}
  @Service({ transient: true })
  class Transient extends Counting {}
  @RequestScoped()
  class Scoped extends Counting {}

  test.each<[string, MethodDecorator[], MvcOptions['filters'], string]>([
    ['@UseFilter shares its instance', [UseFilter(new Counting())], [], '2'],
    ['@ServiceFilter shares a singleton', [ServiceFilter(Singleton)], [], '2'],
    ['@ServiceFilter builds a transient service per request', [ServiceFilter(Transient)], [], '1'],
    ['@ServiceFilter builds a scoped service per request', [ServiceFilter(Scoped)], [], '1'],
    ['@TypeFilter builds an unregistered class per request', [TypeFilter(Counting)], [], '1'],
    ['@TypeFilter does so with a registered class too', [TypeFilter(Registered)], [], '1'],
    ['a global instance is shared', [], [new Counting()], '2'],
    ['a global class follows its registration', [], [GlobalSingleton], '2'],
    ['a global class without one is built per request', [], [Counting], '1'],
  ])('%s', async (_name, decorators, filters, served) => {
    const site = await mount({ controllers: [pagesWith(...decorators)], filters });
    await site.request('/');
    expect((await site.request('/')).headers['x-served']).toBe(served);
  });
});

test('args fill the first constructor parameters, and typedi the rest', async () => {
  const SETTINGS = new Token<{ unit: string }>('settings');
  Container.set(SETTINGS, { unit: 'items' });
  @Service()
  class Words {
    most = 'at most';
  }
  class Base {
    @Inject() words: Words;
  }
  class MaxItemsFilter extends Base {
    constructor(
      readonly max: number,
      readonly logger: Logger,
      @Inject(SETTINGS) readonly settings: { unit: string },
    ) {
      super();
    }
    onActionExecuting(c: ActionExecutingContext) {
      this.logger.info({}, 'asked');
      c.result = Results.content(`${this.words.most} ${this.max} ${this.settings.unit}`);
    }
  }
  class Inheriting extends MaxItemsFilter {}
  const site = await mount({ controllers: [pagesWith(TypeFilter(Inheriting, { args: [10] }))] });

  expect((await site.request('/')).text).toBe('at most 10 items');
  expect(site.logger.lines).toMatchObject([{ message: 'asked' }]);
});

test('a filter can inject Logger in an app that has set none', () => {
  @Service()
  class Logging {
    constructor(readonly logger: Logger) {}
    onException() {}
  }
  Container.remove(Logger as any);
  useMvcServer(new Koa(), { controllers: [pagesWith(ServiceFilter(Logging))] });
  expect(Container.get(Logging).logger).toBe(console);
});

test("decorators count top to bottom, base classes first, and their order beats the filter's", async () => {
  class Late {
    order = 5;
    onAuthorization = mark('late').onAuthorization;
  }
  @UseFilter(mark('base'))
  abstract class Base {
    @Get('/')
    @UseFilter(mark('inherited'))
    index() {
      return 'base';
    }
  }
  @Controller()
  @TypeFilter(Late)
  @UseFilter(mark('top'))
  @UseFilter(mark('bottom'))
  class Child extends Base {
    @UseFilter(mark('override'))
    @UseFilter(mark('first', 9), { order: -1 })
    override index() {
      return 'child';
    }
  }
  const site = await mount({ controllers: [Child] });
  expect((await site.request('/')).headers['x-steps']).toBe(
    'first, base, top, bottom, inherited, override, late',
  );
});

test("an action that is declared again keeps the base method's filters", async () => {
  @Controller()
  class Child extends pagesWith(UseFilter(mark('base'))) {
    @Get('/moved') override index() {
      return 'moved';
    }
  }
  const site = await mount({ controllers: [Child] });
  expect(await site.request('/moved')).toMatchObject({
    text: 'moved',
    headers: { 'x-steps': 'base' },
  });
});

test('@Authorized runs first, whatever the orders, and always-run filters wrap its refusal', async () => {
  const wrap = {
    alwaysRun: true,
    onResultExecuting: (c) => c.ctx.append('X-Steps', `wrap ${c.result.status}`),
  };
  const site = await mount({
    controllers: [pagesWith(Authorized() as MethodDecorator)],
    filters: [mark('global', -Number.MAX_SAFE_INTEGER), wrap],
    authorizationChecker: () => false,
  });
  expect(await site.request('/')).toMatchObject({
    status: 401,
    headers: { 'x-steps': 'wrap 401' },
  });
});

test('global filters do not run when no route matches', async () => {
  const site = await mount({ controllers: [pagesWith()], filters: [mark('global')] });
  expect((await site.request('/')).headers['x-steps']).toBe('global');
  expect((await site.request('/other')).headers['x-steps']).toBeUndefined();
});

test("every context names the action and shares one request's items", async () => {
  @Area('shop')
  abstract class Shop {}
  @Controller()
  class Products extends Shop {
    @Get('/') list() {
      throw new Error('sold out');
    }
  }
  const seen = [];
  const count = ({ action, items }: FilterContext) =>
    seen.push([action, items.set(Symbol(), 1).size]);
  const filter = {
    alwaysRun: true,
    onAuthorization: count,
    onResourceExecuting: count,
    onActionExecuting: count,
    onActionExecuted: count,
    onException: (c) => (count(c), (c.exceptionHandled = true)),
    onResultExecuting: count,
    onResultExecuted: count,
    onResourceExecuted: count,
  };
  const site = await mount({ controllers: [Products], filters: [filter] });
  await site.request('/');
  await site.request('/');

  const action = {
    area: 'shop',
    controller: 'Products',
    name: 'list',
    displayName: 'Products.list',
  };
  const once = [1, 2, 3, 4, 5, 6, 7, 8].map((size) => [action, size]);
  expect(seen).toEqual([...once, ...once]);
});

describe('start-up errors name the action and the filter, and say what to change', () => {
  class Plain {
    onAuthorization() {}
  }
  class Missing {}
  @Service()
  class NeedsMissing extends Plain {
    constructor(readonly missing: Missing) {
      super();
    }
  }
  class Undecorated extends Plain {
    constructor(readonly limit: number) {
      super();
    }
  }
  class Misspelt {
    onAuthorisation() {}
  }
  class Throwing extends Plain {
    constructor() {
      super();
      throw new Error('no key');
    }
  }
  @RequestScoped()
  class Session {}
  @Service()
  class Captor extends Plain {
    @Inject() session: Session;
  }
  @Service()
  class Indirect extends Plain {
    constructor(readonly captor: Captor) {
      super();
    }
  }
  const ReadyMade = stage(class ReadyMade {}, { createFilters: () => [] }, {});

  test.each<[MethodDecorator, RegExp]>([
    [
      ServiceFilter(Plain),
      /Plain .*not registered in typedi\. Add @Service\(\), or use @TypeFilter/,
    ],
    [ServiceFilter(NeedsMissing), /NeedsMissing .*typedi lacks.*Missing.*@Service\(\)/],
    [TypeFilter(NeedsMissing), /NeedsMissing .*typedi lacks.*Missing/],
    [TypeFilter(Undecorated), /Undecorated .*constructor parameter 1\. Pass it in "args"/],
    [TypeFilter(Misspelt as any), /Misspelt .*no hook\. Give it one of: onAuthorization,/],
    [TypeFilter(Throwing), /Throwing .*no key/],
    [
      UseFilter({ onException: true } as any),
      /\{ onException \} .*"onException" must be a function/,
    ],
    [UseFilter(mark('x', Infinity)), /"order" must be a finite number/],
    [UseFilter(Plain as any), /Plain .*takes an instance.*@TypeFilter/],
    [TypeFilter(new Plain() as any), /Plain .*not a class.*@UseFilter/],
    [TypeFilter(undefined), /undefined .*circular import/],
    [UseFilter(ReadyMade as any), /ReadyMade .*put it in @UseBefore/],
    [ServiceFilter(Captor), /Captor is a singleton .* Mark Captor @RequestScoped\(\)/],
    [TypeFilter(Indirect), /Indirect .*Captor is a singleton/],
    [Produces('yaml'), /No formatter writes "yaml"\. Add one to "formatters"/],
  ])('%#', (decorator, message) => {
    const start = () => useMvcServer(new Koa(), { controllers: [pagesWith(decorator)] });
    expect(start).toThrow(message);
    expect(start).toThrow(/^Pages\.index: /);
    expect(start).toThrow(expect.objectContaining({ code: 'STILLPAGE_BAD_FILTER' }));
  });

  test.each<[object, RegExp]>([
    [{ filters: [Misspelt] }, /"filters": the filter Misspelt .*no hook/],
    [{ filters: new Plain() }, /"filters" must be a list/],
    [{ filter: [Plain] }, /no option "filter"\. Use one of: filters/],
    [{ autoValidate: 'no' }, /"autoValidate" must be true or false/],
    [{ problemDetails: true, defaultErrorHandler: false }, /Remove one/],
    [{ formatters: { csv: { type: 'text/csv' } } }, /"csv": "write" must be a function/],
    [{ formatters: { csv: { type: 'csv', write: String } } }, /"csv": "type" must be a media type/],
  ])('options %j', (options, message) => {
    expect(() => useMvcServer(new Koa(), { controllers: [pagesWith()], ...options })).toThrow(
      message,
    );
  });

  test('wrong use of a decorator throws where the class is defined', () => {
    expect(() => UseFilter(new Plain(), { order: NaN })).toThrow(/@UseFilter: "order" must be/);
    expect(() => TypeFilter(Plain, { arg: [] } as any)).toThrow(/no option "arg"/);
    expect(() => UseFilter(new Plain())(Plain, 'staticMethod', {})).toThrow(/on an action/);
    expect(() => Area('')).toThrow(/@Area/);
    expect(() => Produces()).toThrow(/at least one format/);
  });

  test('a controller hook that can never run is reported', () => {
    @Controller()
    class Hopeful extends Plain {
      @Get('/a') a() {}
      @Get('/b') b() {}
    }
    const logger = useLogger();
    useMvcServer(new Koa(), { controllers: [Hopeful] });
    expect(logger.lines).toMatchObject([
      { level: 'warn', fields: { controller: 'Hopeful', hook: 'onAuthorization' } },
    ]);
  });
});

describe('useKoaServer', () => {
  class Guard {
    onAuthorization() {}
  }
  @TypeFilter(Guard)
  abstract class GuardedClass {}
  abstract class GuardedAction {
    @Get('/') @TypeFilter(Guard) index() {}
  }
  @Controller()
  class InheritsFromClass extends GuardedClass {
    @Get('/') index() {}
  }
  @Controller()
  class InheritsAction extends GuardedAction {}

  test.each([pagesWith(TypeFilter(Guard)), InheritsFromClass, InheritsAction])(
    'refuses to start with %p, whose filter it would skip',
    (controller) => {
      useMvcServer(new Koa(), { controllers: [controller] });
      expect(() => useKoaServer(new Koa(), { controllers: [controller] })).toThrow(
        `${controller.name}.index has the filter Guard, which useKoaServer would skip. Mount the app with useMvcServer`,
      );
    },
  );

  test('still serves controllers without filters', async () => {
    const middleware = (ctx, next) => (ctx.set('X-Steps', 'plain'), next());
    const controller = pagesWith(UseBefore(middleware) as MethodDecorator);
    Area('shop')(controller);
    const site = await listen(useKoaServer(new Koa(), { controllers: [controller] }));
    expect(await site.request('/')).toMatchObject({
      text: 'index',
      headers: { 'x-steps': 'plain' },
    });
  });
});
