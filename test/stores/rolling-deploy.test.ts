// A real earlier release and this code serve one site from one store at the same time.
import Koa from 'koa';
import { Controller, Ctx, Get, UseBefore, useKoaServer } from 'routing-controllers';
import { buildRelease } from '../../scripts/releases';
import * as core from '../../src';
import { HeaderWatch } from '../../src/internals/node/header-watch';
import { RedisPageStore } from '../../src/redis';
import { onCleanup, tempDir } from '../helpers/cleanup';
import { listen } from '../helpers/http';
import { recordingLogger } from '../helpers/logger';
import { describeWith, describeWithRelease } from '../helpers/programs';
import { startRedis } from '../helpers/redis';
import { eventually } from '../helpers/timing';
import { pageFiles, STORED } from '../pages/support/site';

const current = { ...core, RedisPageStore };
type Library = typeof current;
type Opener = (library: Library) => core.PageStore;

const release = (number: number): Library => ({
  ...jest.requireActual(buildRelease(number)),
  ...jest.requireActual(`${buildRelease(number)}/redis`),
});

const GERMAN = { 'accept-language': 'de' };
const ENGLISH = { 'accept-language': 'en' };

/** What the action reads, by the last part of the path. */
const READS = {
  language: (ctx) => ctx.acceptsLanguages('en', 'de'),
  key: (ctx) => ctx.get('x-api-key'),
  tenant: (ctx) => ctx.state.tenant,
  query: (ctx) => ctx.query.tenant,
  unseen: (ctx) => ctx.res.tenant,
};

async function inFront(ctx: Koa.Context, next: Koa.Next) {
  if (ctx.path === '/p/tenant') ctx.state.tenant = ctx.get('x-tenant');
  if (ctx.path === '/p/unseen') ctx.res['tenant'] = ctx.get('x-tenant');
  if (ctx.path === '/p/query' && ctx.get('x-scope')) ctx.query.tenant = ctx.get('x-scope');
  await next();
  if (ctx.get('x-footer')) ctx.body = `${ctx.body}<footer>`;
}

/** On Redis, a purge takes a moment to reach the memory of other servers. */
const onceHeard = (check: () => Promise<void>) => eventually(check, 5000);

