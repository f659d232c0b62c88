import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import path from 'node:path';
import { pageVersion } from '../../src/sample/page-version';
import { Settings } from '../../src/sample/config/settings';
import { tempDir } from '../helpers/cleanup';
import { launchSample, startSample } from '../helpers/sample';
import { eventually } from '../helpers/timing';

const SAME_HOST = { headers: { host: 'example.test' } };

test('pages survive a restart, but not the loss of their database', async () => {
  const first = await startSample();
  const env = { DATA_DIR: first.dataDir };
  await first.api('PUT', '/api/news/1', { title: 'Edited', body: 'Text' });
  await first.api('DELETE', '/api/news/60');
  await first.request('/news/1', SAME_HOST);
  expect(await first.stop('SIGTERM')).toBe(0);

  const second = await startSample(env);
  expect((await second.request('/news/1', SAME_HOST)).cache).toBe('hit');
  expect((await second.request('/api/news')).json).toHaveLength(59);
  expect((await second.api('POST', '/api/news', { title: 'A', body: 'B' })).json.id).toBe(61);
  expect(await second.stop('SIGINT')).toBe(0);

  for (const name of fs.readdirSync(env.DATA_DIR).filter((name) => name !== 'pages')) {
    fs.rmSync(path.join(env.DATA_DIR, name));
  }
  const third = await startSample(env);
  expect((await third.request('/news/1', SAME_HOST)).text).toContain('Night ferry');
});

test('the page version follows the views, not their place or date', () => {
  const folderWith = (text: string) => {
    const folder = tempDir();
    fs.mkdirSync(path.join(folder, 'views'));
    fs.writeFileSync(path.join(folder, 'views/home.ejs'), text);
    return [folder];
  };
  expect(pageVersion('db', folderWith('a'))).toBe(pageVersion('db', folderWith('a')));
  expect(pageVersion('db', folderWith('a'))).not.toBe(pageVersion('db', folderWith('b')));
});

test('SIGTERM lets a request under way finish', async () => {
  const site = await startSample();
  const headers = {
    authorization: `Bearer ${site.token}`,
    'content-type': 'application/json',
    expect: '100-continue',
  };
  const slow = http.request(`${site.origin}/api/news`, { method: 'POST', headers });
  await once(slow, 'continue');
  const exited = site.stop('SIGTERM');
  await eventually(() => expect(site.request('/')).rejects.toThrow());

  const [response] = await once(slow.end('{"title":"Late","body":"Text"}'), 'response');
  expect(response.resume().statusCode).toBe(201);
  expect(await exited).toBe(0);
});

test('a token is made up and printed; a port in use is one clear line', async () => {
  const site = await startSample({ ADMIN_TOKEN: '' });
  expect(site.token).toMatch(/^[\w-]{24}$/);
  expect((await site.api('DELETE', '/api/news/1')).status).toBe(204);

  const second = launchSample({ PORT: new URL(site.origin).port });
  expect(await second.exited).toBe(1);
  expect(second.output()).toMatch(/^.*address already in use.*\n$/);
});

test('settings have their documented defaults', () => {
  expect(new Settings({ PORT: '' })).toMatchObject({
    host: '127.0.0.1',
    port: 3000,
    dataDir: path.resolve('data'),
    pageTtl: '2m',
    trustProxy: false,
  });
});

test.each([
  ['PORT', '70000'],
  ['PORT', 'http'],
  ['PAGE_TTL', '120'],
  ['PAGE_TTL', '0s'],
  ['DATABASE_URL', 'mysql://localhost'],
  ['REDIS_URL', 'localhost:6379'],
  ['PUBLIC_ORIGIN', 'example.com'],
  ['TRUST_PROXY', 'no'],
  ['ADMIN_TOKEN', 'пароль'],
])('%s=%s is refused by name', (name, value) => {
  expect(() => new Settings({ [name]: value })).toThrow(`${name} must be`);
});
