import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { DiskPageStore, PageStore } from '../../src';
import { RedisPageStore } from '../../src/redis';
import { save, softPurge } from '../../src/testing/store-contract/fixture';
import { onCleanup, tempDir } from '../helpers/cleanup';
import { freePort } from '../helpers/http';
import { describeWith } from '../helpers/programs';
import { RedisServer, startCluster, startRedis } from '../helpers/redis';
import { eventually } from '../helpers/timing';
import { stillpage } from './support/command';
import { newsSite } from './support/site';

function manages(tier: string, open: () => Promise<{ store: PageStore; where: string[] }>) {
  async function warmed() {
    const { store, where } = await open();
    const site = await newsSite(store);
    for (const id of [1, 2, 10]) await site.request(`/news/${id}`);
    await eventually(async () => (await site.pages.list({})).pages.length === 3);
    const run = (...args: string[]) => stillpage([...args, ...where]);
    const left = async () =>
      (await site.pages.list({})).pages.map(({ url }) => url.replace(site.origin, ''));
    return { ...site, store, run, left };
  }

  test('lists and counts the pages', async () => {
    const { run, origin } = await warmed();
    expect((await run('list')).out).toMatch(
      /^URL +ROUTE.*\n.*\/news\/1 +News.detail +\d+s +16 B +news:1\n.*\/2 .*\n.*\/10 .*\n$/,
    );
    expect((await run('list', '--json', '--tag', 'news:2')).json.pages).toMatchObject([
      { url: `${origin}/news/2`, size: 16, stale: false, tags: ['news:2'], version: 'v7' },
    ]);
    const { json } = await run('stats', '--json');
    expect(json.tiers).toEqual({ [tier]: { pages: 3, bytes: expect.any(Number) } });
    expect(json.routes).toEqual({ 'News.detail': { pages: 3, stale: 0, bytes: 49 } });
  });

  test("purges a running site's pages by URL and tag, and tells its publishers", async () => {
    const { run, request, left, store } = await warmed();
    await store.outbox.subscribe('cdn', { feed: 'purges', note: '', keepUntil: Date.now() + 36e5 });
    expect(await run('purge', '/news/1', '--tag', 'news:2')).toMatchObject({
      code: 0,
      out: 'Purged: 2 pages\n',
      err: '',
    });
    expect(await left()).toEqual(['/news/10']);
    expect((await request('/news/1')).cache).toMatch('uri-miss');
    expect((await request('/news/10')).cache).toBe('hit');
    expect(await store.outbox.due('cdn', Date.now(), 100)).toContainEqual(
      expect.objectContaining({ kind: 'tag', value: 'news:2' }),
    );
    expect((await run('stats')).out).toMatch(/outbox of cdn: \d+ tasks/);
  });

  test('counts as stale a page that a clock ahead of its own has marked', async () => {
    const { store, where } = await open();
    onCleanup(() => store.close());
    const ahead = Date.now() + 600_000;
    store.attach({ clock: { now: () => ahead }, logger: console });
    await save(store, 'a', { tags: ['t'], expiresAt: ahead + 1000, keepUntil: ahead + 9000 });
    await softPurge(store, 't');
    const { routes } = (await stillpage(['stats', '--json', ...where])).json;
    expect(Object.values(routes)).toMatchObject([{ pages: 1, stale: 1 }]);
  });

  test('marks pages stale, and purges them all', async () => {
    const { run, left } = await warmed();
    await run('purge', '--soft', '/news/1');
    expect((await run('list', '--json')).json.pages.map(({ stale }) => stale)).toEqual([
      true,
      false,
      false,
    ]);
    expect((await run('purge', '--all', '--json')).json).toMatchObject({ all: true, count: 3 });
    expect(await left()).toEqual([]);
  });
}

describe('stillpage on a disk store', () => {
  manages('disk', async () => {
    const directory = tempDir();
    return { store: new DiskPageStore({ directory }), where: ['--dir', directory] };
  });

  test('refuses a folder that holds no store, and leaves it as it was', async () => {
    const cwd = tempDir();
    for (const args of [['list'], ['purge', '--all', '--dir', '.']]) {
      expect(await stillpage(args, { cwd })).toMatchObject({
        code: 1,
        err: expect.stringContaining('no page store'),
      });
    }
    expect(fs.readdirSync(cwd)).toEqual([]);
  });

  test.each([[[]], [['--all', '/news/1']]])('does not guess what purge %j means', async (args) => {
    expect(await stillpage(['purge', ...args])).toMatchObject({
      code: 1,
      err: expect.stringContaining('or else --all'),
    });
  });
});

