import fs from 'node:fs';
import http from 'node:http';
import path from 'node:path';
import { text } from 'node:stream/consumers';
import { buildRelease } from '../../scripts/releases';
import { install, uninstall } from '../../src/services/postgres/database/installer';
import { tempDir } from '../helpers/cleanup';
import { startPostgres } from '../helpers/postgres';
import { start } from '../helpers/processes';
import { describeWith, describeWithRelease } from '../helpers/programs';
import { eventually } from '../helpers/timing';
import {
  connectionTo,
  followingSite,
  NEWS,
  newDatabase,
  outsider,
  SERVER,
  withPart,
} from './support';

const TABLES = ['posts', 'tenant.posts', 'events'];
const SCHEMA = `${NEWS}
  create schema tenant; create table tenant.posts (like posts including all); insert into tenant.posts table posts;
  create table events (id int primary key, title text) partition by hash (id);
  create table events_0 partition of events for values with (modulus 1, remainder 0);
  insert into events values (1, 'Fair');
  create table comments (post_id int references posts);`;

const fixture = (name: string) =>
  fs.readFileSync(path.join(__dirname, '../fixtures', name), 'utf8');
const first = (table: string) => `select title from ${table} where id = 1`;

async function oldNode(url: string, directory: string) {
  const script = path.join(__dirname, 'release-2-node.js');
  const node = start(process.execPath, [script, buildRelease(2), url, directory]);
  const [, port] = await node.printed(/port (\d+)/);
  const request = async (method: string, url: string) => {
    const options = { host: '127.0.0.1', port, method, path: url, headers: { host: 'site.test' } };
    const reply = await new Promise<http.IncomingMessage>((done) =>
      http.request(options, done).end(),
    );
    expect(reply.statusCode).toBe(200);
    return { text: await text(reply), cache: String(reply.headers['cache-status']) };
  };
  let titles = 0;
  return {
    ...node,
    get: (id: number) => request('GET', `/p/${id}`),
    /** Stores each page, changes its row, and reads it at once. */
    async expectNoOldPage() {
      for (const id of TABLES.keys()) {
        const title = `${port}-${++titles}`;
        await request('GET', `/p/${id}`);
        await request('PUT', `/?id=${id}&title=${title}`);
        expect([id, (await request('GET', `/p/${id}`)).text]).toEqual([
          id,
          `[{"title":"${title}"}]`,
        ]);
      }
    },
  };
}

describeWith(SERVER, 'the versions of the schema', () => {
  let server: { url: string };
  beforeAll(async () => void (server = await startPostgres()));

  test('version 2 is followed as it is, and an install changes none of its triggers', async () => {
    const { url, psql } = await newDatabase(server, SCHEMA + fixture('release-3/postgres.sql'));
    const site = await followingSite(url, { follow: { install: false } });
    const pages = [];
    for (const table of TABLES) pages.push(await site.page(first(table)).store());
    expect(await site.tagsOf('select 1 from comments where post_id = 1')).toBe('comments:post_id');
    await install(connectionTo(url), {});
    await site.pool.query('create table later ()');
    for (const [at, table] of TABLES.entries()) {
      expect(await pages[at].cache()).toBe('hit');
      await psql(`update ${table} set title = 'Mist' where id = 1`);
      await pages[at].shows('Mist');
    }
    expect(site.said(/./)).toEqual([]);
  });

  test("version 1 is upgraded by a superuser, keeps its owner's writes and its grants, and uninstalls", async () => {
    const { url, psql } = await newDatabase(
      server,
      `create role owner login; create role follower login;
      do $$ begin execute format('alter database %I owner to owner', current_database()); end $$`,
    );
    const owner = outsider(withPart(url, { username: 'owner' }));
    await owner(`${SCHEMA} ${fixture('release-2/postgres.sql')}
      grant usage on schema stillpage to follower; grant execute on function stillpage.read_changes to follower`);
    await psql(fixture('release-3/postgres.sql'));
    await owner("update posts set title = 'Mist'");
    const follower = outsider(withPart(url, { username: 'follower' }));
    expect((await follower('select label from stillpage.changes')).rows).toEqual([
      { label: 'posts' },
    ]);
    expect((await psql("select from pg_proc where proname = 'log_change'")).rowCount).toBe(0);

    const old = await newDatabase(server, SCHEMA + fixture('release-2/postgres.sql'));
    expect(await uninstall(connectionTo(old.url))).toHaveLength(6);
  });

  describeWithRelease(2, 'beside release 2', () => {
    test('its stored pages are served and purged, with its triggers as they are', async () => {
      const { url, psql } = await newDatabase(server, SCHEMA);
      const directory = tempDir();
      const old = await oldNode(url, directory);
      for (const id of TABLES.keys()) await old.get(id);
      await eventually(async () => (await old.get(2)).cache.endsWith('hit'));
      await old.stop();

      const site = await followingSite(url, {
        directory,
        pages: { clock: Date },
        follow: { install: false },
      });
      expect(site.said(/of an earlier release.*postgres install/)).toHaveLength(1);
      const pages = TABLES.map((table) => site.page(first(table)));
      for (const page of pages) expect(await page.cache()).toBe('hit');
      await psql("update events set title = 'Mist'");
      await pages[2].shows('Mist');
      expect(await pages[0].cache()).toBe('hit');
    });

    test('an upgrade under load fails no write, and its node serves no old page', async () => {
      const { url } = await newDatabase(server, SCHEMA);
      const directory = tempDir();
      const old = await oldNode(url, directory);
      let rounds = Infinity;
      const writing = [0, 1].map(async () => {
        const writer = outsider(url);
        while (rounds > 0) {
          await writer('begin; insert into comments values (7)');
          await writer("update authors set name = name || '.' where id = 2; commit");
        }
      });
      const reading = (async () => {
        for (; rounds > 0; rounds--) await old.expectNoOldPage();
      })().finally(() => (rounds = 0));
      const installed = await install(connectionTo(url), { ignoreColumns: ['posts.slug'] });
      rounds = Math.min(rounds, 15);
      await Promise.all([reading, ...writing]);
      expect(installed).toEqual({ problems: [], locked: [] });

      // As in a rollback: it starts again, and runs its own install over the new one.
      await old.stop();
      await (await oldNode(url, directory)).expectNoOldPage();
      const site = await followingSite(url);
      const page = await site.page(first('events')).store();
      await site.pool.query("update events set title = 'Mist'");
      expect(await page.text()).toContain('Mist');
    });
  });
});
