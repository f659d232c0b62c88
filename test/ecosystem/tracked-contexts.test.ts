import { AsyncResource } from 'node:async_hooks';
import DataLoader from 'dataloader';
import Koa from 'koa';
import koaMount from 'koa-mount';
import PQueue from 'p-queue';
import pg from 'pg';
import { Controller, Get, Put, UseAfter, UseBefore } from 'routing-controllers';
import { PurgePages, ReadsOne, StaticPage, Writes } from '../../src';
import { onCleanup } from '../helpers/cleanup';
import { exampleFromDocs } from '../helpers/doc-example';
import { startPostgres } from '../helpers/postgres';
import { describeWith } from '../helpers/programs';
import { latch } from '../helpers/timing';
import { MOUNTS, site, STORED } from '../pages/support/site';
import { marked, trackedSite } from '../pages/support/tracked-site';

const IDS = [1, 2, 3];

describe.each(MOUNTS)('reads in a shared async context under %s', (_name, mount) => {
  const row = (id: number) => ({ id, title: 'rendered' });
  const news = { findById: marked(ReadsOne('news'), async (id) => row(id)) };
  const recipes = (declared: object) => exampleFromDocs('purging.md', 'findInTurn', declared);

  /** Renders three pages at once, writes each one's entity in turn, and says what that renewed. */
  async function renewed(find: (id: number) => unknown) {
    const all = latch();
    let arrived = 0;
    const { read } = await trackedSite(mount, async (id) => {
      if (++arrived === IDS.length) all.open();
      await all.pass();
      return find(Number(id));
    });
    await read(...IDS);
    const outcomes = [];
    for (const id of IDS) {
      await marked(Writes('news'), async (_id) => undefined)(id);
      outcomes.push(await read(...IDS));
    }
    return outcomes.map((replies) => IDS.filter((_id, at) => replies[at] !== 'hit'));
  }
  const EXACT = [[1], [2], [3]];

  test('an unbound task of p-queue tags the wrong page', async () => {
    const queue = new PQueue({ concurrency: 1 });
    expect(await renewed((id) => queue.add(() => news.findById(id)))).toContainEqual([]);
  });

  test('a task of p-queue that is bound as the manual shows tags its own', async () => {
    const queue = new PQueue({ concurrency: 1 });
    expect(await renewed(recipes({ queue, news }).findInTurn)).toEqual(EXACT);
  });

  test('a method around p-queue can be marked instead', async () => {
    const queue = new PQueue({ concurrency: 1 });
    const find = marked(ReadsOne('news'), (id) => queue.add(async () => row(id)));
    expect(await renewed(find)).toEqual(EXACT);
  });

  test('a shared DataLoader is marked where the manual says', async () => {
    const load = jest.fn(async (ids: readonly number[]) => ids.map(row));
    const loader = new (recipes({ loader: new DataLoader(load, { cache: false }) }).NewsLoader)();
    expect(await renewed((id) => loader.findById(id))).toEqual(EXACT);
    expect(load.mock.calls[0][0]).toHaveLength(3);
  });

  describeWith(['postgres'], 'in a callback of pool.query', () => {
    test('a bound read counts for its own page', async () => {
      const pool = new pg.Pool({ connectionString: (await startPostgres()).url, max: 1 });
      // `end` resolves before its connection has closed, which the stopping server then reports.
      pool.on('error', () => undefined);
      onCleanup(() => pool.end());
      const find = (id: number) =>
        new Promise((resolve) => {
          pool.query(
            'select 1',
            AsyncResource.bind(() => resolve(news.findById(id))),
          );
        });
      expect(await renewed(find)).toEqual(EXACT);
    });
  });
});

describe.each(MOUNTS)('PurgePages in koa-mount under %s', (_name, mount) => {
  test.each([
    ['ctx.path', (ctx) => [ctx.path], '/p/1', '/p/1'],
    ['ctx.path at the root', (ctx) => [ctx.path], '', ''],
    ['a path of the mounted app', ['/p/1'], '/p/2', '/p/1'],
    ['a path of the mounted app, from its root', ['/p/1'], '', '/p/1'],
    ['a whole path', ['/en/blog/p/1'], '/p/2', '/p/1'],
  ])('purges %s', async (_title, urls, written, purged) => {
    @Controller()
    class PostController {
      @Get('/')
      @Get('/p/:id')
      @UseBefore(StaticPage)
      show() {
        return 'post';
      }
      @Put('/')
      @Put('/p/:id')
      @UseAfter(PurgePages.with({ urls }))
      save() {
        return 'saved';
      }
    }
    const nested = (app: Koa, options) => {
      const blog = new Koa();
      mount(blog, options);
      app.use(koaMount('/en', koaMount('/blog', blog)));
    };
    const { get, request } = await site(nested, [PostController]);
    const statuses = async () =>
      (await Promise.all([get(`/en/blog${purged}`), get('/en/blog/p/3')])).map((r) => r.cache);
    expect(await statuses()).toEqual([STORED, STORED]);
    await request(`/en/blog${written}?draft=1`, { method: 'PUT' });
    expect(await statuses()).toEqual([STORED, 'hit']);
  });
});
