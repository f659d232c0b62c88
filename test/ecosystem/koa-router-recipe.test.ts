import { onCleanup } from '../helpers/cleanup';
import { Ask, listen } from '../helpers/http';
import { recordingLogger } from '../helpers/logger';

jest.mock('koa-stillpage/koa', () => jest.requireActual('../../src/koa'), { virtual: true });

/** Runs a new copy of the recipe, and gives a way to make visitors who keep their cookies. */
async function blog() {
  jest.resetModules();
  const { MemoryPageStore } = jest.requireActual('../../src/koa');
  const { createApp } = jest.requireActual('../../recipes/koa-router/app');
  const logger = recordingLogger();
  const { app, pages } = createApp({ keys: ['test'], store: new MemoryPageStore(), logger });
  onCleanup(() => pages.close());
  const { request } = await listen(app);

  function visitor(language = 'en') {
    const cookies = new Map<string, string>();
    async function send(path: string, ask: Ask = {}) {
      const cookie = [...cookies.values()].join('; ');
      const headers = { 'accept-language': language, ...(cookie && { cookie }) };
      const reply = await request(path, { ...ask, headers });
      for (const line of reply.headers['set-cookie'] ?? []) {
        cookies.set(line.split('=')[0], line.split(';')[0]);
      }
      return reply;
    }
    const token = async () => /name="_csrf" value="(.+?)"/.exec((await send('/')).text)[1];
    const post = async (path: string, fields: object) =>
      send(path, { method: 'POST', json: { _csrf: await token(), ...fields } });
    return { get: send, post, token };
  }
  return { visitor, logger };
}

test('visitors share a page, each with their own name', async () => {
  const { visitor, logger } = await blog();
  const [named, guest] = [visitor(), visitor()];
  expect((await named.post('/name', { name: '<b>One</b>' })).status).toBe(302);
  await named.get('/posts/1');

  const [forGuest, forNamed] = [await guest.get('/posts/1'), await named.get('/posts/1')];
  expect([forGuest.cache, forNamed.cache]).toEqual(['hit', 'hit']);
  expect(forGuest.text).toContain('<header>Guest</header>');
  expect(forNamed.text).toContain('<header>&#60;b&#62;One&#60;/b&#62;</header>');
  expect(forNamed.headers['cache-control']).toContain('private');
  expect(logger.lines).toEqual([]);
});

test("a stored form's token is good for its own visitor alone", async () => {
  const { visitor } = await blog();
  const [first, second] = [visitor(), visitor()];
  const _csrf = await first.token();
  expect((await second.get('/')).cache).toBe('hit');
  expect((await second.post('/name', { name: 'a', _csrf })).status).toBe(403);
  expect((await second.post('/name', { name: 'a' })).status).toBe(302);
  expect((await first.post('/name', { name: 'a', _csrf })).status).toBe(302);
});

test('each language has its page, whoever comes first', async () => {
  const { visitor, logger } = await blog();
  const [english, german] = [visitor('en-US,en;q=0.9'), visitor('de-DE,de;q=0.9')];
  await german.post('/name', { name: 'Zwei' });
  for (const cache of [expect.any(String), 'hit']) {
    expect(await german.get('/posts/1')).toMatchObject({
      cache,
      text: expect.stringContaining('Kommentieren'),
    });
    expect(await english.get('/posts/1')).toMatchObject({
      cache,
      text: expect.stringContaining('>Comment<'),
    });
  }
  expect(logger.lines).toEqual([]);
});

test('the counter counts each view once, hits too', async () => {
  const { visitor } = await blog();
  const [named, guest] = [visitor(), visitor()];
  await named.post('/name', { name: 'One' });
  const seen = [];
  for (const each of [named, guest, named, visitor()]) {
    const { text, cache } = await each.get('/posts/1');
    seen.push([/Views: (\d+)/.exec(text)[1], cache]);
  }
  expect(seen).toEqual([
    ['1', expect.any(String)],
    ['2', 'hit'],
    ['3', 'hit'],
    ['4', 'hit'],
  ]);
});

test("a comment shows at once, and another post's page stays", async () => {
  const { visitor } = await blog();
  const [writer, reader] = [visitor(), visitor()];
  for (const path of ['/', '/posts/1', '/posts/2']) await reader.get(path);
  await writer.post('/posts/1/comments', { text: 'At <last>' });
  expect((await reader.get('/posts/1')).text).toContain('Guest: At &lt;last&gt;');
  expect((await reader.get('/')).text).toContain('Fog lifts</a> (1)');
  expect((await reader.get('/posts/2')).cache).toBe('hit');
  expect((await reader.get('/posts/3')).status).toBe(404);
});
