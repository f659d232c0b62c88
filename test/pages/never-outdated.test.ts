import fc from 'fast-check';
import { getMetadataArgsStorage } from 'routing-controllers';
import { DiskPageStore, MemoryPageStore, PageStore, ReadsMany, ReadsOne, Writes } from '../../src';
import { tempDir } from '../helpers/cleanup';
import { latch } from '../helpers/timing';
import { Mount, MOUNTS, onePage } from './support/site';

const id = fc.integer({ min: 0, max: 1 });
const page = fc.constantFrom('0', '1', 'all');
const steps = fc.array(
  fc.oneof(
    fc.record({ do: fc.constantFrom('read', 'slow read'), page }),
    fc.record({ do: fc.constantFrom('write', 'write and purge URLs', 'write and clear'), id }),
    fc.record({ do: fc.constantFrom('release', 'expire'), id }),
  ),
  { minLength: 10, maxLength: 30, size: 'max' },
);

/** Fails if a request that starts after a write can get data from before it. */
async function checkFreshness(mount: Mount, store: PageStore) {
  const rows = [0, 0];
  class Rows {
    @ReadsOne('row')
    one(id) {
      return { [id]: rows[id] };
    }
    @ReadsMany('row')
    all() {
      return { ...rows };
    }
    @Writes('row')
    async bump(id) {
      rows[id]++;
    }
  }
  const repository = new Rows();
  const held: ReturnType<typeof latch>[] = [];
  let settled = () => undefined;
  let holding = true;
  const action = async (ctx) => {
    const data = ctx.params.id === 'all' ? repository.all() : repository.one(ctx.params.id);
    if (ctx.get('x-slow') && holding) {
      held.push(latch());
      settled();
      await held.at(-1).pass();
    }
    return data;
  };
  const setup = {
    pages: { store, ttl: '10s', staleIfError: '1h', ignoreHeaders: ['x-slow'] },
    early: true,
  };
  const { get, pages, clock } = await onePage(mount, action, setup);

  // A step ends when its request is answered, is held, or has asked for the turn of a held render.
  const mark = store.mark.bind(store);
  store.mark = () => mark().finally(() => held.length > 0 && settled());

  const property = fc.asyncProperty(steps, async (script) => {
    await pages.clear();
    holding = true;
    const outdated = [];
    const requests = [];
    const read = (name: string, slow: boolean) => {
      const acknowledged = [...rows];
      const request = get(`/p/${name}`, slow ? { 'x-slow': '1' } : {}).then(({ json }) => {
        for (const row in json)
          if (json[row] < acknowledged[row]) outdated.push({ name, json, acknowledged });
      });
      requests.push(request);
      return Promise.race([request, new Promise<void>((resolve) => (settled = resolve))]);
    };
    for (const step of script as any[]) {
      if (step.page) await read(step.page, step.do === 'slow read');
      else if (step.do === 'release') held.splice(step.id ? -1 : 0, 1)[0]?.open();
      else if (step.do === 'expire') clock.advance(6000);
      else if (step.do === 'write') await repository.bump(step.id);
      else {
        rows[step.id]++;
        await (step.do === 'write and clear'
          ? pages.clear()
          : pages.purge({ urls: [`/p/${step.id}`, '/p/all'] }));
      }
    }
    holding = false;
    for (const gate of held.splice(0)) gate.open();
    await Promise.all(requests);
    for (const name of ['0', '1', 'all']) await read(name, false);
    expect(outdated).toEqual([]);
  });
  await fc.assert(property, { seed: 20_300_101, numRuns: 30, endOnFailure: true });
  getMetadataArgsStorage().reset();
}

const STORES = {
  memory: () => new MemoryPageStore(),
  disk: () => new DiskPageStore({ directory: tempDir() }),
};

describe.each(Object.entries(STORES))('on the %s store', (_store, create) => {
  test.each(MOUNTS)('no request after a write gets older data, under %s', async (_name, mount) => {
    await checkFreshness(mount, create());
  });

  test('the same check fails without the purge clock', async () => {
    const store: PageStore = create();
    const put = store.put.bind(store);
    const mark = store.mark.bind(store);
    store.put = async (page) => put(page, await mark());
    await expect(checkFreshness(MOUNTS[0][1], store)).rejects.toMatchObject({
      cause: { message: expect.stringContaining('acknowledged') },
    });
  });
});
