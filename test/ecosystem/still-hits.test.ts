// With no options, apps with the usual middleware get hits, whatever stands in front of them.
import path from 'node:path';
import { request } from '../helpers/http';
import { startSource } from '../helpers/processes';
import { Blueprint, MOUNTS, STORED, twins } from '../pages/support/twins';
import { browser, PROXIES } from './support/proxy-headers';
import { USUAL } from './support/usual-middleware';

const view = '<p><%= locals.__?.("hello") %> <%= locals.user?.name %></p>';
const all: Blueprint['front'] = (app) => Object.values(USUAL).flatMap((make) => make(app));
const behindEach = (n: number) =>
  Object.entries(PROXIES).map(([name, added]) => [name, { ...browser(n), ...added(n) }] as const);

describe.each(MOUNTS)('under %s', (mount) => {
  test.each([...Object.entries(USUAL), ['all of them', all] as const])(
    'an app with %s has one public page for everyone',
    async (name, front) => {
      const { visit, warnings } = await twins(mount, { front, view });
      expect((await visit('/p/1', { ...browser(1), ...PROXIES.nginx(1) })).cache).toBe(STORED);
      const others = [];
      for (const [proxy, headers] of [...behindEach(2), ...behindEach(3)]) {
        const reply = await visit('/p/1', headers);
        const isShared = reply.cache === 'hit' && /^public/.test(reply.headers['cache-control']);
        if (!isShared) others.push([proxy, reply.cache]);
      }
      expect(others).toEqual([]);
      // koa-locales makes a variant for each language, and the log says so.
      if (!/locales|all/.test(name)) expect(warnings()).toEqual([]);
    },
  );

  test('their own headers are made anew for each hit', async () => {
    const { visit } = await twins(mount, {
      front: all,
      view,
      compared: ({ text, headers }) => [
        text,
        headers['request-id'],
        headers['access-control-allow-origin'],
        headers['x-ratelimit-remaining'],
        headers['content-security-policy'],
      ],
    });
    for (const [n, cache] of [STORED, 'hit', 'hit'].entries()) {
      const headers = { 'request-id': `id ${n}`, origin: `https://${n}.test` };
      expect((await visit('/p/1', headers)).cache).toBe(cache);
    }
  });

  test('a user of koa-passport gets their own page, and a guest the stored one', async () => {
    const { visit, round, cached } = await twins(mount, { front: all, view });
    const { headers } = await cached.request('/sign-in?name=member');
    const cookie = headers['set-cookie'].map((line) => line.split(';')[0]).join('; ');
    expect((await visit('/p/1', { cookie })).text).toContain('member');
    expect(await round([{}, { cookie }, {}])).toEqual([STORED, 'fwd=bypass; detail=cookie', 'hit']);
  });
});

test('mounted before earlyHits(), they leave a page an early hit', async () => {
  const { visit } = await twins('useKoaServer', { beforeEarlyHits: all, view: '<p>page</p>' });
  const outcomes = [];
  for (const [, headers] of behindEach(1)) outcomes.push((await visit('/p/1', headers)).cache);
  expect(new Set(outcomes.slice(2))).toEqual(new Set(['early hit']));
});

// In a process of its own, since each tracer hooks `require`, which jest replaces.
describe.each(['OpenTelemetry', 'Sentry'])('an app with %s', (tracer) => {
  test('has one page for everyone under each mount, and is traced', async () => {
    const app = startSource(path.join(__dirname, 'fixtures/monitored-app.ts'), [tracer]);
    const [, origin] = await app.printed(/Listening on (\S+:\d+)\./);
    for (const url of ['/useKoaServer', '/useMvcServer', '/staticPage']) {
      const outcomes = [];
      for (const [n, [, added]] of behindEach(1).entries()) {
        const traced = {
          'sentry-trace': `${'ab'.repeat(16)}-${'cd'.repeat(7)}${10 + n}-1`,
          baggage: `n=${n}`,
        };
        const headers = { ...added, ...traced, host: 'site.test' };
        outcomes.push((await request(origin, url, { headers })).cache);
      }
      expect([url, ...outcomes]).toEqual([url, STORED, ...outcomes.slice(1).map(() => 'hit')]);
    }
    expect((await request(origin, '/traced')).json.count).toBeGreaterThan(0);
    expect(app.output()).not.toContain('stillpage:');
  });
});
