import { once } from 'node:events';
import http from 'node:http';
import net from 'node:net';
import path from 'node:path';
import { CloudflarePublisher, FastlyPublisher, FolderPublisher } from '../../src';
import { keyOf, OVERFLOW_KEY } from '../../src/services/publishing/cdn/cache-keys';
import { ALL_PAGES } from '../../src/services/stores/page';
import { tempDir } from '../helpers/cleanup';
import { listen } from '../helpers/http';
import { hasBrotli, startNginx } from '../helpers/nginx';
import { describeWith } from '../helpers/programs';
import { eventually } from '../helpers/timing';
import { mockCdn, TOKEN } from './support/cdn-mocks';
import { COUNTED_HEADERS, IGNORED_HEADERS } from './support/cookies';
import { filesIn } from './support/files';
import { ORIGIN, rig } from './support/rig';
import { startSite } from './support/site';

async function behindNginx() {
  const parent = tempDir();
  const root = path.join(parent, 'a/b/www');
  const site = rig([new FolderPublisher({ directory: root, origin: ORIGIN })]);
  const app = await listen({
    callback: () => (req, res) => res.end(`app ${req.method} ${req.url}`),
  });
  const nginx = await startNginx({ root, app: app.origin });
  const shows = (url: string, text: string) =>
    eventually(async () => {
      const reply = await nginx.request(url);
      expect(reply.text).toBe(text);
      return reply;
    });
  return { ...site, parent, nginx, shows };
}

