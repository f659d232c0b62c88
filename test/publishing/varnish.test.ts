import fs from 'node:fs';
import net from 'node:net';
import path from 'node:path';
import Koa from 'koa';
import { VarnishPublisher } from '../../src';
import { keyOf } from '../../src/services/publishing/cdn/cache-keys';
import { onCleanup } from '../helpers/cleanup';
import { Ask, freePort, listen, request } from '../helpers/http';
import { describeWith } from '../helpers/programs';
import { eventually, latch } from '../helpers/timing';
import { isVarnishHit, PURGE_SECRET, startVarnish } from '../helpers/varnish';
import { COUNTED_HEADERS, IGNORED_HEADERS } from './support/cookies';
import { startSite } from './support/site';

/** As on platforms where PCRE has no compiler. It has far lower limits then. */
const NO_JIT = ['-p', 'pcre2_jit_compilation=off'];
const signal = new AbortController().signal;

/** The body of a GET, which the PROXY protocol (version 2) says has come from 192.0.2.1. */
async function asVisitor(port: number, url: string, headers: string, { tls = false } = {}) {
  const addresses = [192, 0, 2, 1, 127, 0, 0, 1, 4, 0, 0, 80];
  const fields = [...addresses, ...(tls ? [0x20, 0, 5, 1, 0, 0, 0, 0] : [])];
  const socket = net.connect(port, '127.0.0.1');
  socket.write(
    Buffer.from([...Buffer.from('\r\n\r\n\0\r\nQUIT\n'), 0x21, 0x11, 0, fields.length, ...fields]),
  );
  socket.write(`GET ${url} HTTP/1.0\r\nHost: visited.test\r\n${headers}\r\n`);
  return String(Buffer.concat(await socket.toArray())).split('\r\n\r\n')[1];
}

/** A proxy whose answers have no reason phrase, as those that Node 26 fetches over HTTP/2. */
async function withoutReasons(origin: string, { keepsBody = true } = {}) {
  // Not an HTTP server, since Node's refuses the method BAN.
  const server = net.createServer((near) => {
    near
      .on('error', () => undefined)
      .once('data', async (ask) => {
        const far = net.connect(Number(new URL(origin).port), '127.0.0.1');
        far.write(String(ask).replace(/^connection: .*$/im, 'connection: close'));
        const answer = String(Buffer.concat(await far.toArray())).replace(/^(\S+ \d+ ).*/, '$1');
        near.end(keepsBody ? answer : answer.replace(/<[^]*/, (page) => ' '.repeat(page.length)));
      });
  });
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
  onCleanup(() => new Promise((resolve) => server.close(resolve)));
  const url = `http://127.0.0.1:${(server.address() as net.AddressInfo).port}`;
  expect((await fetch(url, { method: 'BAN' })).statusText).toBe('');
  return url;
}

