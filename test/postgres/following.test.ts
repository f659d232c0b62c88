import { Redis } from 'ioredis';
import pg from 'pg';
import { MemoryPageStore } from '../../src';
import { followPostgres } from '../../src/postgres';
import { RedisPageStore } from '../../src/redis';
import { Connection } from '../../src/services/postgres/database/connection';
import { onCleanup, tempDir } from '../helpers/cleanup';
import { startPgbouncer, startPostgres } from '../helpers/postgres';
import { describeWith } from '../helpers/programs';
import { startRedis } from '../helpers/redis';
import { eventually, latch } from '../helpers/timing';
import { STORED } from '../pages/support/site';
import {
  followingSite,
  LOGGED,
  NEWS,
  newDatabase,
  outsider,
  SERVER,
  Setup,
  withPart,
} from './support';

const BY_ID = 'select * from posts where id = $1';
const retitle = (id: number, title: string) =>
  `update posts set title = '${title}' where id = ${id}`;

/** An app with a page for each of the posts 1 and 2, and one that reads nothing. */
async function app(url: string, setup: Setup = {}) {
  const site = await followingSite(url, setup);
  const [fog, rain, about] = [site.page(BY_ID, [1]), site.page(BY_ID, [2]), site.page(() => 'us')];
  const storeAll = async () => {
    for (const page of [fog, rain, about]) await page.store();
  };
  const caches = async () => [await fog.cache(), await rain.cache(), await about.cache()];
  return { ...site, fog, rain, about, storeAll, caches };
}

