import { HttpError } from 'routing-controllers';
import { MemoryPageStore, StaticPage } from '../../src';
import { onCleanup } from '../helpers/cleanup';
import { latch } from '../helpers/timing';
import { MOUNTS, onePage, STORED } from './support/site';

const verified = (outcome: string) => `fwd=request; detail=${outcome}`;

function inEnvironment(name: string | undefined) {
  const { NODE_ENV } = process.env;
  onCleanup(() => (process.env.NODE_ENV = NODE_ENV));
  if (name) process.env.NODE_ENV = name;
  else delete process.env.NODE_ENV;
}

describe.each(MOUNTS)('verify under %s', (_name, mount) => {
  test('a page that differs is removed, counted and reported, without its text', async () => {
    let text = 'SECRET 1';
    const setup = { options: { verify: 1 }, early: true };
    const { get, pages, stored, warnings } = await onePage(mount, () => text, setup);
    const events = [];
    pages.on('mismatch', (event) => events.push(event));
    await get('/p/1');
    expect(await get('/p/1')).toMatchObject({ cache: verified('verified'), text });
    for (text of ['SECRET 2', 'SECRET 3']) {
      expect(await get('/p/1')).toMatchObject({ cache: verified('mismatch'), text });
      expect(await stored()).toEqual([]);
      expect((await get('/p/1')).cache).toBe(STORED);
    }
    expect(events).toEqual(Array(2).fill({ route: 'PageController.show', url: '/p/1' }));
    const { routes } = await pages.stats();
    expect(routes['PageController.show']).toMatchObject({ verified: 3, mismatches: 2 });
    expect(warnings()).toEqual([expect.stringContaining('Likely causes')]);
    expect(warnings()[0]).not.toContain('SECRET');
  });

  test('a page that has gone is a mismatch, and a failed render is not', async () => {
    let status = 200;
    const action = () => (status === 200 ? 'a' : Promise.reject(new HttpError(status)));
    const { get, stored } = await onePage(mount, action, {
      options: { verify: 1, staleIfError: '1m' },
    });
    await get('/p/1');
    status = 503;
    expect(await get('/p/1')).toMatchObject({ status: 200, text: 'a' });
    status = 404;
    expect((await get('/p/1')).status).toBe(404);
    expect(await stored()).toEqual([]);
  });

  test('a purge that comes between is no mismatch', async () => {
    const gate = latch();
    let renders = 0;
    const action = () => (++renders === 1 ? 'old' : gate.pass().then(() => 'new'));
    const { get, pages, warnings } = await onePage(mount, action, { pages: { verify: 1 } });
    await get('/p/1');
    const held = get('/p/1');
    await gate.reached;
    await pages.clear();
    gate.open();
    expect(await held).toMatchObject({ cache: verified('purged'), text: 'new' });
    expect(warnings()).toEqual([]);
  });

  test('only its share is rendered, also of early hits', async () => {
    let draws = 0;
    const random = jest.spyOn(Math, 'random').mockImplementation(() => (draws++ % 4) / 4);
    onCleanup(() => random.mockRestore());
    const setup = { early: true, pages: { store: new MemoryPageStore(), verify: 0.25 } };
    const { get, render } = await onePage(mount, () => 'a', setup);
    await get('/p/1');
    for (let i = 0; i < 8; i++) await get('/p/1');
    expect(render).toHaveBeenCalledTimes(3);
  });

  test('in development an edit shows at once, with the line that differs', async () => {
    inEnvironment('development');
    let title = 'Old';
    const { get, logger } = await onePage(mount, () => `<html>\n<h1>${title}</h1>`, {
      early: true,
    });
    await get('/p/1');
    title = 'New';
    expect((await get('/p/1')).text).toContain('New');
    expect(logger.lines.map(({ message }) => message)).toEqual([
      expect.stringContaining('NODE_ENV is development'),
      expect.stringContaining('Line 2 was "<h1>Old</h1>" and is "<h1>New</h1>"'),
    ]);
  });

  test.each([
    [undefined, {}],
    ['production', {}],
    ['development', { verify: 0 }],
  ])('with NODE_ENV %s and %j a hit is a hit', async (name, pages) => {
    inEnvironment(name);
    const { get, logger } = await onePage(mount, () => 'a', { pages });
    await get('/p/1');
    expect([(await get('/p/1')).cache, logger.lines]).toEqual(['hit', []]);
  });
});

test.each([2, -1, '1%', true])('verify: %j is refused', (verify: any) => {
  expect(() => StaticPage.with({ verify })).toThrow(/"verify" must be a share from 0 to 1/);
});
