import { AsyncLocalStorage } from 'node:async_hooks';
import { Controller, Get, NotFoundError, UseBefore } from 'routing-controllers';
import pg from 'pg';
import { Container } from 'typedi';
import { EntityExists, MemoryPageStore, StaticPage } from '../../src';
import { followPostgres } from '../../src/postgres';
import { startPostgres, startReplica } from '../helpers/postgres';
import { describeWith } from '../helpers/programs';
import { eventually, latch } from '../helpers/timing';
import { MOUNTS, site as plainSite, STORED, unstored } from '../pages/support/site';
import { followingSite, LOGGED, NEWS, newDatabase, poolOf, SERVER, Setup } from './support';

const BY_ID = 'select title from posts where id = $1';

describeWith([...SERVER, 'pg_basebackup'], 'what a page reads from PostgreSQL', () => {
  let server: Awaited<ReturnType<typeof startPostgres>>;
  beforeAll(async () => void (server = await startPostgres()));

  async function open(schema = '', setup: Setup = {}) {
    const database = await newDatabase(server, NEWS + schema);
    return { ...database, ...(await followingSite(database.url, setup)) };
  }

  test('decides its tags', async () => {
    const site = await open(`
      create view titles as select p.id as post, title, name from posts p join authors a on a.id = author_id;
      create function total() returns bigint language sql immutable as 'select count(*) from posts';
      create function size(authors) returns bigint language sql as 'select count(*) from posts';
      create table secrets (id int primary key); alter table secrets enable row level security;
      grant select on secrets to public`);
    const many = Array.from({ length: 300 }, (_, n) => n);
    const cases: [string, string, unknown[]?][] = [
      [BY_ID, 'posts:id', [1]],
      ["select 1 from posts where slug = 'fog' and 1 = 1", 'posts:slug'],
      ['select 1 from posts where author_id = 1 and id = 1', 'posts:id'],
      ["select 1 from posts where id = 1 or slug = 'x' for update of posts", 'posts:id posts:slug'],
      ['select 1 from posts where id = any($1)', 'posts:id posts:id', [[1, 2]]],
      ['select 1 from posts where id = any($1)', 'posts', [many]],
      ["select 1 from posts where title = 'Fog'", 'posts'],
      [
        'select 1 from authors a left join posts p on p.author_id = a.id where a.id = 1',
        'authors:id posts:author_id',
      ],
      [
        'select (select count(*) from posts where author_id = a.id) from authors a where id = 1',
        'authors:id posts:author_id',
      ],
      [
        'select 1 from (select * from authors where id = 1 limit 1) a, lateral (select 1 from posts where author_id = a.id) p',
        'authors:id posts:author_id',
      ],
      ['select * from titles where post = 1', 'authors:id posts:id'],
      ['select 1 from posts where id = $1 or slug = $1::text', 'posts', ['007']],
      ['select 1 from posts where slug = $1::text', 'posts:slug', ['007']],
      ['select total()', '*'],
      ['select a.size from authors a where id = 1', '*'],
      ["select query_to_xml('select 1', true, true, '')", '*'],
      ['set local role pg_read_all_stats; select 1 from secrets where id = 1', '*'],
      ['select lower(version()), count(*) from pg_class', ''],
    ];
    for (const [sql, expected, values] of cases) {
      expect([sql, await site.tagsOf(sql, values)]).toEqual([sql, expected]);
    }
  });

  describe.each(MOUNTS)('under %s', (_, mount) => {
    test("the app's own commit resolves after its purge, even inside a batch", async () => {
      const site = await open('', { mount, early: true });
      const [sun, rain] = [
        await site.page(BY_ID, ['007']).store(),
        await site.page(BY_ID, [2]).store(),
      ];
      await site.pages.batch(async () => {
        await site.pool.query("update posts set title = 'Heat' where slug = 'sun'");
        expect(await sun.text()).toContain('Heat');
      });
      expect(await rain.cache()).toBe('hit');
    });

    test('a read by EntityExists in front of StaticPage counts', async () => {
      const { url, psql } = await newDatabase(server);
      const pool = poolOf(url);
      const findById = async (id: string) => (await pool.query(BY_ID, [id])).rows[0];
      Container.set('posts', { findById });
      @Controller()
      class PostController {
        @Get('/posts/:id')
        @UseBefore(EntityExists.with({ repository: 'posts' }), StaticPage)
        show() {
          return 'a post';
        }
      }
      const outer = [(_ctx, next) => pool.query('select 1 as session').then(next)];
      const site = await plainSite(mount, [PostController], { outer });
      await followPostgres({ pg, connection: url, install: true });
      await site.get('/posts/1');
      const [{ tags }] = (await site.pages.list()).pages;
      expect(tags).not.toContain('pg/*');
      await psql("update posts set title = 'Mist' where id = 1");
      await eventually(async () => (await site.pages.list()).pages.length === 0);
    });
  });

  test('a render that a commit overtakes is not stored', async () => {
    const site = await open();
    const gate = latch();
    const page = site.page(async () => {
      const { rows } = await site.pool.query(BY_ID, [1]);
      await gate.pass();
      return rows;
    });
    const first = page.get();
    await gate.reached;
    await site.psql("update posts set title = 'Mist' where id = 1");
    await site.caughtUp();
    gate.open();
    expect((await first).cache).toBe(unstored('purged'));
    expect(await page.text()).toContain('Mist');
  });

  test('callbacks, prepared statements and query objects are tracked', async () => {
    const site = await open();
    const client = await site.pool.connect();
    await client.query({ name: 'post', text: BY_ID, values: [2] });
    const pages = [
      site.page(
        () =>
          new Promise((done) =>
            site.pool.query('select 1', () =>
              site.pool.query(BY_ID, [1], (_, { rows }) => done(rows)),
            ),
          ),
      ),
      site.page(async () => (await client.query({ name: 'post', values: [1] } as any)).rows),
      site.page(
        () => new Promise((done) => client.query(new pg.Query(BY_ID, [1])).on('row', done)),
      ),
    ];
    try {
      for (const page of pages) await page.store();
      await site.pool.query("update posts set title = 'Mist' where id = 2");
      for (const page of pages) expect(await page.cache()).toBe('hit');
      await new Promise((done) =>
        client.query(new pg.Query("update posts set title = 'Mist' where id = 1")).on('end', done),
      );
      for (const page of pages) expect(await page.text()).toContain('Mist');
    } finally {
      client.release();
    }
  });

  test("callbacks of renders that share two connections keep their pages, and the app's context", async () => {
    const site = await open('insert into posts select n from generate_series(10, 29) n');
    const tenant = new AsyncLocalStorage<number>();
    const read = (done) =>
      site.pool.query('select 1', () =>
        site.pool.connect((_, client, release) =>
          client.query(BY_ID, [tenant.getStore()], (_, { rows }) => (release(), done(rows))),
        ),
      );
    const pages = Array.from({ length: 20 }, (_, n) =>
      site.page(() => tenant.run(10 + n, () => new Promise(read))),
    );
    await Promise.all(pages.map((page) => page.get()));
    for (const [n, page] of pages.entries()) {
      expect(await page.cache()).toBe('hit');
      await site.pool.query("update posts set title = 'Mist' where id = $1", [10 + n]);
      expect(await page.text()).toContain('Mist');
    }
  });

  test('a render that gets the answer to a query of another depends on every table', async () => {
    const site = await open();
    const [gate, joined] = [latch(), latch()];
    let shared: Promise<unknown>;
    const sender = site.page(
      () => (shared = gate.pass().then(async () => (await site.pool.query(BY_ID, [1])).rows)),
    );
    const sharer = site.page(() => (joined.open(), shared));
    const replies = [sender.get(), gate.reached.then(sharer.get)];
    await joined.pass();
    gate.open();
    expect((await Promise.all(replies)).map(({ cache }) => cache)).toEqual([STORED, STORED]);
    await site.pool.query("update posts set title = 'Mist' where id = 1");
    expect((await site.pages.list()).pages).toEqual([]);
    expect(site.said(/sent for another request/)).toHaveLength(1);
  });

  test('a render that waited for one with nothing to share is not taken to have shared its query', async () => {
    const store = new MemoryPageStore();
    const site = await open('', { pages: { store } });
    const gate = latch();
    let renders = 0;
    const page = site.page(async () => {
      if (renders++ === 0) await gate.pass();
      const { rows } = await site.pool.query(BY_ID, [1]);
      if (renders === 1) throw new NotFoundError();
      return rows;
    });
    const first = page.get();
    await gate.reached;
    const marks = jest.spyOn(store, 'mark');
    const second = page.get();
    await eventually(() => marks.mock.calls.length > 0);
    gate.open();
    expect([(await first).status, (await second).cache]).toEqual([404, STORED]);
    await site.pool.query("update posts set title = 'Mist' where id = 2");
    expect(await page.cache()).toBe('hit');
    expect(site.said(/sent for another request/)).toEqual([]);
  });

  test('a page is not stored if it saw a transaction that has written, or an older one', async () => {
    const site = await open();
    const client = await site.pool.connect();
    const through = (...statements: string[]) =>
      site.page(async () => {
        for (const statement of statements) await client.query(statement);
      });
    const [read, write] = ['select * from posts', "update posts set title = 'x'"];
    try {
      await through(
        'begin',
        'set transaction isolation level repeatable read',
        read,
        'commit',
      ).store();
      const refused = unstored('open-transaction');
      expect(await through('begin', write, read, 'rollback').cache()).toBe(refused);
      expect(await through(`begin; ${write}; ${read}; rollback`).cache()).toBe(refused);
      await client.query('begin isolation level repeatable read');
      expect(await through(read).cache()).toBe(refused);
      await client.query('commit');
      await through(read).store();
    } finally {
      client.release();
    }
    expect(site.said(/inside a transaction/)).toHaveLength(1);
  });

  test('a table added later keeps its pages out of the store until it has triggers', async () => {
    const site = await open();
    await site.psql(
      'create table tags (id int primary key); create materialized view kept as select 1',
    );
    await site.caughtUp();
    const tags = site.page('select * from tags');
    expect(await tags.cache()).toBe(unstored('unwatched-table'));
    expect(
      site.said(/"public.tags", which has no triggers.*stillpage postgres install/),
    ).toHaveLength(1);

    const post = await site.page(BY_ID, [1]).store();
    await site.psql('create table more (); select stillpage.watch(null, array[]::text[])');
    await eventually(async () => (await tags.cache()) === 'hit');
    await site.psql('insert into tags values (5)');
    await tags.shows('5');
    expect(await post.text()).toContain('Fog');
    expect(await site.page('select * from kept').cache()).toBe(unstored('unwatched-table'));
  });

  test('ignored tables are neither watched nor tracked, and other schemas are refused', async () => {
    const site = await open(
      'create table visits (n int); create schema other; create table other.posts (id int)',
      { follow: { ignoreTables: ['visits'], schemas: ['public'] } },
    );
    const page = await site.page('select * from visits, posts').store();
    await site.pool.query('insert into visits values (1)');
    expect(await page.cache()).toBe('hit');
    expect((await site.psql(LOGGED)).rows).toEqual([]);
    const refused = unstored('unwatched-table');
    expect(await site.page('select * from other.posts').cache()).toBe(refused);
    const viaPath = site.page(async () => {
      await site.pool.query('set search_path = other');
      await site.pool.query('select * from posts');
    });
    expect(await viaPath.cache()).toBe(refused);
  });

  test('tables of one name in the schemas of several tenants are followed', async () => {
    const site = await open('create schema t2; create table t2.posts (like posts including all)');
    await site.pool.query('set search_path = t2');
    const page = await site.page(BY_ID, [9]).store();
    await site.psql("insert into t2.posts values (9, 's', 'Snow')");
    await page.shows('Snow');
  });

  test('another database is not tracked, which is said once, unless it is followed too', async () => {
    const [site, other] = [await open(), await newDatabase(server)];
    const pool = poolOf(other.url);
    const page = await site.page(async () => (await pool.query(BY_ID, [1])).rows).store();
    await site.page(() => pool.query(BY_ID, [2]).then(() => 1)).store();
    expect(site.said(/which is not followed/)).toHaveLength(1);

    await followPostgres({ pg, connection: other.url, install: true });
    await page.store();
    await pool.query("update posts set title = 'Mist'");
    expect(await page.text()).toContain('Mist');
  });

  test('the log says so if no render is seen to read', async () => {
    const site = await open();
    for (let n = 0; n < 12; n++) await site.page(() => site.psql(BY_ID, [1]).then(() => n)).get();
    expect(site.said(/not seen to query PostgreSQL/)).toHaveLength(1);
  });

  test('a page that read a replica is not stored, and a replica cannot be followed', async () => {
    const site = await open();
    const replica = await startReplica(server);
    const connection = site.url.replace(`:${server.port}`, `:${replica.port}`);
    const pool = poolOf(connection);
    expect(await site.page(() => pool.query(BY_ID, [1]).then(() => 1)).cache()).toBe(
      unstored('replica'),
    );
    await expect(followPostgres({ pg, connection })).rejects.toThrow(/Connect to the primary/);
  });
});
