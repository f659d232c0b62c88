import { execFile } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { promisify } from 'node:util';
import { PrismaPg } from '@prisma/adapter-pg';
import { drizzle } from 'drizzle-orm/node-postgres';
import connectKnex from 'knex';
import { Kysely, PostgresDialect } from 'kysely';
import pg from 'pg';
import { Sequelize } from 'sequelize';
import { DataSource } from 'typeorm';
import { ReadsOne, Writes } from '../../src';
import { onCleanup, tempDir } from '../helpers/cleanup';
import { exampleFromDocs } from '../helpers/doc-example';
import { startPostgres } from '../helpers/postgres';
import { describeWith } from '../helpers/programs';
import { eventually, latch } from '../helpers/timing';
import { MOUNTS } from '../pages/support/site';
import { marked, trackedSite } from '../pages/support/tracked-site';

const SCHEMA = `
generator client {
  provider   = "prisma-client-js"
  engineType = "client"
  output     = "./client"
}
datasource db {
  provider = "postgresql"
  url      = env("DATABASE_URL")
}
model news {
  id    Int    @id
  title String
  notes note[]
}
model note {
  id     Int  @id
  newsId Int
  news   news @relation(fields: [newsId], references: [id])
}`;

async function generatePrismaClient() {
  const cwd = tempDir();
  const modules = path.join(__dirname, 'node_modules');
  fs.symlinkSync(modules, path.join(cwd, 'node_modules'));
  fs.writeFileSync(path.join(cwd, 'package.json'), '{}');
  fs.writeFileSync(path.join(cwd, 'schema.prisma'), SCHEMA);
  // Generating needs neither the schema engine, which Prisma would download, nor its update check.
  const env = { ...process.env, PRISMA_SCHEMA_ENGINE_BINARY: '/bin/true', CHECKPOINT_DISABLE: '1' };
  const args = [path.join(modules, 'prisma/build/index.js'), 'generate'];
  await promisify(execFile)(process.execPath, args, { cwd, env });
  return jest.requireActual(path.join(cwd, 'client')).PrismaClient;
}