describeWith(['redis-server'], 'stillpage on a Redis store', () => {
  manages('redis', async () => {
    const redis = await startRedis();
    return {
      store: new RedisPageStore({ client: redis.client({ keyPrefix: 'app:' }), prefix: 'shop' }),
      where: ['--redis', redis.url, '--prefix', 'shop', '--key-prefix', 'app:'],
    };
  });

  test('purges on a cluster', async () => {
    const cluster = await startCluster();
    const client = cluster.client();
    await client.ping();
    const site = await newsSite(new RedisPageStore({ client }));
    await eventually(async () => (await site.request('/news/1')).cache === 'hit');
    const { out } = await stillpage([
      'purge',
      '/news/1',
      '--redis',
      cluster.servers[0].url,
      '--cluster',
    ]);
    expect(out).toBe('Purged: 1 page\n');
  });

  test('list and stats change nothing, as a user with other rights', async () => {
    const redis = await startRedis([
      ...['--user', 'app', 'on', '>x', '~*', '+@all', '-@dangerous'],
      ...['--user', 'viewer', 'on', '>x', '~*', '+@all', '-@write'],
    ]);
    const client = redis.client({ username: 'app', password: 'x', enableReadyCheck: false });
    const site = await newsSite(new RedisPageStore({ client }));
    await eventually(async () => (await site.request('/news/1')).cache === 'hit');
    const stats = await stillpage(['stats', '--json', '--redis', redis.url]);
    expect(stats.json.tiers.redis.pages).toBe(1);
    const list = await stillpage(['list', '--redis', redis.url.replace('//', '//viewer:x@')]);
    expect(list.out).toMatch('/news/1');
    expect((await site.pages.list()).pages).toHaveLength(1);
  });

  test('refuses a prefix that holds no store, and writes no key', async () => {
    const redis = await startRedis();
    const { code, err } = await stillpage([
      'purge',
      '--all',
      '--redis',
      redis.url,
      '--prefix',
      'typo',
    ]);
    expect([code, err]).toEqual([1, expect.stringContaining('no page store "typo"')]);
    expect(await redis.client().dbsize()).toBe(0);
  });

  test('says why it cannot connect, without showing the password', async () => {
    const redis = await startRedis(['--requirepass', 'right']);
    for (const [port, reason] of [
      [redis.port, 'WRONGPASS'],
      [await freePort(), 'ECONNREFUSED'],
    ] as const) {
      const { code, err } = await stillpage(['list', '--redis', `redis://:hush@127.0.0.1:${port}`]);
      expect([code, err]).toEqual([1, expect.stringContaining(reason)]);
      expect(err).not.toMatch('hush');
    }
  });
});

describeWith(['redis-server', 'openssl'], 'stillpage on a cluster with TLS', () => {
  let port: number;
  let env: Record<string, string>;
  let admin: ReturnType<RedisServer['client']>;
  const stats = (host: string) =>
    stillpage(['stats', '--cluster', '--redis', `rediss://${host}:${port}`], { env });

  beforeAll(async () => {
    const [key, cert] = ['key.pem', 'cert.pem'].map((name) => path.join(tempDir(), name));
    const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=pages';
    const names = ['-addext', 'subjectAltName=DNS:localhost', '-keyout', key, '-out', cert];
    execFileSync('openssl', [...request.split(' '), ...names], { stdio: 'pipe' });
    env = { NODE_EXTRA_CA_CERTS: cert };
    const server = await startRedis(async () => [
      ...['--cluster-enabled', 'yes', '--cluster-port', `${await freePort()}`],
      ...['--tls-port', `${(port = await freePort())}`, '--tls-cluster', 'yes'],
      ...['--tls-cert-file', cert, '--tls-key-file', key, '--tls-ca-cert-file', cert],
      ...['--tls-auth-clients', 'no', '--cluster-announce-ip', '127.0.0.1'],
      ...['--cluster-announce-hostname', 'localhost'],
    ]);
    admin = server.client();
    await admin.call('cluster', 'addslotsrange', 0, 16383);
    await eventually(() => new RedisPageStore({ client: admin }).mark());
  });

  test.each(['hostname', 'ip'])('connects to nodes that announce their %s', async (kind) => {
    await admin.config('SET', 'cluster-preferred-endpoint-type', kind);
    expect(await stats('localhost')).toMatchObject({ code: 0, out: 'redis: 0 pages, 0 B\n' });
  });

  test('refuses a certificate for another name, and says so', async () => {
    expect(await stats('127.0.0.1')).toMatchObject({
      code: 1,
      err: expect.stringContaining("does not match certificate's altnames"),
    });
  });
});

test('stillpage runs without ioredis, and says when it is needed', async () => {
  const hide = path.join(tempDir(), 'hide-ioredis.js');
  fs.writeFileSync(
    hide,
    `const Module = require('node:module');
     const load = Module._load;
     Module._load = (name, ...rest) => load(name === 'ioredis' ? 'not-installed' : name, ...rest);`,
  );
  const env = { NODE_OPTIONS: `-r "${hide}"` };
  expect(await stillpage(['--help'], { env })).toMatchObject({
    code: 0,
    out: expect.stringMatching(/warm[^]*list[^]*purge[^]*stats/),
  });
  const { code, err } = await stillpage(
    ['list', '--redis', `redis://127.0.0.1:${await freePort()}`],
    { env },
  );
  expect([code, err]).toEqual([1, expect.stringContaining('npm install ioredis')]);
});