function rollingDeploy(newStore: () => Promise<Opener>, mount: 'useKoaServer' | 'useMvcServer') {
  /** One server of the site. Its pages say which release rendered them. */
  async function node(library: Library, open: Opener, by: string, folder?: string) {
    const origin = 'http://site.test';
    const pages = library.configurePages({
      store: open(library),
      publishers: folder ? [new library.FolderPublisher({ directory: folder, origin })] : [],
      logger: recordingLogger(),
      storeTimeout: '20s',
    });
    onCleanup(() => pages.close());

    @Controller()
    class PageController {
      @Get('/p/:id')
      @UseBefore(library.StaticPage.with({ ttl: '1h', tags: (ctx) => [`page:${ctx.params.id}`] }))
      show(@Ctx() ctx: any) {
        return `<p>${by} ${READS[ctx.params.id]?.(ctx) ?? ctx.params.id}</p>`;
      }
    }
    const app = new Koa();
    // In a real deploy, an earlier release does not have today's code in its process.
    app.use((ctx, next) => {
      if (library !== current) HeaderWatch.of(ctx.req)?.pause();
      return inFront(ctx, next);
    });
    const use = mount === 'useKoaServer' ? useKoaServer : library.useMvcServer;
    use(app, { controllers: [PageController] });
    const { request } = await listen(app);
    const get = (url: string, headers = {}) =>
      request(url, { headers: { host: 'site.test', ...headers } });
    return { pages, get };
  }

  async function both(number = 1) {
    const open = await newStore();
    const next = await node(current, open, 'new');
    return { old: await node(release(number), open, 'old'), next, open };
  }

  const UNFIT = [
    ['varies by a header', '/p/language', GERMAN],
    ['needs a header to be absent', '/p/key', {}],
    ['varies by state', '/p/tenant', { 'x-tenant': 'north' }],
    ['varies by a value put in the query', '/p/query', { 'x-scope': 'north' }],
    ['is rewritten', '/p/footer', { 'x-footer': '1' }],
  ] as const;

  test('release 1 does not find a page that has conditions or is rewritten, but purges it', async () => {
    const { old, next } = await both();
    for (const [kind, url, headers] of UNFIT) {
      const ask = async (server: typeof old) => [kind, (await server.get(url, headers)).cache];
      expect([await ask(next), await ask(next)]).toEqual([
        [kind, STORED],
        [kind, 'hit'],
      ]);
      expect(await ask(old)).toEqual([kind, STORED]);
      for (const purge of [{ urls: [url] }, { tags: [url.replace('/p/', 'page:')] }]) {
        await old.pages.purge(purge);
        await onceHeard(async () => expect(await ask(next)).toEqual([kind, STORED]));
      }
    }
  });

  test('release 1 loses sight of a page once a hit of it is rewritten', async () => {
    const { old, next } = await both();
    await next.get('/p/1');
    expect(await old.get('/p/1')).toMatchObject({ cache: 'hit', text: '<p>new 1</p>' });
    expect((await next.get('/p/1', { 'x-footer': '1' })).text).toBe('<p>new 1</p><footer>');
    await onceHeard(async () =>
      expect(await old.get('/p/1')).toMatchObject({ cache: STORED, text: '<p>old 1</p>' }),
    );
  });

  test('release 1 publishes the plain pages of the new code, and no others', async () => {
    const open = await newStore();
    const next = await node(current, open, 'new');
    await next.get('/p/1');
    for (const [, url, headers] of UNFIT) expect((await next.get(url, headers)).cache).toBe(STORED);
    const folder = tempDir();
    const old = await node(release(1), open, 'old', folder);
    await old.get('/p/2');
    await eventually(() =>
      ['1', '2'].every((id) => pageFiles(folder).includes(`p/${id}/index.html`)),
    );
    await old.pages.close();
    expect(pageFiles(folder).filter((file) => !/^p\/[12]\//.test(file))).toEqual([]);
  });

  test.each([1, 2])(
    "release %i and the new code serve and purge each other's plain pages",
    async (number) => {
      const { old, next } = await both(number);
      for (const [maker, other, by] of [[old, next, 'old'] as const, [next, old, 'new'] as const]) {
        for (const url of ['/p/1', '/p/1?a=1&b=2&utm_source=mail', '/p/1?a=b%20c&d']) {
          for (const purge of [{ urls: [url] }, { tags: ['page:1'] }]) {
            const text = `<p>${by} 1</p>`;
            for (const [server, cache] of [[maker, STORED] as const, [other, 'hit'] as const]) {
              await onceHeard(async () => {
                const reply = await server.get(url, { 'accept-encoding': 'gzip' });
                expect([url, reply]).toMatchObject([url, { cache, text }]);
              });
            }
            await other.pages.purge(purge);
          }
        }
      }
    },
  );

  test.each([1, 2])(
    'release %i purges a page whose query is in another order than its own',
    async (number) => {
      const { old, next } = await both(number);
      const url = '/p/1?b=2&a=1';
      await next.get(url);
      await old.pages.purge({ urls: [url] });
      await onceHeard(async () => expect((await next.get(url)).cache).toBe(STORED));
    },
  );

  test("release 2 gives a tenant's page from the new code to that tenant alone", async () => {
    const { old, next } = await both(2);
    await next.get('/p/unseen', { 'x-tenant': 'north' });
    expect((await old.get('/p/unseen', { 'x-tenant': 'north' })).text).toBe('<p>new north</p>');
    expect((await old.get('/p/unseen', { 'x-tenant': 'south' })).text).toBe('<p>old south</p>');
    // Release 2 did not see that read, and has stored its page for all.
    expect((await next.get('/p/unseen', { 'x-tenant': 'west' })).text).toBe('<p>new west</p>');
    expect((await next.get('/p/unseen')).text).toBe('<p>new </p>');
  });

  test("the new code passes over release 1's page once it knows that the route reads a header", async () => {
    const { old, next, open } = await both();
    expect((await next.get('/p/language?a=1', GERMAN)).text).toBe('<p>new de</p>');
    expect((await old.get('/p/language', GERMAN)).text).toBe('<p>old de</p>');
    for (const cache of [STORED, 'hit']) {
      expect(await next.get('/p/language', ENGLISH)).toMatchObject({
        cache,
        text: '<p>new en</p>',
      });
    }
    // A server that has rendered nothing learns it from the store.
    await next.pages.close();
    const later = await node(current, open, 'later');
    expect(await later.get('/p/language', ENGLISH)).toMatchObject({ text: '<p>new en</p>' });
  });

  test("the new code passes over release 1's page once it has refused one of the route", async () => {
    const { old, next } = await both();
    await next.get('/p/key', { 'x-api-key': 'first' });
    expect((await old.get('/p/key', { 'x-api-key': 'first' })).cache).toBe(STORED);
    expect((await next.get('/p/key', { 'x-api-key': 'second' })).text).toBe('<p>new second</p>');
  });
}

async function onDisk(): Promise<Opener> {
  const directory = tempDir();
  return (library) => new library.DiskPageStore({ directory });
}

async function onRedis(): Promise<Opener> {
  const redis = await startRedis();
  return (library) => new library.RedisPageStore({ client: redis.client() });
}

describeWithRelease(1, 'a rolling deploy', () => {
  describe.each(['useKoaServer', 'useMvcServer'] as const)('under %s', (mount) => {
    describe('on one disk store', () => rollingDeploy(onDisk, mount));
    describeWith(['redis-server'], 'on one Redis', () => rollingDeploy(onRedis, mount));
  });
});
