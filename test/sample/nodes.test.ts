import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { tempDir } from '../helpers/cleanup';
import { startPostgres } from '../helpers/postgres';
import { describeWith, findProgram } from '../helpers/programs';
import { startRedis } from '../helpers/redis';
import { startSample } from '../helpers/sample';
import { eventually } from '../helpers/timing';
import { adminClient, signedIn } from './support/admin-client';

const SAME_HOST = { headers: { host: 'example.test' } };

async function behaveAsOneSite(env: Record<string, string>) {
  const nodes = await Promise.all([1, 2, 3].map(() => startSample(env)));
  const [a, b, c] = nodes;
  expect((await a.request('/api/news')).json).toHaveLength(60);

  await eventually(async () => /hit|; stored/.test((await a.request('/news/1', SAME_HOST)).cache));
  await eventually(async () => (await b.request('/news/1', SAME_HOST)).cache === 'hit');
  expect((await c.api('PUT', '/api/news/1', { title: 'Fog lifts', body: 'x' })).status).toBe(204);
  for (const node of nodes) {
    const isNew = async () => (await node.request('/news/1', SAME_HOST)).text.includes('Fog lifts');
    // On one disk a purge reaches everyone before it resolves; over Redis, a moment later.
    expect(await (env.REDIS_URL ? eventually(isNew) : isNew())).toBe(true);
  }

  const created = await Promise.all(
    Array.from({ length: 30 }, (_, n) =>
      nodes[n % 3].api('POST', '/api/news', { title: `${n}`, body: 'x' }),
    ),
  );
  expect(created.map(({ status }) => status)).toEqual(Array(30).fill(201));
  expect(new Set(created.map(({ json }) => json.id)).size).toBe(30);

  const { jar } = await signedIn(a);
  expect((await adminClient(b, jar).send('/admin')).status).toBe(200);

  expect(await Promise.all(nodes.map((node) => node.stop('SIGTERM')))).toEqual([0, 0, 0]);
  return nodes;
}

test('three processes that start together on one DATA_DIR are one site', async () => {
  await behaveAsOneSite({ DATA_DIR: tempDir() });
});

describeWith(['redis-server'], 'with REDIS_URL alone', () => {
  test('three processes share one SQLite file, and keep no pages on disk', async () => {
    const [node] = await behaveAsOneSite({
      DATA_DIR: tempDir(),
      REDIS_URL: (await startRedis()).url,
    });
    expect(fs.existsSync(path.join(node.dataDir, 'pages'))).toBe(false);
  });

  test('the site and its dashboard work while Redis is down, and it still stops', async () => {
    const redis = await startRedis();
    await redis.kill();
    const site = await startSample({ REDIS_URL: redis.url });
    expect((await site.api('PUT', '/api/news/1', { title: 'Fog', body: 'x' })).status).toBe(204);
    expect((await site.request('/news/1')).text).toContain('Fog</h1>');
    const admin = await signedIn(site);
    expect((await admin.send('/admin')).text).toContain('The store does not answer');
    expect((await admin.post('/admin/purge/all')).status).toBe(503);
    expect(await site.stop('SIGTERM')).toBe(0);
  });
});

describeWith(
  ['redis-server', 'initdb', 'postgres', 'psql'],
  'with REDIS_URL and DATABASE_URL',
  () => {
    test('three nodes that share no files are one site', async () => {
      const [redis, postgres] = await Promise.all([startRedis(), startPostgres()]);
      const [node] = await behaveAsOneSite({ REDIS_URL: redis.url, DATABASE_URL: postgres.url });
      expect(fs.readdirSync(node.dataDir)).toEqual([]);
    });

    test('an UPDATE from outside changes the site, on nodes that each have their own disk', async () => {
      const { url } = await startPostgres();
      const nodes = await Promise.all([1, 2].map(() => startSample({ DATABASE_URL: url })));
      for (const node of nodes) {
        for (const page of ['/news/1', '/news/2']) {
          await eventually(async () => (await node.request(page)).cache === 'hit');
        }
      }
      execFileSync(findProgram('psql'), [
        url,
        '-c',
        "UPDATE articles SET title = 'Fog lifts' WHERE id = 1",
      ]);
      for (const node of nodes) {
        await eventually(async () => (await node.request('/news/1')).text.includes('Fog lifts'));
        expect((await node.request('/news/2')).cache).toBe('hit');
      }
    });

    test('without its database the site serves the pages it has, and 503 for the rest', async () => {
      const postgres = await startPostgres();
      const site = await startSample({ DATABASE_URL: postgres.url, PAGE_TTL: '1ms' });
      const { text } = await site.request('/news/1');
      await postgres.stop();
      await site.printed(/Lost a database connection/);

      expect(await site.request('/news/1')).toMatchObject({ status: 200, text });
      const refused = await site.request('/news/2');
      expect([refused.status, refused.headers['retry-after']]).toEqual([503, '5']);
    });
  },
);