describeWith(['varnishd'], 'Varnish, configured as in the docs', () => {
  // Compiling the VCL is slow, so one Varnish serves the file, in front of each test's own app.
  let varnish: Awaited<ReturnType<typeof startVarnish>>;
  let app: string;
  let hold: (() => Promise<void>) | undefined;
  let sites = 0;
  let proxyPort: number;

  beforeAll(async () => {
    const relay = await listen({
      callback: () => async (req, res) => {
        const ask = { method: req.method, headers: req.headers as Ask['headers'] };
        const { status, headers, raw } = await request(app, req.url, ask);
        await hold?.();
        res.writeHead(status, headers).end(raw);
      },
    });
    proxyPort = await freePort();
    const args = [...NO_JIT, '-a', `127.0.0.1:${proxyPort},PROXY`];
    varnish = await startVarnish({ app: relay.origin, args });
  });

  async function behindVarnish(outer?: Koa.Middleware) {
    const host = `site${++sites}.test`;
    const publisher = new VarnishPublisher({
      url: varnish.origin,
      secret: PURGE_SECRET,
      origin: `http://${host}`,
    });
    const site = await startSite({ publishers: [publisher] }, outer);
    app = site.origin;
    const sent = () => new Promise((resolve) => site.pages.once('publish', resolve));
    let count = 0;
    site.pages.on('publish', () => count++);
    // A new store begins with a purge of all pages, and its repeat.
    await eventually(() => (site.clock.advance(1000), count === 2));

    const get = (url: string, headers = {}) =>
      varnish.request(url, { headers: { host, ...headers } });
    const isKept = async (url: string, headers = {}) => {
      await get(url, headers);
      return isVarnishHit(await get(url, headers));
    };
    const purge = async (options: { tags?: string[]; urls?: string[] }) => {
      await Promise.all([sent(), site.pages.purge(options)]);
      await eventually(async () => (await site.pages.stats()).outbox.varnish.depth === 0);
    };
    return { ...site, host, get, isKept, purge };
  }

  test('keeps pages, shows visitors no tags, and drops those that a tag names', async () => {
    const site = await behindVarnish();
    for (const url of ['/p/1', '/p/2', '/many']) expect(await site.isKept(url)).toBe(true);
    const { headers } = await site.get('/p/1');
    expect(headers['cache-control']).toBe('public, max-age=0, must-revalidate');
    expect([headers['x-cache-tags'], headers['surrogate-control']]).toEqual([undefined, undefined]);

    site.data.text = 'two';
    await site.purge({ tags: ['text:1', 'item:1999'] });
    expect((await site.get('/p/1')).text).toBe('<p>1 two</p>');
    expect((await site.get('/many')).text).toBe('<p>many two</p>');
    expect(isVarnishHit(await site.get('/p/2'))).toBe(true);
  });

  test('a purge by URL reaches every variant and query, and a response that is no page', async () => {
    const site = await behindVarnish();
    const asks: [string, object, string][] = [
      ['/language', { 'accept-language': 'de' }, 'de'],
      ['/language', { 'accept-language': 'fr', 'accept-encoding': 'gzip' }, 'fr'],
      ['/p/1?page=2', {}, '1?page=2'],
      ['/p/1?utm_source=x', {}, '1'],
      ['/live?keep=1', {}, 'live'],
    ];
    for (const [url, headers] of asks) expect(await site.isKept(url, headers)).toBe(true);
    site.data.text = 'two';
    await site.purge({ urls: ['/language', '/p/1', '/live?keep=1'] });
    for (const [url, headers, label] of asks) {
      expect((await site.get(url, headers)).text).toBe(`<p>${label} two</p>`);
    }
  });

  test('keeps nothing personal, private, unstored or without a lifetime', async () => {
    const site = await behindVarnish(async (ctx, next) => {
      await next();
      if (ctx.get('x-private')) ctx.set('Cache-Control', 'private');
    });
    expect(await site.isKept('/p/1')).toBe(true);
    expect((await site.get('/p/1', { cookie: 'a=b' })).text).toBe('<p>1a=b one</p>');
    expect((await site.get('/p/1', { authorization: 'X' })).text).toBe('<p>1X one</p>');
    for (const url of ['/team', '/live', '/missing']) expect(await site.isKept(url)).toBe(false);
    await site.request('/p/2', { headers: { host: `site${sites}.test` } });
    expect(await site.isKept('/p/2', { 'x-private': '1' })).toBe(false);
  });

  test('a visitor chooses no host, and gets no page of another scheme', async () => {
    const site = await behindVarnish();
    const https = { 'x-forwarded-proto': 'https' };
    const page = (scheme: string, text: string) => `<p>${scheme}://${site.host} ${text}</p>`;
    const first = await site.get('/where', {
      'x-forwarded-host': 'other.test',
      'x-forwarded-proto': 'gopher',
    });
    expect(first.text).toBe(page('http', 'one'));
    expect(isVarnishHit(await site.get('/where'))).toBe(true);
    const hopByHop = { ...https, connection: 'close, x-forwarded-proto' };
    expect((await site.get('/where', hopByHop)).text).toBe(page('https', 'one'));
    for (const headers of [{}, https])
      expect(await site.isKept('/live?keep=1', headers)).toBe(true);

    site.data.text = 'two';
    await site.purge({ urls: [`http://${site.host}/where`, '/live?keep=1'] });
    expect((await site.get('/where')).text).toBe(page('http', 'two'));
    expect((await site.get('/where', https)).text).toBe(page('https', 'two'));
    for (const headers of [{}, https]) {
      expect((await site.get('/live?keep=1', headers)).text).toBe('<p>live two</p>');
    }
  });

  test('believes the scheme and address only from a listed proxy, or the PROXY protocol', async () => {
    const site = await behindVarnish();
    const forged = 'X-Forwarded-Proto: https\r\nX-Forwarded-For: 192.0.2.9\r\n';
    expect(await asVisitor(proxyPort, '/who', forged)).toBe('192.0.2.1');
    expect(await asVisitor(proxyPort, '/who', '', { tls: true })).toBe('secure 192.0.2.1');
    const proxied = { 'x-forwarded-proto': 'https', 'x-forwarded-for': '192.0.2.9' };
    expect((await site.get('/who', proxied)).text).toBe('secure 192.0.2.9');
  });

  test('disregards the cookies that the app ignores, and hands them on', async () => {
    const site = await behindVarnish();
    expect(await site.isKept('/p/1', { cookie: '_ga=first' })).toBe(true);
    for (const cookie of IGNORED_HEADERS) {
      const reply = await site.get('/p/1', { cookie });
      expect([reply.text, isVarnishHit(reply)]).toEqual(['<p>1 one</p>', true]);
    }
    for (const cookie of COUNTED_HEADERS) {
      expect((await site.get('/p/1', { cookie })).text).toBe(`<p>1${cookie} one</p>`);
    }
    await asVisitor(proxyPort, '/p/1', '');
    const twoLines = await asVisitor(proxyPort, '/p/1', 'Cookie: _ga=1\r\nCookie: a=b\r\n');
    expect(twoLines).toBe('<p>1_ga=1; a=b one</p>');

    const sticky = { cookie: 'AWSALB=1' };
    expect((await site.get('/who', sticky)).text).toBe('127.0.0.1AWSALB=1');
    expect(await site.isKept('/live?keep=1', sticky)).toBe(false);
    expect(await site.isKept('/live?open=1', sticky)).toBe(true);
  });

  test('counts the age that a page already has', async () => {
    const site = await behindVarnish();
    for (const id of [1, 2])
      await site.request(`/p/${id}`, { headers: { host: `site${sites}.test` } });
    site.clock.advance(100_000);
    expect(await site.isKept('/p/1')).toBe(true);
    site.clock.advance(19_500);
    expect(await site.isKept('/p/2')).toBe(false);
  });

  test('an old response that was on its way during a purge is removed by the second one', async () => {
    const site = await behindVarnish();
    const gate = latch();
    hold = gate.pass;
    const onItsWay = site.get('/p/1');
    await gate.reached;
    hold = undefined;
    site.data.text = 'two';
    await site.purge({ tags: ['text'] });
    gate.open();
    await onItsWay;
    expect((await site.get('/p/1')).text).toBe('<p>1 one</p>');

    site.clock.advance(10_000);
    await eventually(async () => (await site.get('/p/1')).text === '<p>1 two</p>');
  });

  test('refuses a purge without the secret, and a ban that is not a list of keys', async () => {
    const send = async (method: string, secret?: string, keys = '0123456789ab') => {
      const headers = { 'x-cache-tags': keys, 'x-purge-host': 'site.test' };
      if (secret !== undefined) headers['x-purge-secret'] = secret;
      return (await varnish.request('/', { method, headers })).status;
    };
    for (const method of ['BAN', 'PURGE']) {
      expect(await send(method, PURGE_SECRET)).toBe(200);
      for (const secret of [undefined, '', 'guess']) expect(await send(method, secret)).toBe(403);
    }
    expect(await send('BAN', PURGE_SECRET, '.')).toBe(400);
    await expect(
      new VarnishPublisher({ url: varnish.origin }).purgeKeys(['0123456789ab'], signal),
    ).rejects.toThrow(/answered 403: .*STILLPAGE_PURGE_SECRET/);
  });

  test('a purge counts with neither the reason phrase nor the page that repeats it', async () => {
    const url = await withoutReasons(varnish.origin, { keepsBody: false });
    const publisher = new VarnishPublisher({ url, secret: PURGE_SECRET });
    await expect(publisher.purgeKeys(['0123456789ab'], signal)).resolves.toBeUndefined();
    await expect(publisher.purgeUrls(['http://site.test/'], signal)).resolves.toBeUndefined();
    await expect(new VarnishPublisher({ url }).purgeKeys(['0123456789ab'], signal)).rejects.toThrow(
      'answered 403: Forbidden.',
    );
  });

  test('a full batch is accepted, and reaches one server although another is down', async () => {
    const site = await behindVarnish();
    const direct = await site.request('/p/1');
    expect(await site.isKept('/p/1')).toBe(true);
    const keys = [...Array(255).fill('0123456789ab'), direct.headers['x-cache-tags'].slice(0, 12)];
    const down = await listen({ callback: () => () => undefined });
    down.server.prependListener('connection', (socket) => socket.resetAndDestroy());
    const both = new VarnishPublisher({ url: [down.origin, varnish.origin], secret: PURGE_SECRET });
    await expect(both.purgeKeys(keys, signal)).rejects.toThrow(
      `${down.origin} could not be reached`,
    );
    expect(isVarnishHit(await site.get('/p/1'))).toBe(false);
  });
});

