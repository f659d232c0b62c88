import fs from 'node:fs';
import path from 'node:path';
import { tempDir } from '../helpers/cleanup';
import { Reply } from '../helpers/http';
import { Sample, startSample } from '../helpers/sample';
import { eventually } from '../helpers/timing';
import { adminClient as visitor, signedIn } from './support/admin-client';

const STORED = 'fwd=uri-miss; stored';
const HTML = { headers: { accept: 'text/html' } };
const countIn = ({ text }: Pick<Reply, 'text'>) => /class="count">(.*?)</.exec(text)?.[1];

let site: Sample;
let published: string;
beforeAll(async () => {
  published = tempDir();
  site = await startSample({ PUBLISH_DIR: published, DEBUG: 'koa-router', DEBUG_COLORS: 'no' });
});

async function shopper(...ids: number[]) {
  const client = visitor(site);
  for (const id of ids) expect((await client.post(`/basket/${id}`)).status).toBe(303);
  return client;
}

test('each visitor sees their own count on every page, and the stored pages hold none', async () => {
  const [one, three] = [await shopper(1), await shopper(1, 1, 2)];
  const urls = ['/', '/news', '/news/1', '/products', '/products/1'];
  for (const url of [...urls, '/news/999', '/news?page=9']) {
    const first = await three.send(url);
    const [second, anonymous] = [await one.send(url), await site.request(url, HTML)];
    expect([url, ...[first, second, anonymous].map(countIn)]).toEqual([url, '3', '1', '0']);
    expect([url, second.cache, anonymous.cache]).toEqual([url, 'hit', 'hit']);
    expect(second.headers['cache-control']).toMatch(/private/);
    expect(anonymous.headers['set-cookie']).toBeUndefined();
  }
  for (const url of ['/basket', '/no/such/page', '/api/news/1']) {
    expect([url, countIn(await three.send(url))]).toEqual([url, '3']);
  }
  for (const url of urls) {
    const file = path.join(published, url, 'index.html');
    await eventually(() => fs.existsSync(file));
    expect(countIn({ text: fs.readFileSync(file, 'utf8') })).toBe('0');
  }
});

test('a visitor without a basket gets early hits', async () => {
  const routed = (url: string) => site.output().split(`GET ${url}\n`).length - 1;
  for (const cache of [STORED, 'hit', 'hit']) {
    expect((await site.request('/products/2', HTML)).cache).toBe(cache);
  }
  // Once a second a request passes the router all the same, to compare what the views are handed.
  for (let i = 0; i < 20; i++) await site.request('/products/2', HTML);
  await site.request('/products/3', HTML);
  await eventually(() => routed('/products/3') === 1);
  expect(routed('/products/2')).toBeLessThan(12);
});

test('the basket adds up, drops a deleted product, and leaves no cookie when it is empty', async () => {
  await site.api('PUT', '/api/products/5', { name: '<b>Tea', description: 'x', priceCents: 250 });
  const client = await shopper(5, 5, 6);
  await site.api('DELETE', '/api/products/6');
  const basket = await client.send('/basket');
  expect([countIn(basket), basket.headers['cache-control']]).toEqual(['2', 'no-store']);
  expect(basket.text).toMatch(/&lt;b&gt;Tea[^]*id="total">€5.00/);
  expect((await client.post('/basket/6')).status).toBe(404);

  const cookies = (await client.post('/basket/5/remove')).headers['set-cookie'];
  expect(cookies).toEqual(Array(2).fill(expect.stringContaining('expires=Thu, 01 Jan 1970')));
});

test('a cookie that was edited is an empty basket, and a full one takes no more', async () => {
  const client = await shopper(...Array(99).fill(1));
  expect((await client.post('/basket/1')).status).toBe(422);
  expect(countIn(await client.send('/'))).toBe('99');
  client.jar.set('basket', '1x7');
  expect(countIn(await client.send('/'))).toBe('0');
});

test.each([
  [{ 'sec-fetch-site': 'same-origin' }, 303],
  [{ 'sec-fetch-site': 'same-site' }, 403],
  [{ 'sec-fetch-site': 'cross-site' }, 403],
  [{ origin: 'http://shop.test', host: 'shop.test' }, 303],
  [{ origin: 'http://other.test', host: 'shop.test' }, 403],
  [{ origin: 'null' }, 403],
])('a form sent with %j gets %i', async (headers, status) => {
  for (const url of ['/basket/1', '/basket/1/remove']) {
    const reply = await site.request(url, { method: 'POST', headers });
    expect([reply.status, 'set-cookie' in reply.headers]).toEqual([status, status === 303]);
  }
});

test('a dead link is kept, for browsers and API clients apart, until its article is written', async () => {
  for (const cache of [STORED, 'hit']) {
    const [page, problem] = [await site.request('/news/61', HTML), await site.request('/news/61')];
    expect([page.status, page.cache, page.json]).toEqual([404, cache, undefined]);
    expect([problem.json.status, problem.cache]).toEqual([404, cache]);
  }
  await site.api('POST', '/api/news', { title: 'Found', body: 'At last.' });
  expect((await site.request('/news/61', HTML)).text).toContain('Found</h1>');
});

test('none of this, nor the other routes or warming, puts a warning in the log', async () => {
  const api = [
    '/api/news',
    '/api/news/latest/3',
    '/api/news/1',
    '/api/news/999',
    '/api/products',
    '/api/products/1',
  ];
  for (const url of [...api, '/sitemap.xml', '/news/abc', '/products/999', '/news?utm_source=a']) {
    for (const ask of [{}, HTML, HTML]) await site.request(url, ask);
  }
  const admin = await signedIn(site);
  await admin.post('/admin/warm');
  await eventually(async () => /Warmed \d+/.test((await admin.send('/admin')).text), 50_000);
  await site.stop('SIGTERM');
  const expected =
    /^(\S+ koa-router | +(Site|Admin|Token) |\w+Controller\.\w+ (started|ended) ).*/gm;
  expect(site.output().replace(expected, '').trim()).toBe('');
});
