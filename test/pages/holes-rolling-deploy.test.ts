// The real release 2 and this code serve pages with holes from one store.
import iconv from 'iconv-lite';
import Koa from 'koa';
import * as controllers from 'routing-controllers';
import { buildRelease } from '../../scripts/releases';
import * as current from '../../src';
import { onCleanup, tempDir } from '../helpers/cleanup';
import { listen } from '../helpers/http';
import { recordingLogger } from '../helpers/logger';
import { describeWithRelease } from '../helpers/programs';
import { as, signIn } from './support/holes-site';

type Modules = [typeof current, typeof controllers];

/** With a routing-controllers of its own, as in another process, since each release hooks into it. */
function release2(): Modules {
  let modules: Modules;
  jest.isolateModules(() => {
    modules = [jest.requireActual(buildRelease(2)), jest.requireActual('routing-controllers')];
  });
  return modules;
}

/** Its pages say which server rendered them. Only today's has a view that gives arguments. */
async function server(by: 'old' | 'new', directory: string) {
  const [library, { Controller, Ctx, Get, UseBefore, useKoaServer }]: Modules =
    by === 'new' ? [current, controllers] : release2();
  const pages = library.configurePages({
    store: new library.DiskPageStore({ directory }),
    logger: recordingLogger(),
    storeTimeout: '20s',
  });
  onCleanup(() => pages.close());

  @Controller()
  class PageController {
    @Get('/:kind')
    @UseBefore(library.StaticPage.with({ everyone: true }))
    show(@Ctx() ctx: any) {
      const { kind } = ctx.params;
      const args = kind === 'arguments' && by === 'new' ? 'Dr ' : undefined;
      const html = `${by}: ${ctx.state.hole('name', args)}`;
      if (kind !== 'cyrillic') return html;
      ctx.type = 'text/html; charset=windows-1251';
      ctx.body = iconv.encode(html, 'windows-1251');
      return ctx;
    }
  }

  const app = new Koa().use(pages.earlyHits()).use(signIn);
  app.use(
    pages.holes({ name: { text: (ctx, title = '') => title + (ctx.state.user ?? 'guest') } }),
  );
  useKoaServer(app, { controllers: [PageController] });
  const { request } = await listen(app);
  return (url: string, headers = {}) =>
    request(url, { headers: { host: 'site.test', ...headers } });
}

describeWithRelease(2, 'beside release 2', () => {
  async function both() {
    const directory = tempDir();
    const today = await server('new', directory);
    return { old: await server('old', directory), today };
  }

  test("each fills the other's plain holes", async () => {
    for (const by of ['old', 'new']) {
      const { old, today } = await both();
      const [writer, reader] = by === 'old' ? [old, today] : [today, old];
      await writer('/plain');
      expect(await reader('/plain')).toMatchObject({ cache: 'hit', text: `${by}: guest` });
      expect(await reader('/plain', as('Zoë'))).toMatchObject({ cache: 'hit', text: `${by}: Zoë` });
    }
  });

  test.each(['/arguments', '/cyrillic'])(
    'it renders %s again, which it cannot fill',
    async (url) => {
      const { old, today } = await both();
      await today(url);
      expect((await today(url, as('Ann'))).cache).toBe('hit');
      expect((await old(url, as('Ann'))).text).toBe('old: Ann');
    },
  );

  test('a page that it stored in another charset is filled in that charset', async () => {
    const { old, today } = await both();
    await old('/cyrillic');
    const { cache, raw } = await today('/cyrillic', as('Жанна'));
    expect([cache, iconv.decode(raw, 'windows-1251')]).toEqual(['hit', 'old: Жанна']);
  });
});
