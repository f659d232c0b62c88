import { startPostgres } from '../helpers/postgres';
import { describeWith } from '../helpers/programs';
import { Sample, startSample } from '../helpers/sample';

const TEXT = `Привет 你好 مرحبا 👩‍🚀 é e\u0301 <b>&amp;</b> '); drop table articles; -- $1 ?`;
const KINDS = [
  ['/api/news', { title: TEXT, body: ` ${TEXT}\r\n\n` }, { title: '007', body: '1e3' }],
  [
    '/api/products',
    { name: TEXT, description: TEXT, priceCents: 1_000_000_000 },
    { name: '007', description: '1e3', priceCents: 0 },
  ],
] as const;

function apiSuite(environment: () => Promise<Record<string, string>>) {
  let site: Sample;
  beforeAll(async () => {
    site = await startSample(await environment());
  });

  describe.each(KINDS)('%s', (base, first, second) => {
    test('starts with sixty entities, newest first', async () => {
      const { json } = await site.request(base);
      expect(json.map(({ id }) => id)).toEqual([...Array(60).keys()].map((i) => 60 - i));
    });

    test('creates, reads, updates and deletes, and never reuses an id', async () => {
      const created = await site.api('POST', base, { ...first, id: 1, isAdmin: true });
      const url = `${base}/61`;
      expect([created.status, created.headers.location]).toEqual([201, url]);
      expect(created.json).toEqual({ id: 61, ...first });
      expect((await site.request(url)).json).toEqual({ id: 61, ...first });

      expect((await site.api('PUT', url, second)).status).toBe(204);
      expect((await site.request(`${base}/latest/1`)).json).toEqual([{ id: 61, ...second }]);

      expect((await site.api('DELETE', url)).status).toBe(204);
      expect((await site.request(url)).status).toBe(404);
      expect((await site.api('DELETE', url)).status).toBe(404);
      expect((await site.api('PUT', url, second)).status).toBe(404);
      expect((await site.api('POST', base, first)).json.id).toBe(62);
    });

    test.each([
      ['0', 404],
      ['2147483648', 404],
      ['9007199254740991', 404],
      ['99999999999999999999999', 400],
      ['-1', 400],
      ['1e1', 400],
      ['%00', 400],
    ])('the id %s is a %i', async (id, status) => {
      expect((await site.request(`${base}/${id}`)).status).toBe(status);
      expect((await site.api('PUT', `${base}/${id}`, first)).status).toBe(status);
    });

    test('latest gives from none to ten', async () => {
      expect((await site.request(`${base}/latest/0`)).json).toEqual([]);
      expect((await site.request(`${base}/latest/10`)).json).toHaveLength(10);
      const refused = await site.request(`${base}/latest/11`);
      expect([refused.status, refused.json.detail]).toEqual([400, expect.stringContaining('10')]);
    });

    test.each([{}, { authorization: 'Bearer wrong' }, { authorization: 'Basic test-token' }])(
      'a write with %j is a 401 before any other check',
      async (given) => {
        const headers = { 'content-type': 'application/json', ...given };
        for (const [method, url] of Object.entries({ POST: '', PUT: '/999', DELETE: '/abc' })) {
          const reply = await site.request(base + url, { method, headers, body: '{broken' });
          expect([reply.status, reply.headers['www-authenticate']]).toEqual([401, 'Bearer']);
        }
      },
    );
  });

  test('text that a database could not keep is refused', async () => {
    for (const title of ['a\0b', 'a\ud800b']) {
      expect((await site.api('POST', '/api/news', { title, body: 'x' })).status).toBe(400);
    }
  });

  test('a long list goes on at its Link header', async () => {
    const article = { title: 'More', body: 'Text' };
    await Promise.all(Array.from({ length: 45 }, () => site.api('POST', '/api/news', article)));
    await site.request('/api/news');
    const hit = await site.request('/api/news');
    expect([hit.cache, hit.json.length]).toEqual(['hit', 100]);
    expect(hit.headers.link).toBe('<?page=2>; rel="next"');
    const rest = await site.request('/api/news?page=2');
    expect([rest.json.at(-1).id, rest.headers.link]).toEqual([1, '<?page=1>; rel="prev"']);
  });

  test('an article comes as JSON, HTML or text, each a page of its own', async () => {
    await site.api('PUT', '/api/news/3', { title: '<Tide>', body: 'High.' });
    const as = (accept: string) => site.request('/api/news/3', { headers: { accept } });
    for (const cache of ['fwd=uri-miss; stored', 'hit']) {
      const [json, html, text] = [await as('*/*'), await as('text/html'), await as('text/plain')];
      expect([json.cache, html.cache, text.cache]).toEqual([cache, cache, cache]);
      expect(json.json).toEqual({ id: 3, title: '<Tide>', body: 'High.' });
      expect(html.text).toContain('&lt;Tide&gt;</h1>');
      expect(text.text).toBe('<Tide>\n\nHigh.\n');
    }
    expect((await site.request('/api/news/3?format=txt')).text).toBe('<Tide>\n\nHigh.\n');
    expect((await site.request('/api/news/3?format=pdf')).status).toBe(404);
    expect((await as('image/png')).status).toBe(406);
  });
}

describe('on SQLite', () => apiSuite(async () => ({})));

describeWith(['initdb', 'postgres'], 'on PostgreSQL', () =>
  apiSuite(async () => ({ DATABASE_URL: (await startPostgres()).url })),
);
