import path from 'node:path';
import { FolderPublisher } from '../../src';
import { tempDir } from '../helpers/cleanup';
import { listen } from '../helpers/http';
import { hasBrotli, startNginx } from '../helpers/nginx';
import { describeWith } from '../helpers/programs';
import { eventually } from '../helpers/timing';
import { filesIn } from './support/files';
import { ORIGIN, rig } from './support/rig';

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
