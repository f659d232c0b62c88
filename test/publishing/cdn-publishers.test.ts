import { inspect } from 'node:util';
import { CloudflarePublisher, FastlyPublisher } from '../../src';
import { parseRetryAfter } from '../../src/services/publishing/outbox/retries';
import { ALL_PAGES, NEVER } from '../../src/services/stores/page';
import { eventually } from '../helpers/timing';
import { cloudflareError, mockCdn, TOKEN } from './support/cdn-mocks';
import { ORIGIN, rig } from './support/rig';

const SERVICES = {
  fastly: {
    create: (options: any) => new FastlyPublisher({ serviceId: 'svc1', token: TOKEN, ...options }),
    tagHeader: 'Surrogate-Key',
    lifetimeHeader: 'Surrogate-Control',
    separator: ' ',
    refusal: (message: string) => ({ msg: message }),
  },
  cloudflare: {
    create: (options: any) =>
      new CloudflarePublisher({ zoneId: 'zone1', token: TOKEN, ...options }),
    tagHeader: 'Cache-Tag',
    lifetimeHeader: 'Cloudflare-CDN-Cache-Control',
    separator: ',',
    refusal: (message: string) => cloudflareError(1134, message),
  },
};

/** A site whose first purge, that of all pages, has been sent and repeated. */
async function behind(name: keyof typeof SERVICES, options: any = {}) {
  const { create, tagHeader, separator } = SERVICES[name];
  const cdn = await mockCdn(name, options.batchSize);
  const site = rig([create({ apiUrl: cdn.apiUrl, ...options })]);
  await site.later(() => cdn.statuses.length === 2);
  await site.idle();
  const atStart = cdn.keys.splice(0);
  cdn.statuses.length = 0;
  const keysOfPage = async (path: string, tags: string[] = []) =>
    site.publishing.headersFor(await site.put(path, 'x', { tags }))[tagHeader].split(separator);
  const timesPurged = (keys: string[]) => cdn.keys.filter((key) => keys.includes(key)).length;
  return { ...site, cdn, atStart, keysOfPage, timesPurged };
}