describeWith(['postgres'], 'marked methods on PostgreSQL', () => {
  let url, pool, knex, prisma;

  beforeAll(async () => {
    const [server, PrismaClient] = await Promise.all([startPostgres(), generatePrismaClient()]);
    url = server.url;
    pool = new pg.Pool({ connectionString: url });
    knex = connectKnex({ client: 'pg', connection: url });
    prisma = new PrismaClient({ adapter: new PrismaPg({ connectionString: url }) });
    onCleanup(() => Promise.all([pool.end(), knex.destroy(), prisma.$disconnect()]));
    await pool.query(`create table news (id int primary key, title text not null);
      create table note (id int primary key, "newsId" int not null)`);
  }, 180_000);

  beforeEach(() => pool.query("truncate news; insert into news values (7, 'old'), (8, 'old')"));

  const titles = () => knex('news').orderBy('id').pluck('title');
  const find = marked(ReadsOne('news'), (id) => knex('news').where({ id }));

  describe.each(MOUNTS)('under %s', (_name, mount) => {
    async function stocked(read: (id: string) => unknown = find) {
      const served = await trackedSite(mount, read);
      expect(await served.read(7, 8)).toEqual(['old', 'old']);
      return served;
    }

    describe('Prisma', () => {
      const findUnique = marked(ReadsOne('news'), (id) =>
        prisma.news.findUnique({ where: { id: Number(id) } }),
      );
      const update = marked(Writes('news'), (id, title, db = prisma) =>
        db.news.update({ where: { id }, data: { title } }),
      );

      test('a $transaction of marked writes is rolled back as one', async () => {
        await stocked(findUnique);
        await expect(prisma.$transaction([update(7, 'new'), update(9, 'new')])).rejects.toThrow();
        expect(await titles()).toEqual(['old', 'old']);
      });

      test('a $transaction purges after its commit, and before it resolves', async () => {
        const { read, store, warnings } = await stocked((id) =>
          prisma.$transaction([findUnique(id)]),
        );
        const seen = [];
        const purge = store.purge.bind(store);
        jest.spyOn(store, 'purge').mockImplementation(async (purges) => {
          seen.push(await titles());
          return purge(purges);
        });
        await prisma.$transaction([update(7, 'new'), prisma.$executeRaw`select pg_sleep(0.05)`]);
        expect(seen).toEqual([['new', 'old']]);
        expect([await read(7, 8), warnings()]).toEqual([['new', 'hit'], []]);
      });

      test.each(['then', 'catch', 'finally'])('a write run by %s purges', async (how) => {
        const { read } = await stocked(findUnique);
        await update(7, 'new')[how](() => undefined);
        expect(await read(7, 8)).toEqual(['new', 'hit']);
      });

      test('a write run through a fluent relation is purged late, with a warning', async () => {
        const { read, warnings } = await stocked(findUnique);
        expect(await update(7, 'new').notes()).toEqual([]);
        await eventually(async () => (await read(7))[0] === 'new');
        expect(warnings()).toEqual([expect.stringMatching(/Repository.run .* not seen to run/)]);
      });

      test('a transaction that outlives a failed batch is purged again later', async () => {
        const { read, pages } = await stocked(findUnique);
        const commit = latch();
        const save = () => prisma.$transaction((tx) => update(7, 'new', tx).then(commit.pass));
        const failing = () => commit.reached.then(() => Promise.reject(new Error('failed')));
        await expect(pages.batch(() => Promise.all([save(), failing()]))).rejects.toThrow('failed');
        expect(await read(7)).toEqual(['old']);
        commit.open();
        await eventually(async () => (await read(7))[0] === 'new');
      });

      test('the batch of the manual makes an interactive transaction exact', async () => {
        const { read, pages, warnings } = await stocked(findUnique);
        const transaction = (work) => prisma.$transaction(work);
        const { commit } = exampleFromDocs('purging.md', 'const commit', { pages, transaction });
        await commit(async (tx) => {
          await update(7, 'new', tx);
          expect(await read(7)).toEqual(['hit']);
        });
        expect([await read(7, 8), warnings()]).toEqual([['new', 'hit'], []]);
      });
    });

    describe('Knex', () => {
      const update = marked(Writes('news'), (id, title, db = knex) =>
        db('news').where({ id }).update({ title }),
      );
      const updateAsync = marked(Writes('news'), async (trx, id) => {
        await trx('news').where({ id }).update({ title: 'new' });
      });
      class Repository {
        constructor(private readonly db) {}
        @Writes('news')
        async update(id) {
          await this.db('news').where({ id }).update({ title: 'new' });
        }
      }

      test('a marked builder joins a transaction, and is rolled back with it', async () => {
        await stocked();
        const failing = knex.transaction(async (trx) => {
          await update(7, 'new').transacting(trx);
          throw new Error('failed');
        });
        await expect(failing).rejects.toThrow('failed');
        expect(await titles()).toEqual(['old', 'old']);
      });

      test.each<[string, (trx) => unknown]>([
        ['transacting', (trx) => update(7, 'new').transacting(trx).returning('id')],
        ['a clone', (trx) => update(7, 'new').clone().transacting(trx)],
        [
          'a closure',
          (trx) =>
            marked(Writes('news'), (id) => trx('news').where({ id }).update({ title: 'new' }))(7),
        ],
        ['an argument', (trx) => updateAsync(trx, 7)],
        ['a field', (trx) => new Repository(trx).update(7)],
        ['a savepoint', (trx) => trx.transaction((inner) => update(7, 'new', inner))],
      ])('a transaction given by %s purges after its commit', async (_how, write) => {
        const { read, warnings } = await stocked();
        await knex.transaction(async (trx) => {
          await write(trx);
          await read(7);
          expect(await read(7)).toEqual(['hit']);
        });
        expect([await read(7, 8), warnings()]).toEqual([['new', 'hit'], []]);
      });

      test('a builder in a savepoint is purged again later, with a warning', async () => {
        const { read, warnings } = await stocked();
        await knex.transaction(async (trx) => {
          await trx.transaction((inner) => update(7, 'new').transacting(inner));
          await read(7);
        });
        await eventually(async () => (await read(7))[0] === 'new');
        expect(warnings()).toEqual([expect.stringContaining('pages.batch()')]);
      });

      test('builders can be chained further', async () => {
        const { read } = await stocked((id) => find(id).select('title').first());
        await update(7, 'new');
        expect(await read(7, 8)).toEqual(['new', 'hit']);
        await update(7, 'both').orWhere({ id: 8 });
        expect(await read(7, 8)).toEqual(['both', 'both']);
      });
    });

    const SQL = "update news set title = 'new' where id = 7";
    const write = marked(Writes('news'), async (_id, _handle, run) => void (await run()));

    test('a Sequelize transaction purges after its commit', async () => {
      const { read, warnings } = await stocked();
      const sequelize = new Sequelize(url, { logging: false });
      onCleanup(() => sequelize.close());
      await sequelize.transaction(async (outer) => {
        await sequelize.transaction({ transaction: outer }, (transaction) =>
          write(7, { transaction }, () => sequelize.query(SQL, { transaction })),
        );
        expect(await read(7)).toEqual(['old']);
      });
      expect([await read(7, 8), warnings()]).toEqual([['new', 'hit'], []]);
    });

    type Work = (handle: unknown, run: () => unknown) => Promise<void>;
    /** Each runs `work` outside a transaction, then in one. */
    const UNSEEN: Record<string, (outside: (db) => unknown, work: Work) => Promise<unknown>> = {
      async Prisma(outside, work) {
        await outside(prisma);
        return prisma.$transaction((tx) => work(tx, () => tx.$executeRawUnsafe(SQL)));
      },
      async Drizzle(outside, work) {
        await outside(drizzle(pool));
        return drizzle(pool).transaction((tx) => work(tx, () => tx.execute(SQL)));
      },
      async Kysely(outside, work) {
        const db = new Kysely<any>({ dialect: new PostgresDialect({ pool }) });
        const run = (tx) => tx.updateTable('news').set({ title: 'new' }).where('id', '=', 7);
        await outside(db);
        return db.transaction().execute((tx) => work(tx, () => run(tx).execute()));
      },
      async TypeORM(outside, work) {
        const source = await new DataSource({ type: 'postgres', url }).initialize();
        onCleanup(() => source.destroy());
        await outside(source.manager);
        return source.transaction((manager) => work(manager, () => manager.query(SQL)));
      },
      async pg(outside, work) {
        const client = await pool.connect();
        onCleanup(() => client.release());
        await outside(client);
        await client.query('begin');
        await work(client, () => client.query(SQL));
        await client.query('commit');
      },
    };

    test.each(Object.keys(UNSEEN))('a transaction of %s is purged again later', async (name) => {
      const { read, warnings } = await stocked();
      const outside = async (db) => {
        await write(9, db, () => undefined);
        expect(warnings()).toEqual([]);
      };
      await UNSEEN[name](outside, async (handle, run) => {
        await write(7, handle, run);
        expect(await read(7)).toEqual(['old']);
      });
      await eventually(async () => (await read(7))[0] === 'new');
      expect(await read(8)).toEqual(['hit']);
      expect(warnings()).toEqual([expect.stringContaining('pages.batch()')]);
    });

    test.each(Object.keys(UNSEEN))('so is one of %s with a batch inside it', async (name) => {
      const { read, pages, warnings } = await stocked();
      await UNSEEN[name](Boolean, async (db, run) => {
        await pages.batch(() => pages.batch(() => write(7, { db }, run)));
        expect(await read(7)).toEqual(['old']);
      });
      await eventually(async () => (await read(7))[0] === 'new');
      expect(warnings()).toHaveLength(['TypeORM', 'pg'].includes(name) ? 1 : 0);
    });

    test.each(Object.keys(UNSEEN))('a batch around one of %s purges once', async (name) => {
      const { pages, store, warnings } = await stocked();
      const purge = jest.spyOn(store, 'purge');
      await pages.batch(() =>
        UNSEEN[name](Boolean, (db, run) => pages.batch(() => write(7, db, run))),
      );
      await pages.close();
      expect([purge.mock.calls.length, warnings()]).toEqual([1, []]);
    });

    test.each(['close', 'beforeExit'])('a script that ends by %s purges once more', async (end) => {
      const { read, pages, store } = await stocked();
      const others = process.listeners('beforeExit');
      await UNSEEN.pg(Boolean, async (client, run) => {
        await write(7, client, run);
        await read(7);
      });
      const purge = jest.spyOn(store, 'purge');
      const added = () => process.listeners('beforeExit').filter((each) => !others.includes(each));
      if (end === 'close') await pages.close();
      else added().forEach((listener) => listener(0));
      expect([purge.mock.calls[0][0].tags, added()]).toEqual([['news:7', 'news'], []]);
    });
  });
});
