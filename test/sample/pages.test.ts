import fs from 'node:fs';
import path from 'node:path';
import { tempDir } from '../helpers/cleanup';
import { Sample, startSample } from '../helpers/sample';
import { eventually } from '../helpers/timing';

const STORED = 'fwd=uri-miss; stored';
const HTML = { headers: { accept: 'text/html' } };
const ids = (html: string) => [...html.matchAll(/href="\/\w+\/(\d+)"/g)].map(([, id]) => +id);

let site: Sample;
beforeAll(async () => {
  site = await startSample({ DEBUG: 'sample:sql' });
});

const cacheOf = (...urls: string[]) =>
  Promise.all(urls.map(async (url) => (await site.request(url)).cache));

test('a page is rendered once, kept as a file, and then served with no query', async () => {
  const count = (table: string) => site.output().split(`from "${table}" where`).length - 1;
  const first = await site.request('/news/1');
  const second = await site.request('/news/1');
  expect([first.cache, second.cache]).toEqual([STORED, 'hit']);
  expect(second.text).toBe(first.text);
  expect(fs.readFileSync(path.join(site.dataDir, 'pages/news-detail-1.html'))).toEqual(first.raw);

  // Queries are logged in order, so once this one shows, any that the hit made has shown too.
  await site.request('/products/1');
  await eventually(() => count('products') === 1);
  expect(count('articles')).toBe(1);
  expect(fs.existsSync(path.join(site.dataDir, 'pages/shop/products-detail-1.html'))).toBe(true);
});

test('an edit renews its page and the lists at once, and nothing else', async () => {
  const renewed = ['/news/60', '/news/060', '/', '/news', '/api/news', '/api/news/60'];
  await cacheOf(...renewed, '/news/2', '/products');
  expect(new Set(await cacheOf(...renewed))).toEqual(new Set(['hit']));

  await site.api('PUT', '/api/news/60', { title: 'Fog lifts', body: 'At last.' });
  for (const url of renewed) expect((await site.request(url)).text).toContain('Fog lifts');
  expect(await cacheOf('/news/2', '/products')).toEqual(['hit', 'hit']);
});

test('a deleted product leaves the lists, and its page is the 404 view', async () => {
  expect(ids((await site.request('/products')).text)).toContain(59);
  await cacheOf('/products/59');
  await site.api('DELETE', '/api/products/59');
  expect(ids((await site.request('/products')).text)).not.toContain(59);
  const gone = await site.request('/products/59', HTML);
  expect(gone.status).toBe(404);
  expect(gone.text).toContain('Nothing is moored here');
});

test('lists are newest first, and their pages hold every article once', async () => {
  const pages = await Promise.all([1, 2, 3, 4, 5].map((n) => site.request(`/news?page=${n}`)));
  expect(pages.flatMap((page) => ids(page.text))).toEqual([...Array(60).keys()].map((i) => 60 - i));
  expect(pages[3].text).toContain('href="/news?page=5"');
  expect(pages[4].text).not.toContain('rel="next"');
});

test.each([
  ['/news?page=6', 404],
  [`/news?page=${'9'.repeat(30)}`, 404],
  ['/news?page=0', 400],
  ['/news?page=-1', 400],
  ['/news?page=1.5', 400],
  ['/news?page=', 400],
  ['/products?page=1&page=2', 400],
  ['/news/abc', 400],
  ['/news/%E0%A4%A', 400],
  ['/news/999', 404],
  ['/no/such/page', 404],
  ['/assets/..%2Fsettings.ts', 404],
])('%s shows the error view', async (url, status) => {
  const reply = await site.request(url, HTML);
  expect(reply.status).toBe(status);
  expect(reply.text).toContain(`Error ${status}`);
});

test('the sitemap lists every page, and each can be stored', async () => {
  const { text } = await site.request('/sitemap.xml');
  const urls = [...text.matchAll(/<loc>(.*?)<\/loc>/g)].map(([, url]) => url);
  expect(urls).toEqual(expect.arrayContaining([`${site.origin}/`, `${site.origin}/news?page=5`]));
  expect(urls.filter((url) => url.includes('/news'))).toHaveLength(65);
  for (const url of urls) {
    expect((await site.request(url.slice(site.origin.length))).cache).toMatch(/hit|; stored/);
  }
});

test('metrics need the token', async () => {
  await cacheOf('/news/3');
  expect((await site.request('/metrics')).status).toBe(401);
  expect((await site.api('GET', '/metrics')).text).toMatch(/NewsController.detail.*"miss"} [1-9]/);
});

test.each([undefined, 'https://example.test'])(
  'PUBLISH_DIR gets the pages of one origin: %s',
  async (origin) => {
    const PUBLISH_DIR = tempDir();
    const own = await startSample({
      PUBLISH_DIR,
      ...(origin && { PUBLIC_ORIGIN: origin, TRUST_PROXY: 'true' }),
    });
    const proxied = { headers: { host: 'example.test', 'x-forwarded-proto': 'https' } };
    await own.request('/news/1', origin ? {} : proxied);
    const { text } = await own.request('/news/2', origin ? proxied : {});

    const published = () =>
      fs
        .readdirSync(PUBLISH_DIR, { recursive: true, encoding: 'utf8' })
        .filter((name) => name.endsWith('.html'))
        .map((name) => fs.readFileSync(path.join(PUBLISH_DIR, name), 'utf8'));
    await eventually(() => published().includes(text));
    expect(published()).toEqual([text]);
  },
);
