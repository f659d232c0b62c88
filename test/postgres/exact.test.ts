import pg from 'pg';
import { followPostgres } from '../../src/postgres';
import { install } from '../../src/services/postgres/database/installer';
import { KeyQuery } from '../../src/services/postgres/queries/key-query';
import { startPostgres } from '../helpers/postgres';
import { describeWith } from '../helpers/programs';
import { eventually, latch } from '../helpers/timing';
import { STORED, unstored } from '../pages/support/site';
import {
  connectionTo,
  followingSite,
  NEWS,
  newDatabase,
  poolOf,
  SERVER,
  Setup,
  withPart,
} from './support';

const BY_ID = 'select title from posts where id = $1';
const WITH_AUTHOR = 'select name from posts p join authors a on a.id = author_id where p.id = $1';
const COMMENTS = `create table comments (id int primary key, post_id int references posts, user_id int references authors);
  insert into comments values (1, 1, 2), (2, 2, 2);`;

describeWith(SERVER, 'purging only what changed', () => {
  let server: Awaited<ReturnType<typeof startPostgres>>;
  beforeAll(async () => void (server = await startPostgres()));
  afterEach(() => jest.restoreAllMocks());

  async function open(schema = '', setup: Setup = {}) {
    const database = await newDatabase(server, NEWS + schema);
    return { ...database, ...(await followingSite(database.url, setup)) };
  }

  async function expectTags(site: Awaited<ReturnType<typeof open>>, cases: [string, string][]) {
    for (const [sql, tags] of cases) expect([sql, await site.tagsOf(sql)]).toEqual([sql, tags]);
  }

  describe('joins', () => {
    test('depend on the keys that can join', async () => {
      const site = await open(
        `${COMMENTS} insert into posts select n, null, null, 1 from generate_series(10, 600) n`,
      );
      const thread =
        'posts p left join comments c on post_id = p.id left join authors u on u.id = user_id';
      await expectTags(site, [
        [
          `select count(*) from ${thread} where slug = 'fog'`,
          'authors:id comments:post_id posts:slug',
        ],
        [`select 1 from ${thread} where slug = 'none'`, 'posts:slug'],
        [`select 1 from ${thread} where title = 'Fog'`, 'authors:id comments:post_id posts'],
        [`select 1 from ${thread} where u.id = 2`, 'authors:id comments:user_id posts:id posts:id'],
        [`select 1 from ${thread} where u.id = 2 or p.id = 1`, 'authors comments posts'],
        [`select 1 from ${thread} where author_id = 1`, 'authors comments posts:author_id'],
        [
          'select 1 from posts where id in (select post_id from comments where id = 1)',
          'comments:id posts:id',
        ],
        [
          'select 1 from posts where id not in (select post_id from comments where id = 1)',
          'comments:id posts',
        ],
        [
          'select 1 from posts p where exists (select 1 from comments where id = 1 and post_id = p.id)',
          'comments:id posts:id',
        ],
        [
          'select 1 from posts p where exists (select count(*) from comments where id = 1 and post_id = p.id)',
          'comments:id posts',
        ],
      ]);
      expect(site.said(/./)).toEqual([]);
    });

    test('a commit between a query and the look-up of its keys keeps the page out', async () => {
      const site = await open();
      await site.page(WITH_AUTHOR, [2]).store();
      const gate = latch();
      const { json } = Object.getPrototypeOf(connectionTo(site.url));
      jest
        .spyOn(Object.getPrototypeOf(connectionTo(site.url)), 'json')
        .mockImplementation(async function (...args: any[]) {
          if (args[0].includes('row_security')) await gate.pass();
          return json.apply(this, args);
        });
      const page = site.page(WITH_AUTHOR, [1]);
      const first = page.get();
      await gate.reached;
      await site.psql('update posts set author_id = 2 where id = 1');
      await poolOf(site.url).query('do $$ begin end $$');
      gate.open();
      expect((await first).cache).toBe(unstored('purged'));
    });

    test("a visitor's odd value stays a value, and spoils the look-up for nobody", async () => {
      const site = await open();
      const bySlug = WITH_AUTHOR.replace('p.id', 'slug');
      const sql = jest.spyOn(KeyQuery.prototype, 'sql');
      expect(await site.tagsOf(bySlug, ["\\'); select 1 / 0; --"])).toBe('posts:slug');
      await site.page(() => site.pool.query(bySlug, ['a\0b']).catch(() => 1)).get();
      await site.page(() => site.pool.query(WITH_AUTHOR, ['9'.repeat(25)]).catch(() => 1)).get();
      expect(sql).toHaveBeenCalledTimes(3);
      expect(await site.tagsOf(bySlug, ['fog'])).toBe('authors:id posts:slug');
      expect(await site.tagsOf(WITH_AUTHOR, [1])).toBe('authors:id posts:id');
      expect(site.said(/./)).toEqual([]);
    });

    test.each([
      ['may not read them', ''],
      [
        'sees only some rows',
        'grant select on posts to public; alter table posts enable row level security',
      ],
    ])('depend on whole tables if the following role %s', async (title, rights) => {
      const role = title.replaceAll(' ', '_');
      const { url } = await newDatabase(server, `${NEWS} create role ${role} login; ${rights}`);
      await install(connectionTo(url), {}, [role]);
      const connection = withPart(url, { username: role });
      const site = await followingSite(url, { follow: { connection, install: false } });
      for (const id of [1, 2])
        expect(await site.tagsOf(WITH_AUTHOR, [id])).toBe('authors posts:id');
      expect(site.said(/keys of a join could not be looked up/)).toHaveLength(1);
    });
  });

  test('keys are the selective ones among indexes, foreign keys and keyColumns', async () => {
    const site = await open(
      `${COMMENTS} create table parts (field text, entity_id int); create index on parts (field, entity_id);
      create table words (locale_id int, word text); create index on words (locale_id, word);
      insert into words select n % 2, n / 2 from generate_series(1, 100) n; analyze words`,
      { follow: { keyColumns: ['posts.title'] } },
    );
    await expectTags(site, [
      ['select 1 from comments where post_id = 1', 'comments:post_id'],
      ["select 1 from parts where field = 'seo' and entity_id = 1", 'parts:entity_id'],
      ["select 1 from words where locale_id = 1 and word = '7'", 'words:word'],
      ["select 1 from posts where title = 'Fog'", 'posts:title'],
    ]);
  });

  test('an update of only ignored columns, or of nothing, purges nothing', async () => {
    const site = await open(
      `alter table posts add views int default 0, add likes int default 0; create index on posts (views);
      insert into posts select n from generate_series(10, 500) n`,
      { follow: { ignoreColumns: ['posts.views', 'public.posts.likes'] } },
    );
    const unseen = 'select title from posts where views = 0 and author_id is not null';
    const pages = [await site.page(BY_ID, [1]).store(), await site.page(unseen).store()];
    for (const write of [
      'update posts set views = views + 1 where id = 1',
      'update posts set views = views + 1, likes = 3, title = title',
      'update posts set title = title where id = 1',
      'update authors set name = name',
    ]) {
      await site.pool.query(write);
      for (const page of pages) expect([write, await page.cache()]).toEqual([write, 'hit']);
    }
    await site.pool.query("update posts set views = 9, title = 'Mist' where id = 1");
    for (const page of pages) expect(await page.cache()).toBe(STORED);
    await site.pool.query(
      "update posts set views = 0, title = case id when 1 then 'Haze' else title end",
    );
    for (const page of pages) expect(await page.text()).toContain('Haze');
  });

  test('an update of a column that its snapshot does not know still purges', async () => {
    const site = await open();
    const writer = poolOf(site.url, 1);
    await writer.query('begin isolation level repeatable read; select 1');
    await site.pool.query('alter table posts add mood text');
    const page = await site.page('select mood from posts where id = 1').store();
    await writer.query("update posts set mood = 'calm' where id = 1; commit");
    expect(await page.text()).toContain('calm');
  });

  test('a column option that cannot work is refused, and one that needs an install says so', async () => {
    const site = await open('alter table posts add at date', { follow: false });
    const follow = (options: object) => followPostgres({ pg, connection: site.url, ...options });
    await expect(follow({ ignoreColumns: ['views'] })).rejects.toThrow(
      /no column "views".*table.column/,
    );
    await expect(follow({ keyColumns: ['posts.at'] })).rejects.toThrow(/cannot be a key/);
    await install(connectionTo(site.url), {});
    await follow({ ignoreColumns: ['posts.at'] });
    expect(site.said(/install --ignore-column posts.at`/)).toHaveLength(1);
  });

  test("a tenant's write purges only that tenant, and a schema without triggers stops no other", async () => {
    const tenant = (name: string) => `create schema ${name};
      create table ${name}.posts (like posts including all); insert into ${name}.posts table posts;`;
    const site = await open(tenant('t1') + tenant('t2'));
    const pool = poolOf(site.url, 1);
    const of = (name: string) =>
      site.page(async () => {
        await pool.query(`set search_path = ${name}, public`);
        return (await pool.query(BY_ID, [1])).rows;
      });
    await site.pool.query(tenant('t3'));
    expect(await of('t3').cache()).toBe(unstored('unwatched-table'));
    const pages = [await of('t1').store(), await of('t2').store(), await of('public').store()];
    await site.pool.query("update t2.posts set title = 'Mist' where id = 1");
    const replies = [];
    for (const page of pages) replies.push(await page.get());
    expect(replies.map(({ cache }) => cache)).toEqual(['hit', STORED, 'hit']);
    expect(replies[1].text).toContain('Mist');
    await expectTags(site, [
      ['SET search_path to t1; select 1 from posts where id = 1', 't1.posts:id'],
      ['set local search_path = t1, t2; select 1 from posts where id = 1', 't1.posts t2.posts'],
    ]);
  });

  test('a function counts for all tables only if it may read one', async () => {
    const site = await open(`create extension unaccent; create extension citext;
      create function slugify(text) returns text language sql immutable as $$ select lower(replace($1, ' ', '-')) $$;
      create function loud(t text) returns text language plpgsql as $$ begin return upper(slugify(t)); end $$;
      create function total() returns bigint language sql immutable as 'select count(*) from posts';
      create function twice() returns bigint language sql immutable as 'select 2 * total()';
      create function counted(t text) returns bigint language plpgsql immutable
        as $$ declare n bigint; begin execute 'select count(*) from ' || t into n; return n; end $$`);
    const of = (call: string) => `select ${call} from posts where id = 1`;
    await expectTags(site, [
      ...['unaccent(title)', 'slugify(title)', 'loud(title)', "replace(title, 'a', 'b')"].map(
        (call): [string, string] => [of(call), 'posts:id'],
      ),
      [of('twice()'), '*'],
      [of("counted('auth' || 'ors')"), '*'],
    ]);
  });

  test('row security counts only for a role that does not bypass it, and set_tenant() is no write', async () => {
    const site = await open(`create role reader login bypassrls; grant select on posts to reader;
      alter table posts enable row level security;
      create policy own on posts using (author_id = current_setting('app.tenant')::int);
      create view all_posts as select * from posts; grant select on all_posts to reader;
      create function set_tenant(id text) returns void language plpgsql
        as $$ begin perform set_config('app.tenant', id, true); end $$`);
    const pool = poolOf(withPart(site.url, { username: 'reader' }), 1);
    const asTenant = (sql: string) => async () => {
      await pool.query('begin');
      await pool.query('select set_tenant($1)', ['2']);
      const { rows } = await pool.query(sql, [1]);
      await pool.query('commit');
      return rows;
    };
    expect(await site.tagsOf(asTenant(BY_ID))).toBe('posts:id');
    expect(await site.tagsOf(asTenant(BY_ID.replace('posts', 'all_posts')))).toBe('*');
    const page = await site.page(asTenant(BY_ID)).store();
    await site.psql('alter role reader nobypassrls');
    await eventually(async () => (await page.text()) === '[]');
    expect(await site.tagsOf(asTenant(BY_ID))).toBe('*');
  });
});
