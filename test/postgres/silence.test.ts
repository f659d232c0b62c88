import { tempDir } from '../helpers/cleanup';
import { startPostgres } from '../helpers/postgres';
import { describeWith } from '../helpers/programs';
import { eventually } from '../helpers/timing';
import { unstored } from '../pages/support/site';
import { followingSite, NEWS, newDatabase, poolOf, SERVER, Setup } from './support';

const BY_ID = 'select title from posts where id = $1';
const EVENTS = `create table events (id int, kind int, note text) partition by list (kind);
  create table events_1 partition of events for values in (1);
  create table events_2 partition of events for values in (2);
  create index on events (id);
  insert into events values (1, 1, 'a'), (2, 1, 'b'), (3, 2, 'c');`;

describeWith(SERVER, 'changes that are easy to miss', () => {
  let server: Awaited<ReturnType<typeof startPostgres>>;
  beforeAll(async () => void (server = await startPostgres()));

  async function open(schema = '', setup: Setup = {}) {
    const database = await newDatabase(server, NEWS + schema);
    return { ...database, ...(await followingSite(database.url, setup)) };
  }

  test('a MERGE into a partitioned table purges the rows that it moves, inserts and updates', async () => {
    const site = await open(EVENTS);
    const event = (id: number) => site.page('select * from events where id = $1', [id]).store();
    const [first, second, third, fourth] = [
      await event(1),
      await event(2),
      await event(3),
      await event(4),
    ];
    const merge = (source: string, actions: string) =>
      site.pool.query(
        `merge into events e using (values ${source}) s (id) on e.id = s.id ${actions}`,
      );

    await merge('(1)', 'when matched then update set kind = 2');
    expect(await first.text()).toContain('"kind":2');
    await merge(
      '(4), (2)',
      "when not matched then insert values (s.id, 2, 'new') when matched then update set note = 'merged'",
    );
    expect(await fourth.text()).toContain('new');
    expect(await second.text()).toContain('merged');
    expect(await third.cache()).toBe('hit');
  });

  test('a large write to a partitioned table is logged for the whole table, in few rows', async () => {
    const site = await open(EVENTS);
    const page = await site.page('select note from events where id = 900').store();
    await site.pool
      .query(`begin; savepoint s; insert into events select n, 1 from generate_series(10, 99) n;
      rollback to s; insert into events select n, 1, 'late' from generate_series(100, 900) n; commit`);
    expect(await page.text()).toContain('late');
    expect((await site.psql('select from stillpage.changes')).rowCount).toBeLessThan(25);
    await site.pool.query("update events set note = 'next' where id = 1");
    expect(await page.cache()).toBe('hit');
  });

  test('a watched table that becomes a partition is not stored until the next install', async () => {
    const site = await open(`${EVENTS} create table events_3 (like events)`);
    await site.pool.query('alter table events attach partition events_3 for values in (3)');
    const page = site.page('select note from events');
    expect(await page.cache()).toBe(unstored('unwatched-table'));
    await site.psql("select stillpage.watch(null, '{}')");
    await eventually(async () => (await page.cache()) === 'hit');
    await site.pool.query("insert into events values (9, 3, 'attached')");
    expect(await page.text()).toContain('attached');
  });

  test.each(['truncate', 'delete from'])(
    '"%s" the log while the app is down is a gap',
    async (empty) => {
      const directory = tempDir();
      const before = await open('', { directory });
      await before.page(BY_ID, [1]).store();
      await before.pages.close();
      await before.psql(`update posts set title = 'Mist'; ${empty} stillpage.changes`);
      const after = await followingSite(before.url, { directory, follow: { install: false } });
      expect(await after.page(BY_ID, [1]).text()).toContain('Mist');
    },
  );

  test('each way of setting the search path to a schema without triggers keeps the page out', async () => {
    const site = await open(
      `create schema other; create table other.posts (like posts);
      create function enter(name text) returns void language plpgsql
        as $$ begin execute format('set local search_path = %I', name); end $$`,
      { follow: { schemas: ['public'] } },
    );
    const pool = poolOf(site.url, 1);
    const ways: [string, unknown[]?][] = [
      ['select set_config($1, $2, true)', ['search_path', 'other']],
      ["select pg_catalog.set_config('search' || '_path', 'other', true)"],
      ['select enter($1)', ['other']],
    ];
    for (const [sql, values] of ways) {
      const page = site.page(async () => {
        await pool.query('begin');
        await pool.query(sql, values);
        await pool.query(BY_ID, [1]);
        await pool.query('commit');
      });
      expect([sql, await page.cache()]).toEqual([sql, unstored('unwatched-table')]);
      // The setting has ended with its transaction.
      expect(await site.tagsOf(async () => (await pool.query(BY_ID, [1])).rows)).toBe('posts:id');
    }
  });

  test.each([
    ['now()', 'select 1 from posts where published_at <= now()', () => []],
    ['a view', 'select 1 from published', () => []],
    ['a function', 'select 1 from posts where is_due(published_at)', () => []],
    ['a Date', 'select 1 from posts where published_at <= $1', () => [new Date()]],
    ['a string', 'select 1 from posts where published_at <= $1', () => [new Date().toISOString()]],
  ])('the log says once that a page depends on the time, given by %s', async (_, sql, values) => {
    const site = await open(`alter table posts add published_at timestamptz;
      create view published as select * from posts where published_at < current_date;
      create function is_due(timestamptz) returns boolean language sql as 'select $1 < now()'`);
    await site.page('select 1 from posts where published_at <= $1', [new Date(0)]).store();
    expect(site.said(/./)).toEqual([]);
    for (let n = 0; n < 2; n++)
      await site.page(() => site.pool.query(sql, values()).then(() => n)).store();
    expect(site.said(/"posts" depends on the time.*expireAt/)).toHaveLength(1);
  });
});