describeWith([...SERVER, 'pgbouncer', 'redis-server'], 'following PostgreSQL', () => {
  let server: Awaited<ReturnType<typeof startPostgres>>;
  beforeAll(async () => void (server = await startPostgres()));
  afterEach(() => jest.restoreAllMocks());

  async function open(setup: Setup = {}, schema = '') {
    const database = await newDatabase(server, NEWS + schema);
    const site = await app(database.url, setup);
    await site.storeAll();
    return { ...database, ...site };
  }

  test('commits count in the order they end, and an open transaction holds up no other', async () => {
    const site = await open();
    const slow = outsider(site.url);
    await slow(`begin; ${retitle(1, 'Mist')}`);
    await site.psql(retitle(2, 'Hail'));
    await site.rain.shows('Hail');
    expect(await site.fog.cache()).toBe('hit');
    await slow('commit');
    await site.fog.shows('Mist');
  });

  test('while nothing commits it asks only for the snapshot, and misses no change after that', async () => {
    const own = await startPostgres();
    const psql = outsider(own.url);
    await psql(NEWS);
    const site = await app(own.url);
    const sent = jest.spyOn(Connection.prototype, 'text');
    const quiet = () => {
      sent.mockClear();
      return eventually(() => {
        const last = sent.mock.calls.slice(-12).map(([sql]) => sql);
        expect(last).toEqual(Array(12).fill('select pg_catalog.pg_current_snapshot()'));
      }, 15_000);
    };
    await site.storeAll();
    // Once a later transaction has ended, this one's commit changes only the list of open ones.
    const slow = outsider(own.url);
    await slow(`begin; ${retitle(1, 'Mist')}`);
    await psql(retitle(7, 'Hail'));
    await quiet();
    await slow('commit');
    await site.fog.shows('Mist');
    expect(await site.rain.cache()).toBe('hit');
    await quiet();
    await psql("alter table posts add column mood text default 'calm'");
    await site.rain.shows('calm');
  }, 60_000);

  test('each way of committing resolves after its purge, and a failed transaction purges nothing', async () => {
    const site = await open(
      {},
      `create function rename(text) returns void language sql
      as 'update posts set title = $1 where id = 1'`,
    );
    const client = await site.pool.connect();
    try {
      const ways = {
        A: ['begin', retitle(1, 'A'), 'select 1', 'commit'],
        B: [`with done as (${retitle(1, 'B')} returning 1) select * from done`],
        C: ["select RENAME('C')"],
        D: [`begin; ${retitle(1, 'D')}; commit`],
        E: ['begin', retitle(1, 'E'), 'commit and chain'],
      };
      for (const [title, statements] of Object.entries(ways)) {
        await site.fog.store();
        for (const statement of statements) await client.query(statement);
        expect(await site.fog.text()).toContain(`"${title}"`);
      }
      await client.query(retitle(2, 'Never'));
      await expect(client.query('select 1 / 0')).rejects.toThrow('division by zero');
      expect((await client.query('commit')).command).toBe('ROLLBACK');
    } finally {
      client.release();
    }
    await site.caughtUp();
    expect(await site.rain.cache()).toBe('hit');
  });

  test('a bulk write is one row of the log, and the log holds no value', async () => {
    const site = await open();
    await site.psql(
      "insert into posts select n from generate_series(10, 5000) n; update posts set slug = 'private' where id = 7",
    );
    const { rows } = await site.psql(LOGGED);
    expect(rows).toEqual([
      { keys: null },
      { keys: expect.arrayContaining([expect.stringMatching(/^slug=/)]) },
    ]);
    expect(JSON.stringify(rows)).not.toContain('private');
    await site.caughtUp();
    expect(await site.caches()).toEqual([STORED, STORED, 'hit']);
  });

  test('a change of the schema purges, and the triggers fail no write after it', async () => {
    const site = await open({}, `create table "it's ""odd"" %s" ("a'b %I" text primary key)`);
    await site.psql("alter table posts add column mood text default 'calm', drop column slug");
    await site.fog.shows('calm');
    await site.psql(`alter table posts disable trigger user; ${retitle(1, 'Unseen')}`);
    await site.fog.shows('Unseen');
    await site.psql(
      "select stillpage.watch(null, '{}'); alter table posts rename author_id to writer",
    );
    await site.caughtUp();
    await site.fog.store();
    await site.pool.query(retitle(1, 'Mist'));
    expect(await site.fog.text()).toContain('Mist');

    const odd = await site
      .page(`select * from "it's ""odd"" %s" where "a'b %I" = $1`, ['é'])
      .store();
    await site.pool.query(`insert into "it's ""odd"" %s" values ('é')`);
    expect(await odd.text()).toContain('é');
  });

  test('a partition is followed once it has triggers, and detaching one purges', async () => {
    const site = await open(
      {},
      `create table events (id int primary key) partition by list (id);
      create table events_1 partition of events for values in (1)`,
    );
    const events = await site.page('select * from events').store();
    await site.psql(
      'create table events_2 partition of events for values in (2); insert into events_2 values (2)',
    );
    await events.shows('2');
    expect(await events.cache()).toMatch(/unwatched-table/);
    await site.psql("select stillpage.watch(null, '{}')");
    await site.caughtUp();
    await events.store();
    await site.pool.query('alter table events detach partition events_2');
    expect(await events.text()).toBe('[]');
  });

  test('works through pgbouncer in transaction mode', async () => {
    const { url, psql } = await newDatabase(server);
    const site = await app(withPart(url, { port: String(await startPgbouncer(server)) }));
    await site.storeAll();
    await psql(retitle(1, 'Mist'));
    await site.fog.shows('Mist');
    const client = await site.pool.connect();
    for (const statement of ['begin', retitle(1, 'Haze'), 'commit']) await client.query(statement);
    client.release();
    expect(await site.fog.text()).toContain('Haze');
    expect(await site.rain.cache()).toBe('hit');
  });

  test('another role writes without rights on the log, and follows it once it has them', async () => {
    const site = await open({}, 'create role editor login; grant all on posts to editor');
    const connection = withPart(site.url, { username: 'editor' });
    await outsider(connection)(retitle(1, 'Mist'));
    await site.fog.shows('Mist');
    await site.pages.close();

    await expect(app(connection)).rejects.toThrow(/permission denied.*Use a role that owns/);
    const refusal = await app(connection, { follow: { install: false } }).catch((error) => error);
    expect(refusal.code).toBe('STILLPAGE_POSTGRES_SETUP');
    await site.psql(refusal.message.split('run: ')[1]);
    const editor = await app(connection, { follow: { install: false } });
    await editor.storeAll();
    await site.psql(retitle(1, 'Haze'));
    await editor.fog.shows('Haze');
  });

  describe('after a restart of the app', () => {
    async function stopped() {
      const directory = tempDir();
      const site = await open({ directory });
      await site.pages.close();
      return { ...site, directory };
    }

    test('it serves no page until it has caught up, and keeps those that did not change', async () => {
      const { url, psql, directory } = await stopped();
      await psql(retitle(1, 'Mist'));
      const site = await app(url, { directory, follow: false });
      const gate = latch();
      const lease = site.store.lease.bind(site.store);
      jest
        .spyOn(site.store, 'lease')
        .mockImplementationOnce((...args) => gate.pass().then(() => lease(...args)));
      const starting = followPostgres({ pg, connection: url, install: true });
      await gate.reached;
      expect(await site.fog.text()).toContain('Mist');
      gate.open();
      await starting;
      expect(await site.caches()).toEqual([STORED, 'hit', 'hit']);
    });

    test('it drops its tracked pages if the log was trimmed meanwhile', async () => {
      const { url, psql, directory } = await stopped();
      await psql(retitle(1, 'Mist'));
      for (let round = 0; round < 2; round++) await psql("select stillpage.trim('0s')");
      expect((await psql(LOGGED)).rows).toEqual([]);
      expect(await (await app(url, { directory })).caches()).toEqual([STORED, STORED, 'hit']);
    });

    test('a page that was stored while nobody followed is not served', async () => {
      const { url, psql, directory } = await stopped();
      const careless = await app(url, { directory, follow: false });
      await careless.pages.clear();
      await careless.storeAll();
      await careless.pages.close();
      await psql(retitle(1, 'Mist'));
      const site = await app(url, { directory });
      expect(await site.fog.text()).toContain('Mist');
      expect(await site.caches()).toEqual(['hit', STORED, STORED]);
    });
  });

  test.each(['began', 'ended'])(
    'a page is not served if following %s in the middle of its render',
    async (change) => {
      const { url, psql } = await newDatabase(server);
      const site = await followingSite(url);
      const follow = () => followPostgres({ pg, connection: url });
      const stop = async () => site.following && site.following.close();
      const gate = latch();
      const page = site.page(async () => {
        if (change === 'ended') await gate.pass();
        const { rows } = await site.pool.query(BY_ID, [1]);
        if (change === 'began') await gate.pass();
        return rows;
      });
      if (change === 'began') await stop();
      const first = page.get();
      await gate.reached;
      await (change === 'began' ? follow() : stop());
      gate.open();
      await first;
      if (change === 'ended') await follow();
      await psql(retitle(1, 'Mist'));
      await site.caughtUp();
      expect(await page.text()).toContain('Mist');
    },
  );

  test('on Redis too, a restart purges only what changed meanwhile', async () => {
    const client = new Redis((await startRedis()).url);
    onCleanup(() => client.disconnect());
    const onRedis = () => ({ pages: { store: new RedisPageStore({ client }) } });
    const site = await open(onRedis());
    await site.pages.close();
    await site.psql(retitle(1, 'Mist'));
    expect(await (await app(site.url, onRedis())).caches()).toEqual([STORED, 'hit', 'hit']);
  });

  test('the position stays behind a purge that has not landed', async () => {
    const store = new MemoryPageStore();
    jest.spyOn(store, 'close').mockResolvedValue();
    const site = await open({ pages: { store } });
    const broken = jest.spyOn(store, 'purge').mockRejectedValue(new Error('The disk is full.'));
    await site.pool.query(retitle(1, 'Mist'));
    expect(await site.fog.text()).toContain('Mist');
    await site.pages.close();
    broken.mockRestore();
    expect(await (await app(site.url, { pages: { store } })).caches()).toEqual([
      STORED,
      'hit',
      'hit',
    ]);
  });

  test('a commit whose purge cannot be read succeeds, and tracked pages are withheld', async () => {
    const site = await open();
    const cut = jest.spyOn(Connection.prototype, 'text').mockRejectedValue(new Error('No route.'));
    expect((await site.pool.query(retitle(1, 'Mist'))).rowCount).toBe(1);
    expect(await site.fog.text()).toContain('Mist');
    expect(await site.about.cache()).toBe('hit');
    cut.mockRestore();
    await eventually(async () => (await site.fog.cache()) === 'hit');
  });

  test('pages are served while the server is away; only a crash drops them', async () => {
    const own = await startPostgres();
    const psql = outsider(own.url);
    await psql(NEWS);
    const site = await app(own.url);
    await site.storeAll();
    const state = async () => (await site.pages.stats()).postgres;

    await own.stop();
    await eventually(async () => (await state()).lagMs > 300 && !!(await state()).lastError);
    expect(await site.caches()).toEqual(['hit', 'hit', 'hit']);
    await own.startAgain();
    await psql(retitle(1, 'Mist'));
    await site.fog.shows('Mist');
    expect(await site.rain.cache()).toBe('hit');
    expect(await state()).toEqual({ lagMs: expect.any(Number) });
    expect(site.said(/cannot follow|following PostgreSQL again/)).toHaveLength(2);

    await own.stop('SIGQUIT');
    await own.startAgain();
    await eventually(async () => (await site.pages.list()).pages.length === 1);
  });

  test('without its log it caches nothing, until that is installed again', async () => {
    const site = await open();
    await site.psql(`drop schema stillpage cascade; ${retitle(1, 'Mist')}`);
    await site.fog.shows('Mist');
    expect(site.said(/log of changes is gone/)).toHaveLength(1);
    await (await followPostgres({ pg, connection: site.url, install: true })).close();
    await eventually(async () => (await site.fog.cache()) === 'hit');
    await site.psql(retitle(1, 'Haze'));
    await site.fog.shows('Haze');
  });

  test('close() unwraps pg and ends its connections', async () => {
    const before = [pg.Client.prototype.query, pg.Pool.prototype.connect];
    const site = await open();
    expect(pg.Client.prototype.query).not.toBe(before[0]);
    await site.following.close();
    expect([pg.Client.prototype.query, pg.Pool.prototype.connect]).toEqual(before);
    expect((await site.pages.stats()).postgres).toBeUndefined();
    const ours = "select from pg_stat_activity where application_name = 'stillpage'";
    await eventually(async () => (await site.psql(ours)).rowCount === 0);
  });

  test('each mistake gets an error that names the fix', async () => {
    const { url, psql } = await newDatabase(server);
    const site = await app(url, { follow: false });
    const follow = (options: object) => followPostgres({ pg, connection: url, ...options });
    await expect(follow({ pg: site.pool })).rejects.toThrow(/"pg" must be the pg module/);
    await expect(follow({ connection: undefined })).rejects.toThrow(/"connection" must be/);
    await expect(follow({ connection: site.pool })).rejects.toThrow(/"connection" must be/);
    await expect(follow({ ignore: [] })).rejects.toThrow(/no option "ignore".*ignoreTables/);
    await expect(follow({})).rejects.toThrow(/npx stillpage postgres install/);
    await expect(follow({ connection: `${url}x` })).rejects.toMatchObject({
      code: 'STILLPAGE_POSTGRES_UNAVAILABLE',
      message: expect.stringContaining('does not exist'),
    });
    await expect(follow({ install: true, schemas: ['pubilc'] })).rejects.toThrow(
      /no schema "pubilc"/,
    );

    // The server is made to give an old version by a function that hides its own.
    await psql(`create function public.current_setting(text) returns text return '120019'`);
    const old = { connectionString: url, options: '-c search_path=public,pg_catalog' };
    await expect(follow({ connection: old })).rejects.toThrow(/PostgreSQL 12 is too old.*13/);
    await site.fog.store();
  });
});
