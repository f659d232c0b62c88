import { Writable } from 'node:stream';
import pino from 'pino';
import { useMvcServer } from '../../src';
import { counting, onePage } from './support/site';

const route = 'PageController.show';

test('events and stats tell what happened, and why', async () => {
  const action = (ctx) => (ctx.params.id === 'own' && ctx.cookies.set('a', 'b'), '<p>page</p>');
  const { get, pages } = await onePage(useMvcServer, action, { options: { tags: ['news'] } });
  const events = [];
  for (const name of ['hit', 'miss', 'bypass', 'purge'] as const) {
    pages.on(name, (event) => events.push([name, event]));
  }
  await get('/p/1');
  await get('/p/1');
  await get('/p/2');
  await get('/p/own');
  await get('/p/1', { cookie: 'a=b' });
  await pages.purge({ urls: ['/p/2'] });

  expect(events).toMatchObject([
    ['miss', { route, url: '/p/1', stored: true, renderMs: expect.any(Number) }],
    ['hit', { route, url: '/p/1' }],
    ['miss', { url: '/p/2' }],
    ['miss', { url: '/p/own', stored: false, reason: 'set-cookie' }],
    ['bypass', { route, reason: 'cookie' }],
    ['purge', { urls: ['/p/2'], count: 1, pages: ['http://site.test/p/2'] }],
  ]);
  const stats = await pages.stats();
  expect(stats).toMatchObject({
    routes: {
      [route]: {
        hits: 1,
        misses: 3,
        bypasses: { cookie: 1 },
        unstored: { 'set-cookie': 1 },
        purgedPages: 1,
      },
    },
    tiers: { disk: { pages: 1 } },
    purges: { done: 1, failed: 0, pending: 0 },
  });
  expect(stats.routes[route].renderMs.total).toBeGreaterThan(0);
});

test('list gives URL, age, size and tags, some pages at a time', async () => {
  const { get, pages, clock } = await onePage(useMvcServer, counting(), {
    options: { tags: ['news'] },
  });
  for (const id of [1, 2, 3]) await get(`/p/${id}`);
  clock.advance(5000);
  const first = await pages.list({ limit: 2 });
  expect(first.pages).toHaveLength(2);
  expect(await pages.list({ limit: 2, cursor: first.cursor })).toEqual({
    pages: [
      { url: 'http://site.test/p/3', route, ageMs: 5000, size: 15, stale: false, tags: ['news'] },
    ],
  });
});

test('a listener that throws is logged, here through pino, and fails no request', async () => {
  const lines = [];
  const logger = pino(
    new Writable({ write: (line, _, done) => (lines.push(JSON.parse(line)), done()) }),
  );
  const { get, pages } = await onePage(useMvcServer, counting(), { pages: { logger } });
  pages.on('miss', () => {
    throw new Error('listener');
  });
  expect((await get('/p/1')).status).toBe(200);
  expect(lines).toMatchObject([
    { msg: 'stillpage: an event listener threw', err: { message: 'listener' } },
  ]);
});
