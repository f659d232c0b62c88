import DataLoader from 'dataloader';
import PQueue from 'p-queue';
import { MemoryPageStore, ReadsOne, Writes } from '../../src';
import { latch } from '../helpers/timing';
import { MOUNTS, onePage } from '../pages/support/site';

type Find = (id: number) => Promise<{ title: string }>;

const IDS = [1, 2, 3];

function queued(find: Find): Find {
  const queue = new PQueue({ concurrency: 1 });
  return (id) => queue.add(() => find(id));
}

function batched(find: Find): Find {
  const loader = new DataLoader((ids: number[]) => Promise.all(ids.map(find)), { cache: false });
  return (id) => loader.load(id);
}

describe.each(MOUNTS)('verify under %s', (_name, mount) => {
  /** Renders all pages at once, then edits each one's entity and asks for its page. */
  async function editEach(through: (find: Find) => Find) {
    const titles = new Map<number, string>();
    class News {
      @ReadsOne('news')
      async find(id: number) {
        return { id, title: titles.get(id) ?? 'old' };
      }
      @Writes('news')
      async rename(id: number, title: string) {
        titles.set(id, title);
      }
    }
    const news = new News();
    const find = through((id) => news.find(id));
    const all = latch();
    let arrived = 0;
    const action = async (ctx) => {
      if (++arrived === IDS.length) all.open();
      await all.pass();
      return (await find(Number(ctx.params.id))).title;
    };
    const setup = { pages: { store: new MemoryPageStore(), verify: 1 } };
    const { get, pages, warnings } = await onePage(mount, action, setup);
    const mismatches = [];
    pages.on('mismatch', (event) => mismatches.push(event));
    await Promise.all(IDS.map((id) => get(`/p/${id}`)));
    for (const id of IDS.toReversed()) {
      await news.rename(id, 'new');
      expect((await get(`/p/${id}`)).text).toBe('new');
    }
    return { mismatches, warnings: warnings() };
  }

  test.each([
    ['p-queue', queued],
    ['a shared DataLoader', batched],
  ])('reports a marked read that %s hid', async (_what, through) => {
    const { mismatches, warnings } = await editEach(through);
    expect(mismatches).toContainEqual({ route: 'PageController.show', url: expect.any(String) });
    expect(warnings).toEqual([expect.stringMatching(/queue|DataLoader/)]);
  });

  test('reports nothing where the read is made directly', async () => {
    expect(await editEach((find) => find)).toEqual({ mismatches: [], warnings: [] });
  });
});
