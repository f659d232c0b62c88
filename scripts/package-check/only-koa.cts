// scripts/check-package.js compiles and runs this in an app that has only Koa and a router.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import Router from '@koa/router';
import Koa from 'koa';
import { dashboard } from 'koa-stillpage/dashboard';
import { configurePages, purgePages, readsOne, staticPage, writes } from 'koa-stillpage/koa';
import { isolatePages } from 'koa-stillpage/testing';

async function main() {
  const pages = configurePages({ ttl: '1h' });
  await isolatePages();

  // The root entry point loads too, though its types need routing-controllers.
  const rootEntry: string = 'koa-stillpage';
  const { StaticPage, useMvcServer } = await import(rootEntry);
  assert.throws(() => useMvcServer(new Koa(), {}), { code: 'STILLPAGE_MISSING_PEER' });

  const titles = new Map([['1', 'Fog lifts']]);
  const findTitle = readsOne('news', async (id: string) => titles.get(id));
  const retitle = writes('news', async (id: string, title: string) => void titles.set(id, title));

  const router = new Router();
  router.get('/old/:id', StaticPage, async (ctx) => {
    ctx.body = await findTitle(ctx.params.id);
  });
  router.get('/news/:id', staticPage({ ttl: '1h' }), async (ctx) => {
    ctx.body = await findTitle(ctx.params.id);
  });
  router.post('/purge', purgePages({ tags: ['news:1'] }), (ctx) => {
    ctx.status = 204;
  });
  const app = new Koa().use(dashboard({ pages, authorize: () => true })).use(router.routes());
  const server = app.listen(0, '127.0.0.1');
  await once(server, 'listening');
  const origin = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;

  const get = async (path: string) => {
    const response = await fetch(origin + path);
    return [response.headers.get('cache-status'), await response.text()];
  };
  const STORED = 'stillpage; fwd=uri-miss; stored';
  for (const path of ['/news/1', '/old/1']) {
    await retitle('1', 'Fog lifts');
    assert.deepEqual(await get(path), [STORED, 'Fog lifts']);
    assert.deepEqual(await get(path), ['stillpage; hit', 'Fog lifts']);
    await retitle('1', 'Rain');
    assert.deepEqual(await get(path), [STORED, 'Rain']);
    await fetch(`${origin}/purge`, { method: 'POST' });
    assert.deepEqual(await get(path), [STORED, 'Rain']);
  }
  assert.equal((await fetch(`${origin}/stillpage`)).status, 200);

  server.close();
  await pages.close();
}

void main();
