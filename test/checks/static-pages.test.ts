import { Get, JsonController, UseBefore } from 'routing-controllers';
import { Container, Service } from 'typedi';
import {
  configurePages,
  Entity,
  EntityExists,
  MemoryPageStore,
  ReadsOne,
  StaticPage,
  Writes,
} from '../../src';
import { onCleanup } from '../helpers/cleanup';
import { latch } from '../helpers/timing';
import { mounts } from './support/mounts';

@Service()
class Titles {
  readonly #titles = new Map<number, string>();
  hold: ReturnType<typeof latch> | undefined;

  @ReadsOne('title')
  async findById(id: number) {
    const title = this.#titles.get(id);
    await this.hold?.pass();
    return title && { id, title };
  }

  @Writes('title')
  async save(id: number, title: string) {
    this.#titles.set(id, title);
  }
}

const exists = EntityExists.with({ repository: Titles });

@JsonController()
class Pages {
  @Get('/check-first/:id')
  @UseBefore(exists, StaticPage)
  checkFirst(@Entity() entity: object) {
    return entity;
  }

  @Get('/page-first/:id')
  @UseBefore(StaticPage, exists)
  pageFirst(@Entity() entity: object) {
    return entity;
  }
}

describe.each(mounts)('EntityExists with StaticPage under $name', (mount) => {
  async function setUp() {
    const pages = configurePages({ store: new MemoryPageStore() });
    onCleanup(() => pages.close());
    const titles = Container.get(Titles);
    await titles.save(1, 'Old');
    return { titles, ...(await mount.serve(Pages)) };
  }

  test.each(['/check-first/1', '/page-first/1'])('makes %s depend on the entity', async (path) => {
    const { titles, request } = await setUp();
    await request(path);
    await titles.save(2, 'Other');
    expect((await request(path)).cache).toBe('hit');
    await titles.save(1, 'New');
    expect((await request(path)).json.title).toBe('New');
  });

  test.each(['/check-first/1', '/page-first/1'])(
    'does not store %s if a write overlaps the look-up',
    async (path) => {
      const { titles, request } = await setUp();
      const hold = (titles.hold = latch());
      const early = request(path);
      await hold.reached;
      titles.hold = undefined;
      await titles.save(1, 'New');
      hold.open();
      expect((await early).json.title).toBe('Old');
      expect((await request(path)).json.title).toBe('New');
    },
  );
});
