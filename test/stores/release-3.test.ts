import fs from 'node:fs';
import path from 'node:path';
import { Context, Middleware } from 'koa';
import { DiskPageStore, PageStore, useMvcServer } from '../../src';
import { RedisPageStore } from '../../src/redis';
import { tempDir } from '../helpers/cleanup';
import { describeWith } from '../helpers/programs';
import { restoreDumps, startRedis } from '../helpers/redis';
import { onePage, STORED } from '../pages/support/site';

// Written by release 3. Never regenerate them: users have stores like these. Each holds a private
// page, one that keeps a value of its action, one whose view was handed the state, one with holes
// that have arguments, and one that came with an Age.
const FIXTURES = path.join(__dirname, '../fixtures/release-3');

async function site(store: PageStore, when: 'then' | 'now') {
  const action = (ctx: Context) => {
    const { id } = ctx.params;
    if (id === 'kept') ctx.state.article = { id: 7, at: new Date(0) };
    if (id === 'aged') ctx.set('Age', '50');
    if (id === 'holes') return `${ctx.state.hole('price', { id: 3 })} ${when}`;
    return id === 'handed' ? ctx.render('menu') : `${id} ${when}`;
  };
  const inFront: Middleware = async (ctx, next) => {
    if (ctx.path === '/p/private') ctx.get('x-tenant');
    ctx.state.menu = ctx.get('user-agent') || 'wide';
    ctx.render = async () => `${{ ...ctx.state }.menu} ${when}` as any;
    await holes(ctx, next);
    if (ctx.state.article) ctx.set('X-Article', `${ctx.state.article.at.getTime()}`);
  };
  const made = await onePage(useMvcServer, action, {
    options: { area: 'news', ttl: 'never' },
    pages: { store, version: 'three' },
    inner: [inFront],
  });
  const holes: Middleware = made.pages.holes({
    price: { text: (_ctx, { id }) => `price ${id} ${when},`, always: true },
  });
  return made;
}

async function expectWhole(store: PageStore) {
  const { get, render } = await site(store, 'now');
  const expectHit = async (url: string, sent: object, text: string, headers = {}) =>
    expect(await get(url, { ...sent })).toMatchObject({ cache: 'hit', text, headers });

  const isPrivate = { 'cache-control': expect.stringMatching(/^private/) };
  await expectHit('/p/private', { 'x-tenant': 'north' }, 'private then', isPrivate);
  await expectHit('/p/kept', {}, 'kept then', { 'x-article': '0' });
  await expectHit('/p/handed', {}, 'wide then');
  await expectHit('/p/holes', {}, 'price 3 now, then');
  await expectHit('/p/aged', {}, 'aged then', { age: '50' });
  expect(render).not.toHaveBeenCalled();

  expect((await get('/p/private', { 'x-tenant': 'south' })).cache).toBe(STORED);
  expect((await get('/p/handed', { 'user-agent': 'narrow' })).text).toBe('narrow now');
}

test('a disk store of release 3 opens whole', async () => {
  const directory = tempDir();
  fs.cpSync(path.join(FIXTURES, 'pages'), directory, { recursive: true });
  await expectWhole(new DiskPageStore({ directory }));
});

describeWith(['redis-server'], 'a Redis store of release 3', () => {
  test('opens whole', async () => {
    const client = (await startRedis()).client();
    await restoreDumps(client, path.join(FIXTURES, 'redis.json'));
    await expectWhole(new RedisPageStore({ client }));
  });
});
