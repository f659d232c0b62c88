import { Redis } from 'ioredis';
import Koa from 'koa';
import pg from 'pg';
import { Controller, Get, NotFoundError, UseBefore, useKoaServer } from 'routing-controllers';
import { Container } from 'typedi';
import { buildRelease } from '../../scripts/releases';
import { DiskPageStore, MemoryPageStore, PageCache, PageStore } from '../../src';
import { followPostgres } from '../../src/postgres';
import { RedisPageStore } from '../../src/redis';
import { onCleanup, tempDir } from '../helpers/cleanup';
import { listen } from '../helpers/http';
import { recordingLogger } from '../helpers/logger';
import { startPostgres } from '../helpers/postgres';
import { describeWith, describeWithRelease } from '../helpers/programs';
import { startRedis } from '../helpers/redis';
import { eventually } from '../helpers/timing';
import { MOUNTS, onePage, STORED, unstored } from '../pages/support/site';
import { followingSite, NEWS, newDatabase, outsider, poolOf, SERVER, Setup } from './support';

const BY_ID = 'select title from posts where id = $1';
const retitle = (title: string) => `update posts set title = '${title}' where id = 1`;

describeWith([...SERVER, 'redis-server'], 'less common uses of PostgreSQL', () => {
  let server: Awaited<ReturnType<typeof startPostgres>>;
  beforeAll(async () => void (server = await startPostgres()));

  async function open(schema = '', setup: Setup = {}) {
    const database = await newDatabase(server, NEWS + schema);
    return { ...database, ...(await followingSite(database.url, setup)) };
  }

  async function connect(url: string) {
    const client = new pg.Client(url);
    await client.connect();
    onCleanup(() => client.end());
    return client;
  }

  test('a page is not stored if a function, policy or search path leads to an unwatched table', async () => {
    const site = await open(
      `create materialized view "Top Ten" as select 1 as id;
      create view top as select * from "Top Ten";
      create function best() returns int language plpgsql stable as 'begin return (select id from TOP); end';
      create function twice() returns int language sql stable as 'select best() * 2';
      create sequence tickets;
      create function total() returns bigint language sql as $$ select count(*) + nextval('tickets') from posts $$;
      create table secrets (id int); alter table secrets enable row level security;
      grant select on secrets, "Top Ten" to public;
      create policy few on secrets using (id in (select id from "Top Ten"));
      create schema other; create table other.posts (id int)`,
      { follow: { schemas: ['public'] } },
    );
    await site.page('select total()').store();
    for (const sql of [
      'select twice()',
      'set local role pg_read_all_stats; select * from secrets',
      "select query_to_xml('select * from top', true, true, '')",
      'set local search_path = other; select * from posts',
    ]) {
      expect([sql, await site.page(sql).cache()]).toEqual([sql, unstored('unwatched-table')]);
    }
    expect(site.said(/may have read "public.Top Ten"/)).toHaveLength(1);
  });

  test('a page that read no table is purged when its view or enum changes', async () => {
    const site = await open("create view motto as select 'Old'; create type mood as enum ('calm')");
    const motto = await site.page('select * from motto').store();
    await site.pool.query("create or replace view motto as select 'New'");
    expect(await motto.text()).toContain('New');
    const moods = await site.page('select enum_range(null::mood)').store();
    await site.psql("alter type mood add value 'wild'");
    await moods.shows('wild');
  });

  test('a page is purged when row security comes to apply to its reader', async () => {
    const site = await open(`create role keeper; alter table posts owner to keeper;
      alter table posts enable row level security`);
    const client = await connect(site.url);
    await client.query('set role keeper');
    const page = await site.page(async () => (await client.query(BY_ID, [1])).rows).store();
    await site.pool.query('alter table posts force row level security');
    expect(await page.text()).toBe('[]');
  });

  test('parameters count as they were at the call, and negative numbers as they are', async () => {
    const site = await open("insert into posts values (-1, 'low', 'Low')");
    const client = await connect(site.url);
    const batch = site.page(async () => {
      const ids = [1];
      const answer = client.query('select title from posts where id = any($1)', [ids]);
      ids.length = 0;
      return (await answer).rows;
    });
    expect(await batch.text()).toContain('Fog');
    const low = await site.page('select title from posts where id = -1').store();
    await site.pool.query("update posts set title = 'Mist' where id in (1, -1)");
    for (const page of [batch, low]) expect(await page.text()).toContain('Mist');
  });

  test('nothing gets ahead of SET TRANSACTION, and a queued SET spoils no page', async () => {
    const site = await open();
    const level = 'set transaction isolation level serializable';
    const read = 'select * from posts';
    for (const statements of [
      [`/* traced */ ${level}`, read],
      [`${level}; -- for the report`, read],
      [`${level}; ${read}`],
      ["set local search_path = public; set local app.tag = 'a;b'", `-- why\n${level}`, read],
    ]) {
      const client = await connect(site.url);
      const page = site.page(async () => {
        for (const sql of ['begin', ...statements, 'commit']) await client.query(sql);
      });
      expect([statements, await page.cache()]).toEqual([statements, STORED]);
    }
    const pool = poolOf(site.url);
    pool.on('connect', (client) => void client.query('set search_path = public'));
    expect(await site.page(async () => (await pool.query(read)).rows).cache()).toBe(STORED);
  });

  test('a write counts though a later statement of the same text fails', async () => {
    const site = await open();
    const client = await connect(site.url);
    const failing = (sql: string) => client.query(`${sql}; select 1 / 0`).catch(() => undefined);
    const draft = site.page(async () => {
      await client.query('begin');
      await failing(`${retitle('Draft')}; savepoint a`);
      await client.query('rollback to a');
      await client.query(BY_ID, [1]);
      await client.query('rollback');
    });
    expect(await draft.cache()).toBe(unstored('open-transaction'));
  });

  test('a write from a snapshot older than a migration succeeds, and purges', async () => {
    const site = await open();
    const writer = outsider(site.url);
    const begin = 'begin isolation level repeatable read; select 1';
    await writer(begin);
    await site.pool.query('alter table posts drop column slug');
    await writer(`${retitle('Mist')}; commit`);

    await writer(begin);
    await site.pool.query('alter table posts add column code text unique');
    await site.psql("select stillpage.watch(null, '{}')");
    await site.caughtUp();
    const page = await site.page("select title from posts where code = 'a'").store();
    await writer("update posts set code = 'a' where id = 1; commit");
    await page.shows('Mist');
  });

  test('reading the log fails no writer where transactions are serializable by default', async () => {
    const site = await open(`do $$ begin
      execute format('alter database %I set default_transaction_isolation = serializable', current_database());
    end $$`);
    const [first, second] = [outsider(site.url), outsider(site.url)];
    await first('begin; select * from authors');
    await second("update authors set name = 'Cy' where id = 2");
    await site.caughtUp();
    await first(`${retitle('Mist')}; commit`);
    expect(await site.page(BY_ID, [1]).text()).toContain('Mist');
  });

  test('a cache that took the place of the one that follows stores no page of the database', async () => {
    const { url } = await open();
    const second = await followingSite(url, { follow: false });
    expect(await second.page(BY_ID, [1]).cache()).toBe(unstored('not-followed'));
    expect(second.said(/Call configurePages once/)).toHaveLength(1);
  });

  test('followPostgres may come before configurePages', async () => {
    const { url, psql } = await newDatabase(server);
    Container.reset();
    Container.set({ id: PageStore as any, value: new MemoryPageStore() });
    await followPostgres({ pg, connection: url, install: true });
    const site = await followingSite(url, { follow: false });
    const page = site.page(BY_ID, [1]);
    await eventually(async () => (await page.cache()) === 'hit');
    await psql(retitle('Mist'));
    await page.shows('Mist');
  });

  describe.each(MOUNTS)('under %s', (_, mount) => {
    test('a kept 404, a stored hole and a verified page follow their rows', async () => {
      const { url, psql } = await newDatabase(server);
      const pool = poolOf(url);
      const text = async () =>
        (await pool.query('select name from authors where id = 1')).rows[0].name;
      const action = async (ctx) => {
        const [post] = (await pool.query(BY_ID, [ctx.params.id])).rows;
        if (!post) throw new NotFoundError();
        return `<p>${post.title} ${ctx.state.hole('author')}</p>`;
      };
      const site = await onePage(mount, action, {
        prepare: (app) => app.use(Container.get(PageCache).holes({ author: { text } })),
        // Or the 404 shows a stack, which differs from render to render.
        server: { development: false },
        pages: { store: new MemoryPageStore(), statuses: { 404: '1h' }, verify: 1 },
      });
      await followPostgres({ pg, connection: url, install: true });
      const keptUntil = async (write: string) => {
        await site.get('/p/9');
        expect((await site.get('/p/9')).cache).toMatch(/verified/);
        await psql(write);
        await eventually(async () => (await site.stored()).length === 0);
      };
      await keptUntil("insert into posts values (9, 'snow', 'Snow')");
      await keptUntil("update authors set name = 'Cy' where id = 1");
      expect((await site.get('/p/9')).text).toBe('<p>Snow Cy</p>');
      expect(site.warnings()).toEqual([]);
    });
  });

  describeWithRelease(1, 'with release 1 on the same store', () => {
    test.each(['disk', 'Redis'])('its pages are not served, on %s', async (kind) => {
      const old = {
        ...jest.requireActual(buildRelease(1)),
        ...jest.requireActual(`${buildRelease(1)}/redis`),
      };
      const client = kind === 'Redis' && new Redis((await startRedis()).url);
      if (client) onCleanup(() => client.disconnect());
      const directory = tempDir();
      const storeOf = (library) =>
        client ? new library.RedisPageStore({ client }) : new library.DiskPageStore({ directory });

      const { url, psql } = await newDatabase(server);
      const pages = { store: storeOf({ DiskPageStore, RedisPageStore }), clock: Date };
      const site = await followingSite(url, { pages, follow: false });
      const page = site.page(BY_ID, [1]);
      // Within a process, lmdb refuses the new code's flags after release 1's.
      await site.pages.clear();

      const settings = { store: storeOf(old), logger: recordingLogger(), storeTimeout: '20s' };
      const oldPages = old.configurePages(settings);
      onCleanup(() => oldPages.close());
      @Controller()
      class PageController {
        @Get('/p/:id')
        @UseBefore(old.StaticPage.with({ ttl: '1h' }))
        async show() {
          return JSON.stringify((await psql(BY_ID, [1])).rows);
        }
      }
      const { request } = await listen(useKoaServer(new Koa(), { controllers: [PageController] }));
      const storeOld = async () => {
        await oldPages.clear();
        const get = () => request(page.path, { headers: { host: 'site.test' } });
        await get();
        expect(await get()).toMatchObject({ status: 200, cache: 'hit' });
      };

      // Before the first start, beside a follower, and between two.
      await storeOld();
      expect(await page.cache()).toBe('hit');
      await psql(retitle('Mist'));
      const following = await followPostgres({ pg, connection: url, install: true });
      expect(await page.text()).toContain('Mist');

      await storeOld();
      await psql(retitle('Haze'));
      await site.caughtUp();
      expect(await page.text()).toContain('Haze');

      await following.close();
      await storeOld();
      await psql(retitle('Smog'));
      await followPostgres({ pg, connection: url });
      expect(await page.text()).toContain('Smog');
      await page.store();
    });
  });
});
