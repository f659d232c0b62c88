import fs from 'node:fs';
import path from 'node:path';
import pg from 'pg';
import { request } from '../helpers/http';
import { describeWith } from '../helpers/programs';
import { eventually } from '../helpers/timing';
import { startStrapi } from './site';

describeWith(['postgres', 'initdb'], 'recipes/strapi.js', () => {
  let site: Awaited<ReturnType<typeof startStrapi>>;
  beforeAll(async () => void (site = await startStrapi()));

  const LIST = '/api/articles?populate=*&sort=title';
  const pageOf = (id: string) => `/api/articles/${id}?populate=*`;
  const titles = async () => (await site.get(LIST)).json.data.map((article) => article.title);

  /** Asks until it is a hit. A token's first use writes to its row, which purges that render. */
  async function hit(url: string, token?: string) {
    await site.get(url, token);
    if (token) await site.get(url, token);
    const reply = await site.get(url, token);
    expect(reply).toMatchObject({ status: 200, cache: 'hit' });
    return reply;
  }

  async function sql(text: string, values: unknown[]) {
    const client = new pg.Client(site.postgres.url);
    await client.connect();
    await client.query(text, values).finally(() => client.end());
  }

  test('public pages are hits, with the body and headers of their render', async () => {
    for (const url of [LIST, pageOf(site.articles[0]), '/api/authors']) {
      const rendered = await site.get(url);
      expect(rendered).toMatchObject({ status: 200, cache: 'fwd=uri-miss; stored' });
      const again = await site.get(url);
      expect(again).toMatchObject({ cache: 'hit', json: rendered.json });
      expect(again.headers['cache-control']).toContain('public');
      expect(again.headers['content-security-policy']).toContain("default-src 'self'");
    }
  });

  test('each query is a page of its own', async () => {
    const first = async (order: string) =>
      (await hit(`/api/articles?sort[0]=title:${order}&fields[0]=title`)).json.data[0].title;
    expect([await first('asc'), await first('desc')]).toEqual(['article 0', 'article 2']);
  });

  test("a hit has the CORS headers of its own request's origin", async () => {
    await hit(LIST);
    for (const origin of ['https://one.example', 'https://two.example']) {
      const { cache, headers } = await request(site.origin, LIST, { headers: { origin } });
      expect([cache, headers['access-control-allow-origin']]).toEqual(['hit', origin]);
    }
  });

  test("plugins' routes are left alone", async () => {
    expect((await site.get('/api/users/me')).cache).toBeUndefined();
    expect((await site.get('/admin/init')).cache).toBeUndefined();
  });

  test('publishing and unpublishing show at once, and a draft does not', async () => {
    const { editor, get } = site;
    const id = await editor.create('article', { title: 'new' });
    await hit(LIST);
    expect(await titles()).not.toContain('new');
    await editor.publish('article', id);
    expect(await titles()).toContain('new');

    await hit(pageOf(id));
    await editor.update('article', id, { title: 'newer' });
    expect((await hit(pageOf(id))).json.data.title).toBe('new');
    await editor.publish('article', id);
    expect((await get(pageOf(id))).json.data.title).toBe('newer');

    await Promise.all([hit(LIST), hit(pageOf(id))]);
    await editor.unpublish('article', id);
    expect((await get(pageOf(id))).status).toBe(404);
    expect(await titles()).not.toContain('newer');
  });

  test("a relation's edit shows at once", async () => {
    const { editor, get, articles, authors } = site;
    const page = pageOf(articles[1]);
    await hit(page);
    await editor.update('author', authors[1], { name: 'renamed' });
    expect((await get(page)).json.data.author.name).toBe('renamed');

    await editor.update('article', articles[1], { author: authors[4] });
    await hit(page);
    await editor.publish('article', articles[1]);
    expect((await get(page)).json.data.author.name).toBe('author 4');
  });

  test('an edit in SQL shows too', async () => {
    const page = pageOf(site.articles[2]);
    await hit(page);
    await sql('update articles set body = $1 where document_id = $2', ['SQL', site.articles[2]]);
    await eventually(async () => (await site.get(page)).json.data.body === 'SQL');
  });

  test('a revoked permission shows at once', async () => {
    const { editor, get } = site;
    const page = pageOf(site.articles[0]);
    expect((await hit(page)).json.data.author).toBeDefined();
    await hit('/api/authors');

    await editor.allowReading('public', ['article', 'tag']);
    expect((await get('/api/authors')).status).toBe(403);
    expect((await get(page)).json.data.author).toBeUndefined();
    await editor.allowReading('public', ['article', 'author', 'tag']);
    expect((await get('/api/authors')).status).toBe(200);
  });

  test('each API token has its own private page, which no one else gets', async () => {
    const { editor, get } = site;
    await editor.allowReading('public', ['tag']);
    try {
      const permissions = ['api::article.article.find'];
      const narrow = await editor.createToken('narrow', { type: 'custom', permissions });
      const wide = await editor.createToken('wide', {});
      const forWide = await hit(LIST, wide.accessKey);
      const forNarrow = await hit(LIST, narrow.accessKey);
      expect(forWide.json.data[0].author).toBeDefined();
      expect(forNarrow.json.data[0].author).toBeUndefined();
      expect(forWide.headers['cache-control']).toContain('private');
      expect((await get(LIST)).status).toBe(403);
      expect((await get(LIST, 'abc123')).status).toBe(401);
    } finally {
      await editor.allowReading('public', ['article', 'author', 'tag']);
    }
  });

  test('a deleted token is refused at once, even for a public page', async () => {
    const token = await site.editor.createToken('deleted', {});
    await Promise.all([hit(LIST), hit(LIST, token.accessKey)]);
    await site.editor.deleteToken(token.id);
    expect((await site.get(LIST, token.accessKey)).status).toBe(401);
  });

  test('a token is refused once it has expired', async () => {
    const { id, accessKey } = await site.editor.createToken('expiring', {});
    const end = Date.now() + 4000;
    await sql('update strapi_api_tokens set expires_at = $1 where id = $2', [new Date(end), id]);
    await eventually(async () => (await site.get(LIST, accessKey)).cache === 'hit');
    await eventually(() => Date.now() > end, 10_000);
    expect((await site.get(LIST, accessKey)).status).toBe(401);
  });

  test("a signed-in user's requests bypass the cache", async () => {
    const json = { username: 'reader', email: 'reader@example.com', password: 'Test-password-1' };
    const signUp = await request(site.origin, '/api/auth/local/register', { method: 'POST', json });
    expect(signUp.json).toHaveProperty('jwt');
    await site.editor.allowReading('authenticated', ['article']);
    await hit(LIST);
    const reply = await site.get(LIST, signUp.json.jwt);
    expect(reply).toMatchObject({ status: 200, cache: expect.stringContaining('fwd=bypass') });
    expect(reply.json.data[0].author).toBeUndefined();
  });

  test('after all that, the log has no advice', () => {
    expect(site.strapi.output().match(/(warn|error).*stillpage.*/g)).toBeNull();
  });

  test('a restart with a new field shows it, and edits still purge', async () => {
    const page = pageOf(site.articles[0]);
    await hit(page);
    await site.strapi.stop('SIGTERM');
    const file = path.join(site.folder, 'src/api/article/content-types/article/schema.json');
    const schema = JSON.parse(fs.readFileSync(file, 'utf8'));
    schema.attributes.summary = { type: 'string' };
    fs.writeFileSync(file, JSON.stringify(schema));
    await site.launch();

    expect((await site.get(page)).json.data.summary).toBeNull();
    await hit(page);
    await site.editor.update('article', site.articles[0], { summary: 'short' });
    await site.editor.publish('article', site.articles[0]);
    expect((await site.get(page)).json.data.summary).toBe('short');
  });
});
