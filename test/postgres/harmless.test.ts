import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { install, uninstall } from '../../src/services/postgres/database/installer';
import { installSql } from '../../src/services/postgres/schema/install-sql';
import { tempDir } from '../helpers/cleanup';
import { startPostgres } from '../helpers/postgres';
import { describeWith, findProgram } from '../helpers/programs';
import { eventually } from '../helpers/timing';
import { STORED, unstored } from '../pages/support/site';
import {
  connectionTo,
  followingSite,
  LOGGED,
  NEWS,
  newDatabase,
  outsider,
  SERVER,
  someoneWaits,
  withPart,
} from './support';

const BY_ID = 'select title from posts where id = $1';
const retitle = (title: string, id = 1) => `update posts set title = '${title}' where id = ${id}`;
const run = (program: string, ...args: string[]) => promisify(execFile)(findProgram(program), args);

async function dump(url: string, ...flags: string[]) {
  const file = `${tempDir()}/dump`;
  await run('pg_dump', '-Fc', '-f', file, ...flags, url);
  return (into: string, ...more: string[]) =>
    run('pg_restore', '--exit-on-error', '-d', into, ...more, file);
}

async function startWith(setting: string) {
  const server = await startPostgres();
  await outsider(server.url)(`alter system set ${setting}`);
  await server.stop();
  await server.startAgain();
  return server;
}

