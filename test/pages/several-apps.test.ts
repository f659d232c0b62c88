import Koa from 'koa';
import { Controller, Get, UseBefore } from 'routing-controllers';
import { MemoryPageStore, StaticPage, Writes } from '../../src';
import { noteApp } from '../../src/services/pages/configure-pages';
import { tempDir } from '../helpers/cleanup';
import { listen } from '../helpers/http';
import { eventually } from '../helpers/timing';
import { MOUNTS, onePage, site } from './support/site';

function shop(renders = []) {
  @Controller()
  class HomeController {
    @Get('/')
    @UseBefore(StaticPage.with({ regenerate: true }))
    index() {
      renders.push('shop');
      return 'shop';
    }
  }
  return HomeController;
}

function office(renders = []) {
  @Controller()
  class HomeController {
    @Get('/')
    @UseBefore(StaticPage.with({ regenerate: true }))
    index() {
      renders.push('office');
      return 'office';
    }
  }
  return HomeController;
}

function saying(text: string) {
  @Controller()
  class HomeController {
    @Get('/')
    @UseBefore(StaticPage.with({}))
    index() {
      return text;
    }
  }
  return HomeController;
}

describe.each(MOUNTS)('several apps, under %s', (_name, mount) => {
  test.each([
    ['different code', () => [shop(), office()]],
    ['the same code', () => [saying('shop'), saying('office')]],
  ])('two in a process, with %s and one host, have their own pages', async (_how, declare) => {
    const [first, second] = declare();
    const one = await site(mount, [first]);
    const two = await listen(mount(new Koa(), { controllers: [second] }) as Koa);
    for (const cache of ['fwd=uri-miss; stored', 'hit']) {
      expect(await one.get('/')).toMatchObject({ cache, text: 'shop' });
      const reply = await two.request('/', { headers: { host: 'site.test' } });
      expect(reply).toMatchObject({ cache, text: 'office' });
    }
    expect((await one.stored()).map(({ reach }) => reach).sort()).toEqual(['file', 'origin']);
  });

  /** The shop stores its page and stops. Then another process purges that page. */
  async function purgeFrom(declare: typeof shop | typeof office) {
    const [directory, renders] = [tempDir(), []];
    const first = await site(mount, [shop()], { directory });
    await first.get('/');
    await first.pages.close();
    noteApp(new Koa()); // As in a new process, which has never mounted the shop.
    const second = await site(mount, [declare(renders)], { directory });
    await second.get('/', { host: 'admin.test' });
    await second.pages.purge({ urls: ['http://site.test/'] });
    return { ...second, renders };
  }

  test('the app that made a page regenerates it, also after a restart', async () => {
    const { stored, renders } = await purgeFrom(shop);
    await eventually(async () => (await stored()).length === 2);
    expect(renders).toEqual(['shop', 'shop']);
  });

  test('no other app does', async () => {
    const { pages, stored, renders } = await purgeFrom(office);
    // It starts after any regeneration, and has as much to do.
    await pages.warm(['http://other.test/']);
    expect((await stored()).map(({ url }) => url)).toEqual([
      'http://admin.test/',
      'http://other.test/',
    ]);
    expect(renders).toEqual(['office', 'office']);
  });

  test.each([
    ['at once', (count) => count()],
    ['out of its context', (count, later) => later.push(count)],
  ])('a view counter that writes %s does not regenerate for ever', async (_when, start) => {
    class Views {
      @Writes('views')
      async count() {}
    }
    const later = [];
    const action = () => (start(() => void new Views().count(), later), 'counted');
    const options = { regenerate: true, tags: ['views'] };
    const setup = { options, pages: { store: new MemoryPageStore() } };
    const { get, render, warnings } = await onePage(mount, action, setup);
    await get('/p/1');
    await eventually(() => (later.pop()?.(), warnings().length > 0));
    expect(warnings()).toEqual([expect.stringContaining('view counter')]);
    expect(render.mock.calls.length).toBeLessThanOrEqual(21);
  });
});
