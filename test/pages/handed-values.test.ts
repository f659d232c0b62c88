// The net: what a view is handed counts as read.
import { randomBytes, randomUUID } from 'node:crypto';
import { eventually } from '../helpers/timing';
import { after, Blueprint, MOUNTS, setting, STORED, times, twins } from './support/twins';

const [PHONE, DESKTOP] = [{ 'user-agent': 'Phone' }, { 'user-agent': 'Desktop' }];
const byDevice: Blueprint = {
  front: setting((ctx) => (ctx.state.isMobile = ctx.get('user-agent') === 'Phone')),
  view: '<%= isMobile ? "small" : "large" %>',
};

describe.each(MOUNTS)('under %s', (mount) => {
  test('a flag that is made of an exempt header makes a variant', async () => {
    const { round } = await twins(mount, byDevice);
    await round([PHONE, DESKTOP, PHONE]);
    expect(await round([PHONE, DESKTOP, { 'user-agent': 'Other' }])).toEqual(times(3, 'hit'));
  });

  test('the old menu does not outlive its purge', async () => {
    let menu = ['Home'];
    const { round, pages } = await twins(mount, {
      beforeEarlyHits: () => [],
      front: setting((ctx) => (ctx.state.menu = [...menu])),
      view: '<%= menu %>',
    });
    expect(await round([{}, {}])).toEqual([STORED, expect.stringMatching(/hit$/)]);
    menu = ['Home', 'News'];
    await pages.purge({ tags: ['menu'] });
    expect(await round([{}, {}])).toEqual([STORED, 'hit']);
  });

  test.each([
    ['a tracking parameter', 'utm_source', {}],
    ['a parameter that key leaves out', 'token', { key: 'id' }],
  ])('ctx.href does not bring %s into a stored page', async (_what, name, options) => {
    const { cached, visit } = await twins(mount, {
      front: setting((ctx) => (ctx.state.url = ctx.href)),
      view: '<link rel="canonical" href="<%= url %>">',
      options,
    });
    const headers = { host: 'site.test' };
    await cached.request(`/p/1?${name}=s3cr3t-of-the-first`, { headers });
    await visit('/p/1');
    expect((await visit('/p/1')).cache).toBe('hit');
  });

  test('a hidden cookie that reaches the page through a closure keeps it out', async () => {
    const { round } = await twins(mount, {
      front: setting((ctx) => {
        const id = ctx.cookies.get('_ga', { signed: false });
        ctx.state.clientId = () => id;
      }),
      view: 'id <%= clientId() %>',
    });
    const [first] = await round([{ cookie: '_ga=GA1.1.123456789' }, {}]);
    expect(first).toBe('fwd=uri-miss; detail=hidden-value');
  });

  test('an object that is new for each request keeps the page out', async () => {
    const { round, warnings } = await twins(mount, {
      front: setting((ctx) => (ctx.state.device = new Map([['name', ctx.get('user-agent')]]))),
      view: '<%= device.get("name") %>',
    });
    const outcomes = await round([PHONE, DESKTOP, PHONE, PHONE]);
    expect(outcomes).toEqual(times(4, 'fwd=uri-miss; detail=changing-state'));
    expect(warnings()).toEqual([expect.stringMatching(/ctx\.state\.device.*ignoreState.*hole/)]);
  });

  test('functions, loggers, request ids, timers and containers cost nothing', async () => {
    class Container {}
    const { round, warnings } = await twins(mount, {
      front: setting((ctx) =>
        Object.assign(ctx.state, {
          format: (text) => text,
          log: { id: randomUUID(), info() {}, error() {} },
          requestId: randomUUID(),
          startTime: process.hrtime(),
          _passport: { instance: new Container() },
          container: new Container(),
        }),
      ),
      view: '<%= format("page") %>',
    });
    expect(await round([{}, {}])).toEqual([STORED, 'hit']);
    expect(warnings()).toEqual([]);
  });

  test.each([
    ['a request id', 'requestId', () => randomUUID(), {}],
    [
      'a CSRF token, under everyone',
      'csrf',
      () => randomBytes(24).toString('hex'),
      { everyone: true },
    ],
  ])('%s that is in the page is never shared', async (_what, name, make, options) => {
    const { round, warnings } = await twins(mount, {
      front: setting((ctx) => ctx.set('X-Due', (ctx.state[name] = make()))),
      view: `<%= ${name} %>`,
      compared: ({ text, headers }) => text === headers['x-due'],
      options,
    });
    expect((await round(times(4, {}))).join()).not.toMatch(/stored|hit/);
    expect(warnings()).toEqual([expect.stringContaining(`ctx.state.${name}, which differs`)]);
  });

  test('a counter is named in the log, and then its page is no longer stored', async () => {
    const { round, warnings } = await twins(mount, {
      front: () => {
        let count = 0;
        return setting((ctx) => (ctx.state.visits = ++count))();
      },
      view: '<%= visits %>',
    });
    expect((await round(times(6, {}))).at(-1)).toBe('fwd=uri-miss; detail=changing-state');
    expect(warnings()).toContainEqual(expect.stringContaining('ctx.state.visits, which differs'));
  });
});