describeWith(['nginx'], 'nginx, configured as in the docs', () => {
  test('serves a request that names its host without a Host header, as under HTTP/3', async () => {
    const root = tempDir();
    const site = rig([new FolderPublisher({ directory: root, origin: ORIGIN })]);
    await site.put('/a', 'file');
    await site.publishing.close();
    const app = await listen({
      callback: () => (req, res) =>
        res.end(`${req.headers.host} ${req.headers['x-forwarded-host']}`),
    });
    const nginx = await startNginx({ root, app: app.origin, origin: 'http://example.com' });
    const get = async (target: string) => {
      const socket = net.connect(Number(new URL(nginx.origin).port), '127.0.0.1');
      socket.write(`GET ${target} HTTP/1.0\r\n\r\n`);
      return String(Buffer.concat(await socket.toArray())).split('\r\n\r\n')[1];
    };
    expect(await get('http://example.com/a')).toBe('file');
    expect(await get('http://example.com/b')).toBe('example.com example.com');
    expect(await get('http://other.test/a')).toBe('other.test other.test');
    expect(await get('/b')).toBe('example.com example.com');
  });

  test('sends each type with its charset, in each encoding', async () => {
    const site = await behindNginx();
    const types = [
      'text/html',
      'text/plain',
      'application/json',
      'application/xml',
      'application/rss+xml',
      'application/atom+xml',
    ];
    for (const [n, type] of types.entries()) {
      await site.put(`/t/${n}.png`, `"привет ${n}"`, { contentType: `${type}; charset=utf-8` });
    }
    await site.publishing.close();
    for (const [n, type] of types.entries()) {
      for (const encoding of ['identity', 'gzip', ...(hasBrotli ? ['br'] : [])]) {
        const headers = { 'accept-encoding': encoding };
        const reply = await site.nginx.request(`/t/${n}.png`, { headers });
        expect(reply.text).toBe(`"привет ${n}"`);
        expect(reply.headers['content-encoding'] ?? 'identity').toBe(encoding);
        expect(reply.headers).toMatchObject({
          'content-type': `${type}; charset=utf-8`,
          'cache-control': 'public, max-age=0, must-revalidate',
          vary: 'Accept-Encoding',
        });
      }
    }
  });

  test('passes other methods, queries, cookies and credentials to the app', async () => {
    const site = await behindNginx();
    await site.put('/list', 'file');
    await site.shows('/list', 'file');
    const text = async (url: string, ask = {}) => (await site.nginx.request(url, ask)).text;
    for (const method of ['POST', 'PUT', 'DELETE', 'OPTIONS']) {
      expect(await text('/list', { method, body: 'x' })).toBe(`app ${method} /list`);
    }
    for (const headers of [{ cookie: 'a=1' }, { cookie: '0' }, { authorization: 'Bearer x' }]) {
      expect(await text('/list', { headers })).toBe('app GET /list');
    }
    for (const url of [
      '/list?page=2',
      '/list?',
      '/missing',
      '/list/index.html',
      '/.stillpage-published/id/',
    ]) {
      expect(await text(url)).toBe(`app GET ${url}`);
    }
    const head = await site.nginx.request('/list', { method: 'HEAD' });
    expect(head.headers['content-length']).toBe('4');
  });

  test('disregards the cookies that the app ignores, and no others', async () => {
    const site = await behindNginx();
    await site.put('/a', 'file');
    await site.shows('/a', 'file');
    const text = async (cookie: string) => [
      cookie,
      (await site.nginx.request('/a', { headers: { cookie } })).text,
    ];
    for (const cookie of IGNORED_HEADERS) expect(await text(cookie)).toEqual([cookie, 'file']);
    for (const cookie of COUNTED_HEADERS)
      expect(await text(cookie)).toEqual([cookie, 'app GET /a']);
    const twoLines = ['Host', new URL(site.nginx.origin).host, 'Cookie', '_ga=1', 'Cookie', 'a=b'];
    const [reply] = await once(
      http.get(`${site.nginx.origin}/a`, { headers: twoLines, agent: false }),
      'response',
    );
    expect(String(await reply.toArray())).toBe('app GET /a');
  });

  test("sends files only at the publisher's origin, and tells the app the truth", async () => {
    const root = tempDir();
    const site = await startSite({});
    const files = rig([new FolderPublisher({ directory: root, origin: ORIGIN })]);
    await files.put('/where', 'file');
    await files.publishing.close();
    const origin = 'https://site.test 1; http://plain.test';
    const nginx = await startNginx({ root, app: site.origin, origin });
    const text = async (url: string, headers = {}) => (await nginx.request(url, { headers })).text;
    const forged = {
      'x-forwarded-host': 'plain.test',
      'x-forwarded-proto': 'https',
      'x-forwarded-for': '192.0.2.9',
    };
    expect(await text('/where', { host: 'plain.test' })).toBe('file');
    for (const host of ['site.test', 'other.test']) {
      expect(await text('/where', { host, ...forged })).toBe(`<p>http://${host} one</p>`);
    }
    expect(await text('/who', { ...forged, cookie: 'AWSALB=1' })).toBe('127.0.0.1AWSALB=1');
  });

  test("the headers for two CDNs and the page's own fit nginx's default buffer", async () => {
    const [fastly, cloudflare] = [await mockCdn('fastly'), await mockCdn('cloudflare')];
    const site = await startSite({
      publishers: [
        new FastlyPublisher({ serviceId: 'svc1', token: TOKEN, apiUrl: fastly.apiUrl }),
        new CloudflarePublisher({ zoneId: 'zone1', token: TOKEN, apiUrl: cloudflare.apiUrl }),
      ],
    });
    const edits = { 'proxy_buffer_size 16k': 'proxy_buffer_size 4k' };
    const nginx = await startNginx({ root: tempDir(), app: site.origin, edits });
    const keysAt = async (url: string) => {
      const { status, headers } = await nginx.request(url);
      expect([url, status]).toEqual([url, 200]);
      expect(headers['cache-tag']).toBe(String(headers['surrogate-key']).replaceAll(' ', ','));
      return String(headers['cache-tag']).split(',');
    };
    expect((await keysAt('/tags/60')).length).toBeGreaterThan(60);
    for (const url of ['/tags/140', '/tags/60?link=2500']) {
      expect(await keysAt(url)).toEqual([keyOf(ALL_PAGES), OVERFLOW_KEY]);
    }
    const roomy = await startNginx({ root: tempDir(), app: site.origin });
    expect((await roomy.request('/tags/1?link=9000')).status).toBe(200);
  });

  test('awkward paths get their own page or go to the app, and no file leaves the folder', async () => {
    const site = await behindNginx();
    const published = [
      ...['/', '/a', '/A', '/a/', '/a/b', '/a.gz', '/a.html', '/index', '/a/index', '/a%20b'],
      encodeURI('/новости/привет'),
      encodeURI(`/${'я'.repeat(127)}`),
      `/${'x'.repeat(255)}`,
    ];
    const leftToApp = [
      ...['/a%2Fb', '/a//b', '//a', '/%61', '/a/.', '/a/./b', '/x/../a', '/x/%2e%2e/a', '/a%2egz'],
      ...['/CON', '/nul.txt', '/a.', '/a%5Cb', '/a%25', '/a%3Fb', '/%FF', '/a+b', '/a;b', '/.git'],
      ...['/index.html', '/a/index.html', '/a/index.html.gz', '/a/index.slash', '/a/index.html/b'],
      `/${'x'.repeat(300)}`,
      `/${'abc/'.repeat(1500)}`,
      encodeURI(`/${'я'.repeat(128)}`),
    ];
    const escapes = ['/../../up', '/%2e%2e/%2e%2e/up', '/..%2F..%2Fup', '/a%00'];
    for (const url of [...published, ...leftToApp, ...escapes]) await site.put(url, `page ${url}`);
    await site.shows('/', 'page /');
    await site.idle();

    for (const url of published) expect((await site.nginx.request(url)).text).toBe(`page ${url}`);
    for (const url of leftToApp)
      expect((await site.nginx.request(url)).text).toBe(`app GET ${url}`);
    const files = filesIn(site.parent);
    expect(files.filter((file) => file.startsWith('a/b/www/'))).toEqual(files);
    expect(files).toHaveLength(published.length * 3);
    expect((await site.publishing.stats()).folder.failures).toBe(0);
  });

  test('an edit of the same length, in the same second, is not answered with 304', async () => {
    const site = await behindNginx();
    await site.put('/a', 'one', { dateIsUnique: true });
    const { headers: old } = await site.shows('/a', 'one');
    const conditions = [
      { 'if-none-match': old.etag },
      { 'if-modified-since': old['last-modified'] },
    ];
    const statuses = () =>
      Promise.all(
        conditions.map(async (headers) => (await site.nginx.request('/a', { headers })).status),
      );
    expect(await statuses()).toEqual([304, 304]);
    await site.put('/a', 'two');
    await site.shows('/a', 'two');
    expect(await statuses()).toEqual([200, 200]);
  });

  test('while two nodes rewrite and withdraw a page, every read is one whole version', async () => {
    const site = await behindNginx();
    const directory = path.join(site.parent, 'a/b/www');
    const other = rig([new FolderPublisher({ directory, origin: ORIGIN })], site);
    const versions = ['long '.repeat(40_000), 'short', 'app GET /a'];
    const seen = new Set<string>();
    let writing = true;
    const readers = ['identity', 'gzip', 'br'].map(async (encoding) => {
      const headers = { 'accept-encoding': encoding };
      while (writing) {
        const { status, text } = await site.nginx.request('/a', { headers });
        seen.add(`${status} ${versions.indexOf(text)}`);
      }
    });
    for (let turn = 0; turn < 15; turn++) {
      const node = turn % 2 ? site : other;
      await (turn % 3 === 2 ? node.purge(['/a']) : node.put('/a', versions[turn % 3]));
      await site.shows('/a', versions[turn % 3]);
    }
    writing = false;
    await Promise.all(readers);
    expect([...seen].sort()).toEqual(['200 0', '200 1', '200 2']);
  });
});
