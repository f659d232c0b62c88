import fs from 'node:fs';
import path from 'node:path';
import { DiskPageStore, PageStore, useMvcServer } from '../../src';
import { RedisPageStore } from '../../src/redis';
import { tempDir } from '../helpers/cleanup';
import { describeWith } from '../helpers/programs';
import { restoreDumps, startRedis } from '../helpers/redis';
import { onePage, STORED } from '../pages/support/site';

// Written by release 1. Never regenerate them: users have stores like these. Each holds /p/1 with
// its compressed forms, /p/2, /p/3 under a purge that was never reaped, and two outbox queues.
const FIXTURES = path.join(__dirname, '../fixtures/release-1');

async function expectWhole(store: PageStore) {
  const options = { area: 'news', ttl: 'never', tags: (ctx) => [`post:${ctx.params.id}`] };
  const setup = { options, pages: { store, version: 'one' } };
  const { get, pages, clock } = await onePage(useMvcServer, () => '<p>rendered now</p>', setup);
  const tasks = async (queue: string) =>
    (await store.outbox.due(queue, clock.now(), 10)).map(({ value }) => value).sort();
  expect(await tasks('files')).toEqual([1, 2, 3].map((id) => `http://site.test/p/${id}`));
  expect(await tasks('cdn')).toEqual(['post:3']);

  const compress = jest.spyOn(store, 'addEncoding');
  for (const encoding of ['identity', 'gzip', 'br']) {
    expect(await get('/p/1', { 'accept-encoding': encoding })).toMatchObject({
      cache: 'hit',
      text: '<p>Статья 1</p>',
      headers: { 'x-section': 'news' },
    });
  }
  expect(compress).not.toHaveBeenCalled();
  expect((await get('/p/3')).cache).toBe(STORED);

  expect(await pages.purge({ tags: ['post:1'] })).toMatchObject({ count: 1 });
  expect((await get('/p/2')).cache).toBe('hit');
  expect(await pages.purge({ urls: ['/p/2'] })).toMatchObject({ count: 1 });
  expect([(await get('/p/1')).cache, (await get('/p/2')).cache]).toEqual([STORED, STORED]);
}

test('a disk store of release 1 opens whole', async () => {
  const directory = tempDir();
  fs.cpSync(path.join(FIXTURES, 'pages'), directory, { recursive: true });
  await expectWhole(new DiskPageStore({ directory }));
});

describeWith(['redis-server'], 'a Redis store of release 1', () => {
  test('opens whole', async () => {
    const client = (await startRedis()).client();
    await restoreDumps(client, path.join(FIXTURES, 'redis.json'));
    await expectWhole(new RedisPageStore({ client }));
  });
});
