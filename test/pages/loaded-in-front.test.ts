// Middleware in front loads data before the cache has seen the request. A purge may come in between.
import { AsyncLocalStorage } from 'node:async_hooks';
import { MemoryPageStore } from '../../src';
import { eventually, latch } from '../helpers/timing';
import { before, Blueprint, MOUNTS, STORED, twins } from './support/twins';

const PURGED = 'fwd=uri-miss; detail=purged';
const HOST = { host: 'site.test' };

/** A site whose middleware loads a menu. `race` changes it while one request holds the old one. */
async function menuSite(mount, blueprint: Blueprint = {}) {
  let menu = 'old';
  let gate: ReturnType<typeof latch> | undefined;
  const storage = new AsyncLocalStorage<string>();
  const load = async (ctx, next) => {
    const [loaded, slow] = [menu, gate];
    gate = undefined;
    await slow?.pass();
    if (blueprint.view) ctx.state.menu = loaded;
    await storage.run(loaded, next);
  };
  const site = await twins(mount, {
    ...(!blueprint.view && { action: () => storage.getStore() }),
    ...blueprint,
    front: (app) => [...(blueprint.front?.(app) ?? []), load],
  });
  async function race(purge: () => Promise<unknown>) {
    const slow = (gate = latch());
    const answer = site.cached.request('/p/1', { headers: HOST });
    await slow.reached;
    menu = 'new';
    await purge();
    slow.open();
    return answer;
  }
  return { ...site, race };
}

describe.each(MOUNTS)('under %s', (mount) => {
  const options = { tags: ['menu'] };

  test.each([
    ['its tag', { tags: ['menu'] }],
    ['its URL', { urls: ['/p/1'] }],
  ])('a page is not stored if %s was purged after the request entered the app', async (_, what) => {
    const { race, round, pages } = await menuSite(mount, { options });
    expect(await race(() => pages.purge(what))).toMatchObject({ text: 'old', cache: PURGED });
    expect(await round([{}, {}])).toEqual([STORED, 'hit']);
  });

  test('nor if another process has purged it', async () => {
    const store = new MemoryPageStore();
    const { race, round, clock } = await menuSite(mount, { options, pages: { store } });
    const elsewhere = () => (clock.advance(1), store.purge({ ...options, urls: [], soft: false }));
    expect(await race(elsewhere)).toMatchObject({ text: 'old', cache: PURGED });
    expect(await round([{}, {}])).toEqual([STORED, 'hit']);
  });

  test('a purge of other pages does not keep it out, nor does one from before the request', async () => {
    const { race, round, pages } = await menuSite(mount, { options });
    await round([{}]);
    await pages.purge(options);
    expect(await race(() => pages.purge({ tags: ['other'] }))).toMatchObject({ cache: STORED });
  });

  test('the old menu is not published', async () => {
    const blueprint = { options, view: '<%= menu %>', isPublished: true };
    const { race, round, pages, stored, hasFile } = await menuSite(mount, blueprint);
    await race(() => pages.purge(options));
    expect(await stored()).toEqual([]);
    expect(await round([{}])).toEqual([STORED]);
    await eventually(hasFile);
  });
});

describe('a request from before a purge does not vouch for the values that a view was handed', () => {
  const view = '<%= menu %>';

  test.each([0, 1])('to early hits, after %d earlier requests', async (earlier) => {
    const site = await menuSite('useKoaServer', { view, beforeEarlyHits: () => [] });
    if (earlier) await site.round([{}]);
    site.clock.advance(2000);
    await site.race(() => site.pages.purge({ tags: ['of no page'] }));
    expect(await site.visit()).toMatchObject({ text: 'new' });
  });

  test('to signed-in visitors', async () => {
    const site = await menuSite('useKoaServer', {
      view,
      front: () => [before((ctx) => (ctx.state.user = ctx.cookies.get('user', { signed: false })))],
      options: { everyone: true },
    });
    await site.race(() => site.pages.purge({ tags: ['of no page'] }));
    expect(await site.visit('/p/1', { cookie: 'user=1' })).toMatchObject({ text: 'new' });
  });
});