describe('early hits and published files', () => {
  test('a site name on ctx.state costs neither', async () => {
    const { round, hasFile, warnings } = await twins('useKoaServer', {
      beforeEarlyHits: () => [],
      front: setting((ctx) => (ctx.state.site = { name: 'The Daily Example' })),
      view: '<%= site.name %>',
      isPublished: true,
    });
    expect(await round([PHONE, DESKTOP, {}])).toEqual([STORED, 'early hit', 'early hit']);
    await eventually(hasFile);
    expect(warnings()).toEqual([]);
  });

  test('a value costs both once it has differed for one URL', async () => {
    const site = await twins('useKoaServer', {
      ...byDevice,
      beforeEarlyHits: () => [],
      isPublished: true,
    });
    await site.round([PHONE]);
    await eventually(site.hasFile);
    await site.round([DESKTOP, PHONE]);
    await eventually(() => !site.hasFile());
    expect(await site.round([DESKTOP, PHONE])).toEqual(['hit', 'hit']);
  });
});

describe('middleware behind earlyHits() that passes on a value from middleware before it', () => {
  const isPhone = (ctx) => ctx.get('user-agent') === PHONE['user-agent'];
  const holders = {
    ctx: (ctx) => ctx,
    'ctx.request': (ctx) => ctx.request,
    'ctx.req': (ctx) => ctx.req,
    'ctx.state': (ctx) => ctx.state,
    'ctx.locals': (ctx) => (ctx.locals ??= {}),
  };
  const ways = {
    'a flag': (holder, ctx) => (holder.isPhone = isPhone(ctx)),
    'a flag that only phones get': (holder, ctx) => isPhone(ctx) && (holder.isPhone = true),
  };

  describe.each(Object.entries(holders))('on %s', (_, holderOf) => {
    test.each(Object.entries(ways))('%s keeps a phone from the early hit', async (_, give) => {
      const { round, visit } = await twins('useKoaServer', {
        beforeEarlyHits: setting((ctx) => give(holderOf(ctx), ctx)),
        front: () => [(ctx, next) => (holderOf(ctx).isPhone ? ctx.redirect('/mobile') : next())],
        action: () => 'page',
      });
      expect(await round([DESKTOP, DESKTOP])).toEqual([STORED, 'early hit']);
      expect(await visit('/p/1', PHONE)).toMatchObject({ status: 302 });
    });
  });

  test('is judged by the value that it found, not by the one that it left', async () => {
    const { round } = await twins('useKoaServer', {
      beforeEarlyHits: setting((ctx) => (ctx.device = isPhone(ctx) ? 'phone' : 'desktop')),
      front: setting((ctx) => {
        ctx.assert(ctx.device === 'desktop', 403);
        ctx.device = 'phone';
      }),
      action: () => 'page',
    });
    expect(await round([DESKTOP, DESKTOP, PHONE])).toEqual([STORED, 'early hit', undefined]);
  });

  test('an object for each request ends early hits, and the log names it', async () => {
    class Device {
      constructor(public name: string) {}
    }
    const { round, warnings } = await twins('useKoaServer', {
      beforeEarlyHits: setting((ctx) => (ctx.device = new Device(ctx.get('user-agent')))),
      front: setting((ctx) => (ctx.state.device = ctx.device.name)),
      view: '<%= device %>',
    });
    expect(await round([...times(20, DESKTOP), PHONE])).not.toContain('early hit');
    expect(warnings()).toContainEqual(expect.stringContaining('reads ctx.device, which differs'));
  });
});

test('the log names a header that middleware behind earlyHits() sets after next()', async () => {
  const { round, warnings } = await twins('useKoaServer', {
    beforeEarlyHits: () => [],
    front: () => [after((ctx) => ctx.set('X-Frame-Options', 'DENY'))],
    action: () => 'page',
  });
  await round([{}]);
  expect(warnings()).toEqual([expect.stringContaining('gets the header x-frame-options')]);
});
