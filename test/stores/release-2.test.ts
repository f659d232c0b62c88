import fs from 'node:fs';
import path from 'node:path';
import { Context, Middleware } from 'koa';
import { DiskPageStore, PageStore, useMvcServer } from '../../src';
import { RedisPageStore } from '../../src/redis';
import { tempDir } from '../helpers/cleanup';
import { startPostgres } from '../helpers/postgres';
import { describeWith } from '../helpers/programs';
import { restoreDumps, startRedis } from '../helpers/redis';
import { onePage, STORED } from '../pages/support/site';
import { followingSite, newDatabase, SERVER } from '../postgres/support';

// Written by release 2. Never regenerate them: users have stores like these. Each holds /p/plain
// with its compressed forms, /p/language in German and French, /p/holes, and /p/gone as a 404.
const FIXTURES = path.join(__dirname, '../fixtures/release-2');

async function site(store: PageStore, when: 'then' | 'now') {
  const action = (ctx: Context) => {
    const { id } = ctx.params;
    if (id === 'language') return `<p>${ctx.get('accept-language')} ${when}</p>`;
    if (id === 'holes') return `<p>Grüße, ${ctx.state.hole('name')}, ${when}</p>`;
    if (id !== 'gone') return `<p>Статья ${when}</p>`;
    ctx.status = 404;
    ctx.body = `<p>gone ${when}</p>`;
    return ctx;
  };
  const signIn: Middleware = (ctx, next) => {
    if (ctx.cookies.get('user')) ctx.state.user = ctx.cookies.get('user');
    return next();
  };
  const tags = (ctx: Context) => [`post:${ctx.params.id}`];
  const made = await onePage(useMvcServer, action, {
    options: { area: 'news', ttl: 'never', everyone: true, statuses: { 404: '36500d' }, tags },
    pages: { store, version: 'two' },
    inner: [signIn, (ctx, next) => holes(ctx, next)],
  });
  const holes: Middleware = made.pages.holes({
    name: { text: (ctx) => ctx.state.user ?? 'guest' },
  });
  return made;
}

async function expectWhole(store: PageStore) {
  const { get, pages, render } = await site(store, 'now');
  const expectHit = async (url: string, headers: object, text: string, status = 200) =>
    expect(await get(url, { ...headers })).toMatchObject({ cache: 'hit', status, text });

  const compress = jest.spyOn(store, 'addEncoding');
  for (const encoding of ['identity', 'gzip', 'br']) {
    await expectHit('/p/plain', { 'accept-encoding': encoding }, '<p>Статья then</p>');
  }
  expect(compress).not.toHaveBeenCalled();
  await expectHit('/p/language', { 'accept-language': 'de' }, '<p>de then</p>');
  await expectHit('/p/language', { 'accept-language': 'fr' }, '<p>fr then</p>');
  await expectHit('/p/holes', {}, '<p>Grüße, guest, then</p>');
  await expectHit('/p/holes', { cookie: 'user=reader' }, '<p>Grüße, reader, then</p>');
  await expectHit('/p/gone', {}, '<p>gone then</p>', 404);
  expect(render).not.toHaveBeenCalled();

  expect(await pages.purge({ urls: ['/p/language'] })).toMatchObject({ count: 2 });
  expect(await pages.purge({ tags: ['post:holes', 'post:gone'] })).toMatchObject({ count: 2 });
  for (const id of ['language', 'holes', 'gone']) {
    const answer = await get(`/p/${id}`, { 'accept-language': 'de' });
    expect(answer).toMatchObject({ cache: STORED, text: expect.stringContaining('now') });
  }
  expect((await get('/p/plain')).cache).toBe('hit');
}

test('a disk store of release 2 opens whole', async () => {
  const directory = tempDir();
  fs.cpSync(path.join(FIXTURES, 'pages'), directory, { recursive: true });
  await expectWhole(new DiskPageStore({ directory }));
});

describeWith(['redis-server'], 'a Redis store of release 2', () => {
  test('opens whole', async () => {
    const client = (await startRedis()).client();
    await restoreDumps(client, path.join(FIXTURES, 'redis.json'));
    await expectWhole(new RedisPageStore({ client }));
  });
});

describeWith(SERVER, 'a database that release 2 has set up', () => {
  test('is followed as it is, row by row', async () => {
    const { url, psql } = await newDatabase(await startPostgres());
    await psql(fs.readFileSync(path.join(FIXTURES, 'postgres.sql'), 'utf8'));
    const { page } = await followingSite(url, { follow: { install: false } });
    const fog = await page('select * from posts where id = $1', [1]).store();
    const rain = await page('select * from posts where slug = $1', ['rain']).store();

    await psql(`update posts set title = 'Mist' where id = 1`);
    await fog.shows('Mist');
    expect(await rain.cache()).toBe('hit');
    await psql(`update posts set title = 'Hail' where id = 2`);
    await rain.shows('Hail');
    expect(await fog.cache()).toBe('hit');
    await psql('truncate posts');
    await fog.shows('[]');
  });
});
