import Koa from 'koa';
import {
  Authorized,
  Controller,
  CurrentUser,
  Get,
  UseAfter,
  UseBefore,
  useKoaServer,
} from 'routing-controllers';
import { StaticPage, UseFilter, useMvcServer, Results } from '../../src';
import { listen } from '../helpers/http';
import { bypassed, MOUNTS, site, STORED } from './support/site';

const ADMIN = { 'x-admin': 'yes' };
const server = {
  authorizationChecker: ({ context }) => context.get('x-admin') === 'yes',
  currentUserChecker: ({ context }) => context.get('x-admin') || undefined,
};
const guard = (ctx, next) => (ctx.get('x-admin') ? next() : void (ctx.status = 403));
const none = () => undefined;

/** A controller with one action at `/secret`, decorated as given. */
function controller(onClass: any, onAction: any = none, onParam: any = none) {
  @Controller()
  @onClass
  class SecretController {
    @Get('/secret')
    @onAction
    show(@onParam _user?: unknown) {
      return '<p>secret</p>';
    }
  }
  return [SecretController];
}

describe.each(MOUNTS)('guarded routes under %s', (_name, mount) => {
  test('a page that an admin has warmed stays 401, and the log says why once', async () => {
    const controllers = controller(UseBefore(StaticPage), Authorized());
    const { get, logger, files } = await site(mount, controllers, { server });
    for (let i = 0; i < 2; i++) {
      expect(await get('/secret', ADMIN)).toMatchObject({
        status: 200,
        cache: bypassed('authorized'),
      });
    }
    expect((await get('/secret')).status).toBe(401);
    expect(files()).toEqual([]);
    expect(logger.lines.map((line) => line.message)).toEqual([
      expect.stringMatching(/SecretController\.show is not cached.*shared: true/),
    ]);
  });

  test('a guard in front runs on every hit, also with early hits', async () => {
    const controllers = controller(UseBefore(StaticPage), UseBefore(guard, StaticPage));
    const { get } = await site(mount, controllers, { early: true });
    expect((await get('/secret', ADMIN)).cache).toBe(STORED);
    expect((await get('/secret', ADMIN)).cache).toBe('hit');
    expect((await get('/secret')).status).toBe(403);
  });

  test('an action that takes the current user is cached only when visitors can be told apart', async () => {
    const declare = (required) =>
      controller(UseBefore(StaticPage), none, CurrentUser({ required }));
    const pages = { isPersonal: (ctx) => ctx.get('x-admin') !== '' };
    const blind = await site(mount, declare(false), { server });
    expect((await blind.get('/secret', ADMIN)).cache).toBe(bypassed('current-user'));
    const told = await site(mount, declare(false), { server, pages });
    expect((await told.get('/secret')).cache).toBe(STORED);
  });
});

describe('under useKoaServer', () => {
  class Guard {
    use(ctx, next) {
      return guard(ctx, next);
    }
  }

  test.each([
    ['a function', UseBefore(guard)],
    ['a class', UseBefore(Guard)],
    ['an after-middleware', UseAfter(guard)],
  ])('%s behind StaticPage is never skipped', async (_kind, decorator) => {
    const { get, logger } = await site(useKoaServer, controller(UseBefore(StaticPage), decorator));
    expect((await get('/secret', ADMIN)).cache).toBe(bypassed('middleware'));
    expect((await get('/secret')).status).toBe(403);
    expect(logger.lines).toHaveLength(1);
  });

  test('shared is refused', async () => {
    const controllers = controller(UseBefore(StaticPage.with({ shared: true })));
    const { get } = await site(useKoaServer, controllers);
    expect((await get('/secret')).cache).toBe(bypassed('shared'));
  });

  test('a look-alike route of another app does not vouch for a protected one', async () => {
    const protectedOne = controller(UseBefore(StaticPage), Authorized());
    controller(UseBefore(StaticPage));
    const { get } = await site(useKoaServer, protectedOne, { server });
    expect((await get('/secret', ADMIN)).cache).toBe(bypassed('authorized'));
  });

  test('outside a controller it does nothing', async () => {
    await site(useKoaServer, controller(none));
    const app = new Koa().use(StaticPage.with({})).use((ctx) => void (ctx.body = 'plain'));
    const reply = await (await listen(app)).request('/');
    expect(reply).toMatchObject({ text: 'plain', cache: bypassed('unidentified') });
  });
});

describe('under useMvcServer', () => {
  test('a shared page is cached behind authorization, and is private', async () => {
    const controllers = controller(UseBefore(StaticPage.with({ shared: true })), Authorized());
    const { get, store } = await site(useMvcServer, controllers, { server, early: true });
    expect((await get('/secret', { ...ADMIN, cookie: 'session=a' })).cache).toBe(STORED);
    const hit = await get('/secret', { ...ADMIN, authorization: 'Bearer b' });
    expect(hit.cache).toBe('hit');
    expect(hit.headers['cache-control']).toBe('private, max-age=0, must-revalidate');
    expect((await get('/secret')).status).toBe(401);
    expect((await store.list({ limit: 1 })).pages[0].reach).toBe('origin');
  });

  const refuse = (c) => void (c.ctx.get('x-admin') || (c.result = Results.status(403)));
  test.each([
    ['a middleware', UseBefore(guard)],
    ['a resource filter', UseFilter({ onResourceExecuting: refuse }, { order: 1e6 })],
  ])('%s written behind StaticPage runs on every hit', async (_kind, decorator) => {
    const controllers = controller(UseBefore(StaticPage), decorator);
    const { get } = await site(useMvcServer, controllers, { early: true });
    await get('/secret', ADMIN);
    expect((await get('/secret', ADMIN)).cache).toBe('hit');
    expect((await get('/secret')).status).toBe(403);
  });

  test('an authorization filter keeps a page out of the cache unless it is shared', async () => {
    const controllers = controller(UseBefore(StaticPage), UseFilter({ onAuthorization: refuse }));
    const { get } = await site(useMvcServer, controllers);
    expect((await get('/secret', ADMIN)).cache).toBe(bypassed('authorized'));
  });
});
