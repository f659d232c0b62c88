import DataLoader from 'dataloader';
import PQueue from 'p-queue';
import pg from 'pg';
import { startPostgres } from '../../helpers/postgres';
import { describeWith } from '../../helpers/programs';
import { latch } from '../../helpers/timing';
import { MOUNTS, STORED } from '../../pages/support/site';
import { followingSite, NEWS, newDatabase, SERVER } from '../../postgres/support';
import { CLIENTS, withPrisma } from './clients';

/** Post n is by author n. */
const SCHEMA = `${NEWS} truncate authors cascade;
  insert into authors select n, 'Author ' || n from generate_series(1, 50) n;
  insert into posts select n, 'slug-' || n, 'Title ' || n, n from generate_series(1, 50) n;`;

const range = (from: number, count: number) => Array.from({ length: count }, (_, n) => from + n);

describeWith(SERVER, 'followPostgres with other libraries', () => {
  let server: { url: string };
  beforeAll(async () => void (server = await startPostgres()));

  async function open(mount = MOUNTS[0][1] as any) {
    const { url, psql } = await newDatabase(server, SCHEMA);
    const site = await followingSite(url, { mount, follow: { pg } });

    /** Renders the pages all at once: each waits for the others before it reads. */
    async function together(reads: Record<string, () => unknown>) {
      const gate = latch();
      let waiting = Object.keys(reads).length;
      const pages = Object.entries(reads).map(([name, read]) => {
        const page = site.page(async () => {
          if (--waiting === 0) gate.open();
          await gate.pass();
          return await read();
        });
        return [name, page] as const;
      });
      const replies = await Promise.all(pages.map(([, page]) => page.get()));
      expect(replies.map(({ cache }) => cache)).toEqual(pages.map(() => STORED));
      /** The text of each page that is no hit. */
      return async () => {
        const renewed: Record<string, string> = {};
        for (const [name, page] of pages) {
          const { cache, text } = await page.get();
          if (cache !== 'hit') renewed[name] = text;
        }
        return renewed;
      };
    }
    return { ...site, url, psql, together };
  }

  const named = (kind: string, ids: number[], read: (id: number) => unknown) =>
    Object.fromEntries(ids.map((id) => [`${kind} ${id}`, () => read(id)]));
  const showing = (text: string) => expect.stringContaining(text);

  describe.each(MOUNTS)('under %s', (_, mount) => {
    test.each(Object.keys(CLIENTS))('%s: of 50 pages, those that changed are new', async (name) => {
      const site = await open(mount);
      const db = await CLIENTS[name](site.url);
      const renewed = await site.together({
        ...named('id', [...range(1, 15), 99], db.byId),
        ...named('slug', [...range(11, 15), 99], (id) => db.bySlug(`slug-${id}`)),
        ...named('author', range(21, 16), db.authorWithPosts),
        ...named('list', [0, 5], db.list),
      });
      const lists = { 'list 0': expect.any(String), 'list 5': expect.any(String) };
      expect(await renewed()).toEqual({});

      await db.retitle(3, 'Fog');
      expect(await renewed()).toEqual({
        ...lists,
        'id 3': showing('Fog'),
        'list 0': showing('Fog'),
      });

      await db.create({ id: 99, slug: 'slug-99', title: 'Snow', author_id: 30 });
      const snow = showing('Snow');
      expect(await renewed()).toEqual({
        ...lists,
        'id 99': snow,
        'slug 99': snow,
        'author 30': snow,
      });

      await db.transaction(async (retitle) => {
        await retitle(12, 'Rain');
        await retitle(22, 'Rain');
        expect(await renewed()).toEqual({});
      });
      const rain = showing('Rain');
      const changed = { 'id 12': rain, 'slug 12': rain, 'slug 22': rain, 'author 22': rain };
      expect(await renewed()).toEqual({ ...lists, ...changed });

      const failing = db.transaction(async (retitle) => {
        await retitle(4, 'Never');
        throw new Error('Undo it.');
      });
      await expect(failing).rejects.toThrow('Undo it.');
      await site.psql("update authors set name = 'Zoe' where id = 35");
      await site.caughtUp();
      expect(await renewed()).toEqual({ 'author 35': showing('Zoe') });
      expect(site.said(/./)).toEqual([]);
    });
  });

  describe('where one query serves several requests', () => {
    const rowsOf = (pool: pg.Pool, ids: readonly number[]) =>
      pool.query('select * from posts where id = any($1) order by id', [ids]);
    const sharers: Record<string, (site: any) => Promise<(id: number) => unknown>> = {
      'Prisma without the extension': async ({ url }) => (await withPrisma(url, false)).byId,
      async 'a shared DataLoader'({ pool }) {
        const load = async (ids: readonly number[]) => {
          const { rows } = await rowsOf(pool, ids);
          return ids.map((id) => rows.find((row) => row.id === id));
        };
        const loader = new DataLoader(load, { cache: false });
        return (id) => loader.load(id);
      },
      async 'p-queue in front of Knex'({ url }) {
        const [queue, db] = [new PQueue({ concurrency: 1 }), await CLIENTS.Knex(url)];
        return (id) => queue.add(async () => await db.byId(id));
      },
    };

    test.each(Object.keys(sharers))('%s leaves no page old, and the log says so', async (name) => {
      const site = await open();
      const pool = new pg.Pool({ connectionString: site.url, max: 2 });
      const ids = range(1, 20);
      const renewed = await site.together(named('id', ids, await sharers[name]({ ...site, pool })));
      for (const id of ids.toReversed()) {
        await site.psql("update posts set title = 'Fog' where id = $1", [id]);
        await site.caughtUp();
        const { pages } = await site.pages.list();
        expect(pages.filter(({ url }) => url.endsWith(`/p/${id - 1}`))).toEqual([]);
      }
      expect(Object.values(await renewed())).toEqual(ids.map(() => showing('Fog')));
      expect(site.said(/sent for another request/)).toHaveLength(1);
      await pool.end();
    });
  });
});