describeWith([...SERVER, 'pg_dump', 'pg_restore'], 'what worked before the install', () => {
  let server: Awaited<ReturnType<typeof startPostgres>>;
  beforeAll(async () => void (server = await startWith('wal_level = logical')));

  async function installed(schema = NEWS, roles: string[] = []) {
    const database = await newDatabase(server, schema);
    const connection = connectionTo(database.url);
    await install(connection, {}, roles);
    return { ...database, connection };
  }

  async function open(schema = '') {
    const database = await newDatabase(server, NEWS + schema);
    return { ...database, ...(await followingSite(database.url)) };
  }

  test('a publication of all tables goes on', async () => {
    const source = await newDatabase(
      server,
      `${NEWS} create publication everything for all tables`,
    );
    const copy = await newDatabase(server, `${NEWS} truncate authors cascade`);
    await source.psql("select pg_create_logical_replication_slot('copy', 'pgoutput')");
    await copy.psql(`create subscription copy connection '${source.url}' publication everything
      with (create_slot = false)`);
    await followingSite(source.url);
    await source.psql(retitle('Mist'));
    for (let round = 0; round < 2; round++) await source.psql("select stillpage.trim('0s')");
    await source.psql(retitle('Haze'));
    await eventually(async () => (await copy.psql(BY_ID, [1])).rows[0]?.title === 'Haze', 20_000);
    await copy.psql('drop subscription copy');
  });

  test('a prepared transaction purges, though a crash has taken its row of the log', async () => {
    const own = await startWith('max_prepared_transactions = 1');
    const database = await newDatabase(own);
    const site = { ...database, ...(await followingSite(database.url)) };
    const page = await site.page(BY_ID, [1]).store();
    await site.psql(`begin; ${retitle('Mist')}; prepare transaction 'late'`);
    await own.stop('SIGQUIT');
    await own.startAgain();
    await eventually(async () => (await site.pages.list()).pages.length === 0);
    await site.caughtUp();
    await page.store();
    await site.pool.query(retitle('Hail', 2));
    expect(await page.cache()).toBe('hit');
    await site.psql("commit prepared 'late'");
    await page.shows('Mist');
  });

  test.each([
    ['the command', (url: string) => install(connectionTo(url), {})],
    ['a migration', (url: string) => outsider(url)(installSql({}))],
  ])('a transaction that writes two tables commits beside %s', async (_, installOn) => {
    const { url, psql } = await newDatabase(server);
    const app = outsider(url);
    // The app looks for a deadlock before the install does, and so would be its victim.
    await app(`set deadlock_timeout = '700ms'; begin; ${retitle('Mist')}`);
    const installing = installOn(url);
    await someoneWaits(psql);
    await app("update authors set name = 'Cy' where id = 1; commit");
    await installing;
    const { rowCount } = await psql(LOGGED);
    await psql(`${retitle('Haze')}; update authors set name = 'Di' where id = 1`);
    expect((await psql(LOGGED)).rowCount).toBe(rowCount + 2);
  });

  test('a table that is locked, or that cannot be watched, is named and fails no other', async () => {
    const { url, psql } = await newDatabase(
      server,
      `${NEWS} create table chunks (id int); create table theirs (id int);
      create role maker login; grant all on schema public to maker;
      do $$ begin execute format('grant create on database %I to maker', current_database()); end $$;
      alter table authors owner to maker; alter table posts owner to maker; alter table chunks owner to maker;
      alter role maker set deadlock_timeout = '100ms';
      create function refuse() returns event_trigger language plpgsql as $$ begin
        if exists (select from pg_event_trigger_ddl_commands() where object_identity ~ 'on public.chunks')
        then raise feature_not_supported using message = 'no transition tables here'; end if;
      end $$;
      create event trigger refuse on ddl_command_end execute function refuse()`,
    );
    await outsider(url)('begin; lock table authors in row exclusive mode');
    expect(await install(connectionTo(withPart(url, { username: 'maker' })), {})).toEqual({
      locked: ['public.authors'],
      problems: [
        'public.chunks cannot be watched: no transition tables here',
        'public.theirs cannot be watched: maker does not own it',
      ],
    });
    await psql(retitle('Mist'));
    expect((await psql(LOGGED)).rowCount).toBe(1);
  });

  test("the app's role dumps the data, and restores it into a migrated database", async () => {
    await outsider(server.url)('create role app login');
    const schema = `${NEWS} grant all on authors, posts to app;`;
    const source = await installed(schema, ['app']);
    await followingSite(source.url);
    await source.psql(retitle('Mist'));
    const asApp = (url: string) => withPart(url, { username: 'app' });
    await dump(asApp(source.url));
    const restore = await dump(asApp(source.url), '--data-only');

    const target = await installed(`${schema} truncate authors cascade`, ['app']);
    const site = await followingSite(asApp(target.url), { follow: { install: false } });
    const page = await site.page(BY_ID, [1]).store();
    await restore(asApp(target.url));
    await page.shows('Mist');
    await target.psql(retitle('Haze'));
    await page.shows('Haze');
    expect(site.said(/./)).toEqual([]);
  });

  test.each([
    ['schema', '--schema=shop'],
    ['table', '--table=lone'],
  ])('a dump of one %s restores once the target has had an install', async (_, flag) => {
    const source = await installed(`create schema shop; create table shop.lone (id int);
      create table public.lone (id int); insert into lone values (1); insert into shop.lone values (1)`);
    const restore = await dump(source.url, flag);
    const target = await installed('');
    await restore(target.url);
    const site = await followingSite(target.url, { follow: { install: false } });
    const table = flag.includes('shop') ? 'shop.lone' : 'lone';
    const page = await site.page(`select * from ${table}`).store();
    await target.psql(`insert into ${table} values (2)`);
    await page.shows('2');
  });

  test('writes go on without the log, no page is old, and an install brings it back', async () => {
    const site = await open();
    const page = await site.page(BY_ID, [1]).store();
    await site.psql('drop table stillpage.changes');
    await site.psql(retitle('Mist'));
    await page.shows('Mist');
    const slow = outsider(site.url);
    await slow(`begin; ${retitle('Haze')}`);
    await install(connectionTo(site.url), {});
    await eventually(async () => (await page.cache()) === 'hit');
    await slow('commit');
    await page.shows('Haze');
  });

  test('with no app running, writers keep the log small, and the app starts under a statement_timeout', async () => {
    const { url, psql } = await installed();
    const rows = async () =>
      Number((await psql('select count(*) from stillpage.changes')).rows[0].count);
    await psql('select stillpage.trim()');
    await psql(`insert into stillpage.changes (label, keys)
      select 'posts', array[repeat('x', 500)] from generate_series(1, 70000)`);
    await psql("update stillpage.state set to_trim = default, since = now() - interval '1 day'");

    await psql(
      `create role hasty login superuser; alter role hasty set statement_timeout = '20ms'`,
    );
    const site = await followingSite(url, {
      follow: { connection: withPart(url, { username: 'hasty' }), install: false },
    });
    await site.page(BY_ID, [1]).store();
    await site.pages.close();
    expect(await rows()).toBeGreaterThan(20_000);

    const writes = Array.from({ length: 1500 }, (_, n) => retitle(`Fog ${n}`));
    await psql(writes.join(';'));
    expect(await rows()).toBeLessThanOrEqual(1501);
  });

  test('an uninstall never holds the locks of more than one table', async () => {
    const tables = Array.from({ length: 30 }, (_, n) => `create table t${n} (id int);`);
    const { psql, connection } = await installed(tables.join(''));
    await psql(`create unlogged table held (locks bigint);
      create function count_locks() returns event_trigger language plpgsql as
        'begin insert into held select count(*) from pg_locks where pid = pg_backend_pid(); end';
      create event trigger count_locks on sql_drop execute function count_locks()`);
    expect(await uninstall(connection)).toHaveLength(30);
    // All at once it would be five for each table, which fills the server's memory for locks.
    expect(Number((await psql('select max(locks) from held')).rows[0].max)).toBeLessThan(60);
    expect((await psql("select to_regnamespace('stillpage') as left")).rows[0].left).toBeNull();
  });

  test('a foreign partition takes writes, and pages of its table are no longer stored', async () => {
    const far = await newDatabase(server, 'create table events (id int)');
    const site = await open(`create table events (id int) partition by list (id);
      create table events_1 partition of events for values in (1)`);
    const page = await site.page('select * from events').store();
    await site.psql(`create extension postgres_fdw;
      create server far foreign data wrapper postgres_fdw
        options (host '127.0.0.1', port '${server.port}', dbname '${new URL(far.url).pathname.slice(1)}');
      create user mapping for sample server far options (user 'sample');
      create foreign table events_2 partition of events for values in (2) server far options (table_name 'events')`);
    await site.psql(
      'insert into events values (1), (2); update events set id = id; delete from events where id = 1',
    );
    await page.shows('2');
    await eventually(async () => (await page.cache()) === unstored('unwatched-table'));
  });

  test('a backfill under temp_file_limit passes in batches, or with the triggers off', async () => {
    const site = await open('insert into posts select n from generate_series(10, 20000) n');
    const page = await site.page(BY_ID, [10]).store();
    const backfill = outsider(site.url);
    await backfill("set work_mem = '256kB'; set temp_file_limit = '64kB'");
    await expect(backfill("update posts set title = 'All'")).rejects.toThrow(/temp_file_limit/);
    await backfill("update posts set title = 'Batch' where id < 1000");
    await page.shows('Batch');
    await backfill(`begin; alter table posts disable trigger stillpage_update; update posts set title = 'All';
      alter table posts enable always trigger stillpage_update; commit`);
    await page.shows('All');
  });

  test("a second app's install takes nothing from the first", async () => {
    const { url, psql } = await newDatabase(server);
    const site = await followingSite(url, { follow: { keyColumns: ['authors.name'] } });
    const ann = await site.page("select id from authors where name = 'Ann'").store();
    await install(connectionTo(url), { ignoreTables: ['posts'] });
    await psql("update authors set name = 'Cy' where id = 2");
    await site.caughtUp();
    expect(await ann.cache()).toBe('hit');

    await install(connectionTo(url), { ignoreColumns: ['posts.title'] });
    await site.pool.query('create table later ()');
    const post = await site.page(BY_ID, [1]).store();
    await site.pool.query(retitle('Mist'));
    expect(await post.text()).toContain('Mist');
  });

  test('after ENABLE TRIGGER ALL the log says what happened, and an install mends it', async () => {
    const site = await open();
    const page = await site.page(BY_ID, [1]).store();
    await site.pool.query(
      'alter table posts disable trigger all; alter table posts enable trigger all',
    );
    expect(await page.cache()).toBe(unstored('unwatched-table'));
    expect(site.said(/after ENABLE TRIGGER or pg_restore.*postgres install/)).toHaveLength(1);
    await install(connectionTo(site.url), {});
    await eventually(async () => (await page.cache()) === STORED);
  });

  test("an update is not failed by its columns' types, names or sizes", async () => {
    const site =
      await open(`create table odd (id int primary key, r json, "o'%s" point, n numeric, big text);
      alter table odd alter big set storage external;
      insert into odd values (1, '"\\u0000"', '(1,1)', 1.0, ''), (2, null, null, 1, repeat('x', 2000000))`);
    const page = await site.page('select n from odd where id = 1').store();
    await site.pool.query('update odd set n = n where id = 1; update odd set n = 2 where id = 2');
    expect(await page.cache()).toBe('hit');
    await site.pool.query('update odd set n = 1.00 where id = 1');
    expect(await page.text()).toContain('1.00');
  });
});
