import { CdnPublisher } from '../../src';
import { counting, MOUNTS, onePage } from './support/site';

/** A CDN whose own header outranks `Cache-Control`, as Cloudflare's does. */
class Edge extends CdnPublisher {
  readonly uncachedHeaders = { 'Edge-Control': 'no-store' };
  constructor() {
    super({ name: 'edge', batchSize: 10 });
  }
  headersFor() {
    return { 'Edge-Control': 'max-age=120' };
  }
  async purgeKeys() {}
}

describe.each(MOUNTS)('under %s', (_name, mount) => {
  const restrict = (ctx) => ctx.get('x-preview') && ctx.set('Cache-Control', 'private');

  test.each([
    ['before', (ctx, next) => (restrict(ctx), next())],
    ['after', (ctx, next) => next().then(() => restrict(ctx))],
  ])('a hit that middleware makes private %s next() is kept out of CDNs', async (_when, outer) => {
    for (const early of [false, true]) {
      const pages = { publishers: [new Edge()], ignoreHeaders: ['x-preview'] };
      const setup = { outer: [outer], early, pages };
      const { get } = await onePage(mount, counting(), setup);
      await get('/p/1');
      expect((await get('/p/1')).headers['edge-control']).toBe('max-age=120');
      expect(await get('/p/1', { 'x-preview': '1' })).toMatchObject({
        cache: 'hit',
        headers: { 'cache-control': 'private', 'edge-control': 'no-store' },
      });
    }
  });
});

describe.each(MOUNTS)('behind a guard for the whole app, under %s', (_name, mount) => {
  const told = async (admits) => {
    const outer = [(ctx, next) => (admits(ctx, site.pages) ? next() : ctx.throw(403))];
    const site = await onePage(mount, counting(), { outer, pages: { publishers: [new Edge()] } });
    const replies = [await site.get('/p/1'), await site.get('/p/1')];
    return [...replies.map(({ headers }) => headers['edge-control']), ...site.warnings()];
  };

  test("a page that it gives by the client's address is kept out of CDNs", async () => {
    expect(await told((ctx) => ctx.ip === '127.0.0.1')).toEqual([
      'no-store',
      'no-store',
      expect.stringContaining('pages.isBackground(ctx)'),
    ]);
  });

  test('unless it lets background requests through, as the log advises', async () => {
    const admits = (ctx, pages) => ctx.ip === '127.0.0.1' || pages.isBackground(ctx);
    expect(await told(admits)).toEqual(['max-age=120', 'max-age=120']);
  });
});