describe.each(['fastly', 'cloudflare'] as const)('%s', (name) => {
  const { create, lifetimeHeader, refusal } = SERVICES[name];

  test('a tag of any text reaches its pages and no others, and once more later', async () => {
    const site = await behind(name);
    const tags = ['news:7', 'News:7', 'a b,c', 'новости\r\nX: 1', 'x'.repeat(5000)];
    const pages = await Promise.all(tags.map((tag, n) => site.keysOfPage(`/${n}`, [tag])));
    for (const key of pages.flat()) expect(key).toMatch(/^[0-9a-f]{12}$/);
    await site.purge(tags.slice(1));
    await site.idle();
    expect(pages.map(site.timesPurged)).toEqual([0, 1, 1, 1, 1]);
    await site.publishing.close();

    site.clock.advance(10_000);
    await rig([create({ apiUrl: site.cdn.apiUrl })], site).publishing.close();
    expect(pages.map(site.timesPurged)).toEqual([0, 2, 2, 2, 2]);
    expect(Object.values(await site.store.outbox.depths(NEVER))).toEqual([{ entries: 0, due: 0 }]);
  });

  test('a new store, and clearing, purge every page', async () => {
    const site = await behind(name);
    const keys = await site.keysOfPage('/a');
    expect(site.atStart.filter((key) => keys.includes(key))).toHaveLength(2);
    await site.purge([ALL_PAGES]);
    await eventually(() => site.timesPurged(keys) === 1);
  });

  test('a page with more tags than the header holds is purged by the last of them', async () => {
    const site = await behind(name);
    const tags = Array.from({ length: 3000 }, (_, n) => `item:${n}`);
    for (const count of [154, 155, 3000]) {
      const keys = await site.keysOfPage('/big', tags.slice(0, count));
      expect(keys.join(' ').length).toBeLessThanOrEqual(2048);
      site.cdn.keys.length = 0;
      await site.purge([tags[count - 1]]);
      await eventually(() => site.timesPurged(keys) === 1);
    }
  });

  test('the lifetime ends before that of the page', async () => {
    const site = await behind(name);
    const lifetime = async (ms: number) => {
      const info = await site.put('/a', 'x', { expiresAt: Math.min(site.clock.now() + ms, NEVER) });
      return site.publishing.headersFor(info)[lifetimeHeader];
    };
    expect(await lifetime(120_000)).toBe('max-age=119');
    expect(await lifetime(NEVER)).toBe('max-age=31536000');
    expect(await lifetime(900)).toMatch(/^no-store/);
    expect(site.publishing.uncachedHeaders[lifetimeHeader]).toMatch(/^no-store/);
  });

  test('600 tags arrive in calls that the service accepts', async () => {
    const site = await behind(name);
    await site.purge(Array.from({ length: 600 }, (_, n) => `item:${n}`));
    await site.idle();
    expect(new Set(site.cdn.keys).size).toBe(601);
    expect(site.cdn.statuses).toEqual(Array(name === 'fastly' ? 3 : 7).fill(200));
  });

  test('75 URLs arrive through a limit of 30 and a 429, after its Retry-After', async () => {
    const site = await behind(name, { origin: ORIGIN, batchSize: 30 });
    const times: number[] = [];
    site.cdn.interfere = () => {
      if (times.push(site.clock.now()) === 2)
        return [429, refusal('Slow'), { 'retry-after': '20' }];
    };
    const paths = Array.from({ length: 75 }, (_, n) => `/p/${n}?v=1`);
    await site.purge([], { urls: [...paths, 'https://elsewhere.test/a'] });
    const timesSent = (path: string) => site.cdn.urls.filter((url) => url === ORIGIN + path).length;
    await site.later(() => paths.every((path) => timesSent(path) >= 2));
    expect(new Set(site.cdn.urls)).toEqual(new Set(paths.map((path) => ORIGIN + path)));
    expect(times[2] - times[1]).toBeGreaterThanOrEqual(20_000);
    expect(site.cdn.statuses.filter((status) => status !== 200)).toEqual([429]);
    expect(site.events.publishError).toEqual([]);
  });

  test('a backlog that meets the rate limit takes one more call, which reaches every page', async () => {
    const site = await behind(name);
    const tags = Array.from({ length: 3000 }, (_, n) => `item:${n}`);
    const keys = await site.keysOfPage('/last', [tags.at(-1)]);
    site.cdn.interfere = () => {
      if (site.cdn.statuses.length === 1) return [429, refusal('Slow'), { 'retry-after': '2' }];
    };
    await site.purge(tags);
    await eventually(async () => (await site.publishing.stats())[name].failures === 1);
    expect(site.timesPurged(keys)).toBe(0);
    site.clock.advance(2000);
    await site.idle();
    expect(site.cdn.statuses).toEqual([200, 429, 200]);
    expect(site.timesPurged(keys)).toBeGreaterThan(0);
    expect(site.logger.lines.map(({ message }) => message)).toEqual([
      expect.stringContaining('purges all pages there instead'),
    ]);
  });

  test('the same id at another address is another destination', async () => {
    const [usual, other] = [create({}), create({ apiUrl: 'http://127.0.0.1:1' })];
    expect(await other.destination()).not.toBe(await usual.destination());
  });

  test('a lasting 403 is reported without the token, and the purge lands afterwards', async () => {
    const site = await behind(name);
    const keys = await site.keysOfPage('/a', ['news']);
    site.cdn.interfere = () => [403, refusal(`${TOKEN} may not purge`)];
    await site.purge(['news']);
    await site.later(() => site.events.publishError.length > 0);
    const stats = await site.publishing.stats();
    expect(stats[name]).toMatchObject({
      depth: 1,
      lastError: expect.stringMatching(/answered 403: \[token\] may not purge/),
    });
    expect(site.events.publishError[0]).toMatchObject({
      publisher: name,
      targets: ['news'],
      error: { code: 'STILLPAGE_PUBLISH_FAILED', status: 403 },
    });
    expect(site.logger.lines[0].level).toBe('error');
    expect(inspect([site.events, site.logger.lines, stats], { depth: null })).not.toContain(TOKEN);

    site.cdn.interfere = () => undefined;
    await site.later(() => site.timesPurged(keys) > 0);
  });

  test('neither a redirect nor a 200 of HTML counts as a purge', async () => {
    const cdn = await mockCdn(name);
    const purge = () =>
      create({ apiUrl: cdn.apiUrl }).purgeKeys(['a'], new AbortController().signal);
    cdn.interfere = () => [307, '', { location: `${cdn.apiUrl}/elsewhere` }];
    await expect(purge()).rejects.toThrow(/answered 307/);
    cdn.interfere = () => [200, '<h1>Sign in</h1>'];
    await expect(purge()).rejects.toThrow(/answered 200/);
    expect(cdn.statuses).toEqual([307, 200]);
  });

  test('a token may end in a line break; a bad one is refused without being shown', async () => {
    const cdn = await mockCdn(name);
    await create({ apiUrl: cdn.apiUrl, token: `${TOKEN}\n` }).purgeKeys(
      ['a'],
      new AbortController().signal,
    );
    expect(cdn.keys).toEqual(['a']);
    const options = { apiUrl: cdn.apiUrl };
    expect(() => create({ ...options, token: `Bearer ${TOKEN}` })).toThrow(/with no spaces\.$/);
    expect(() => create({ ...options, token: undefined })).toThrow(/"token" must be/);
    expect(() => create({ ...options, batchSize: 257 })).toThrow(
      /"batchSize" must be .* from 2 to/,
    );
    expect(() => create({ ...options, repeatAfter: 10 })).toThrow(/"repeatAfter" must be/);
  });
});