describeWith(['varnishd'], 'Varnish, configured otherwise', () => {
  test("release 1's VCL takes a full batch without the JIT compiler, with or without a secret", async () => {
    const vcl = fs.readFileSync(path.join(__dirname, 'support/release-1.vcl'), 'utf8');
    // The site's own purges go elsewhere, so that only the test's reach Varnish.
    const sink = await listen({ callback: () => (_, res) => res.writeHead(200, 'Purged').end() });
    const site = await startSite({ publishers: [new VarnishPublisher({ url: sink.origin })] });
    const varnish = await startVarnish({ app: site.origin, vcl, args: NO_JIT });
    const key = keyOf('text:1');
    for (const secret of [undefined, PURGE_SECRET]) {
      await eventually(async () => isVarnishHit(await varnish.request('/p/1')));
      const keys = [...Array(255).fill('0123456789ab'), key];
      await new VarnishPublisher({ url: varnish.origin, secret }).purgeKeys(keys, signal);
      expect(isVarnishHit(await varnish.request('/p/1'))).toBe(false);
    }

    // Like release 2's, it marks its answer with no header.
    await eventually(async () => isVarnishHit(await varnish.request('/p/1')));
    const publisher = new VarnishPublisher({ url: await withoutReasons(varnish.origin) });
    await publisher.purgeKeys([key], signal);
    await publisher.purgeUrls(['http://site.test/'], signal);
    expect(isVarnishHit(await varnish.request('/p/1'))).toBe(false);
  });

  test('the recipe takes no purge while Varnish has no secret', async () => {
    const app = await listen({ callback: () => (_, res) => res.end() });
    const varnish = await startVarnish({ app: app.origin, secret: '' });
    for (const secret of [{}, { 'x-purge-secret': '' }]) {
      const headers = { 'x-cache-tags': '0123456789ab', ...secret };
      expect((await varnish.request('/', { method: 'BAN', headers })).status).toBe(403);
    }
  });
});

test('a bad secret is refused without being shown', () => {
  expect(() => new VarnishPublisher({ url: 'http://127.0.0.1', secret: 'two words' })).toThrow(
    /"secret" must be printable ASCII with no spaces\.$/,
  );
});

test('a 200 from something other than that VCL does not count as a purge', async () => {
  const { origin } = await listen({ callback: () => (_, res) => res.end('home page') });
  await expect(
    new VarnishPublisher({ url: origin }).purgeUrls(['http://site.test/'], signal),
  ).rejects.toThrow(/answered 200: OK. Check that it runs the VCL/);
});