test('a page that varies by a header is kept by Fastly, but not by Cloudflare', async () => {
  const [fastly, cloudflare] = [await behind('fastly'), await behind('cloudflare')];
  const info = await fastly.put('/a', 'x', { reach: 'cdn', variant: { 'accept-language': null } });
  expect(fastly.publishing.headersFor(info)['Surrogate-Control']).toBe('max-age=599');
  expect(cloudflare.publishing.headersFor(info)).toEqual({
    'Cloudflare-CDN-Cache-Control': 'no-store',
  });
});

test('Cloudflare can refuse with status 200', async () => {
  const { apiUrl } = Object.assign(await mockCdn('cloudflare'), {
    interfere: () => [200, cloudflareError(1134, 'Rate limit reached')],
  });
  const purge = SERVICES.cloudflare
    .create({ apiUrl })
    .purgeKeys(['a'], new AbortController().signal);
  await expect(purge).rejects.toThrow('Cloudflare answered 200: Rate limit reached (1134)');
});

test("a large import leaves most of Fastly's hourly limit unspent", async () => {
  const site = await behind('fastly');
  const tags = Array.from({ length: 12_000 }, (_, n) => `item:${n}`);
  const keys = await site.keysOfPage('/last', [tags.at(-1)]);
  await site.purge(tags);
  await site.idle();
  expect(site.timesPurged(keys)).toBeGreaterThan(0);
  site.clock.advance(10_000);
  await site.idle();
  expect(site.timesPurged(keys)).toBeGreaterThan(1);
  expect(site.cdn.keys.length).toBeLessThan(11_000);

  site.cdn.keys.length = 0;
  await site.purge(['one']);
  await site.idle();
  expect(site.cdn.keys).toHaveLength(2);
  expect(site.timesPurged(keys)).toBe(0);
});

test('Fastly says when its rate limit ends', async () => {
  const headers = { date: new Date(1e12).toUTCString(), 'fastly-ratelimit-reset': `${1e9 + 90}` };
  const { apiUrl } = Object.assign(await mockCdn('fastly'), {
    interfere: () => [429, {}, headers],
  });
  const purge = SERVICES.fastly.create({ apiUrl }).purgeKeys(['a'], new AbortController().signal);
  await expect(purge).rejects.toMatchObject({ retryAfterMs: 90_000 });
});

test.each([
  ['120', 120_000],
  ['Tue, 01 Jan 2030 00:01:00 GMT', 60_000],
  ['Mon, 01 Jan 2029 00:00:00 GMT', 0],
  ['soon', undefined],
])('Retry-After: %s', (value, ms) => {
  expect(parseRetryAfter(value, Date.UTC(2030, 0, 1))).toBe(ms);
});
