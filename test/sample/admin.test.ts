import Koa from 'koa';
import { readSession, startSession } from '../../src/sample/security/session';
import { onCleanup } from '../helpers/cleanup';
import { listen } from '../helpers/http';
import { Sample, startSample } from '../helpers/sample';
import { eventually } from '../helpers/timing';
import { adminClient, signedIn } from './support/admin-client';

const PAGES = ['news', 'products'].flatMap((kind) =>
  ['', '/new', '/1'].map((rest) => `/admin/${kind}${rest}`),
);
const FORMS = [
  ...['purge/page', 'purge/tag', 'purge/all', 'warm'].map((rest) => `/admin/${rest}`),
  ...['news', 'products'].flatMap((kind) =>
    ['new', '1', '1/delete'].map((rest) => `/admin/${kind}/${rest}`),
  ),
];

let site: Sample;
beforeAll(async () => {
  site = await startSample();
});

describe('the way in', () => {
  test("a stranger gets no page and can send no form, even with a guest's token", async () => {
    const guest = adminClient(site);
    await guest.send('/admin/sign-in');
    for (const url of ['/admin', '/ADMIN/', ...PAGES]) {
      const { status, headers } = await guest.send(url);
      expect([url, status, headers.location]).toEqual([url, 302, '/admin/sign-in']);
    }
    for (const url of FORMS) expect([url, (await guest.post(url)).status]).toEqual([url, 403]);
  });

  test("every form needs its own session's token", async () => {
    const [admin, other] = [await signedIn(site), await signedIn(site)];
    for (const url of [...FORMS, '/admin/sign-in', '/admin/sign-out']) {
      for (const _csrf of ['', other.csrf()]) {
        expect([url, (await admin.post(url, { _csrf })).status]).toEqual([url, 403]);
      }
    }
    expect((await site.request('/news/1')).status).toBe(200);
  });

  test('the cookie is signed, HttpOnly, SameSite and kept to /admin', async () => {
    const cookies = (await adminClient(site).signIn()).headers['set-cookie'];
    expect(cookies).toHaveLength(2);
    for (const cookie of cookies) expect(cookie).toMatch(/path=\/admin;.*samesite=lax; httponly/);

    const guest = adminClient(site);
    await guest.send('/admin/sign-in');
    guest.jar.set('session', guest.jar.get('session').replace('guest', 'admin'));
    expect((await guest.send('/admin')).status).toBe(302);
  });

  test('a session ends after eight hours, whatever the browser keeps', async () => {
    const app = new Koa({ keys: ['key'] }).use((ctx) => {
      ctx.body = (ctx.path === '/start' ? startSession(ctx, 'admin') : readSession(ctx)) ?? {};
    });
    const { request } = await listen(app);
    const lines = (await request('/start')).headers['set-cookie'];
    const headers = { cookie: lines.map((line) => line.split(';')[0]).join('; ') };
    expect((await request('/', { headers })).json.role).toBe('admin');

    const later = Date.now() + 8 * 3_600_000;
    const now = jest.spyOn(Date, 'now').mockReturnValue(later);
    onCleanup(() => now.mockRestore());
    expect((await request('/', { headers })).json).toEqual({});
  });

  test('signing out closes the door', async () => {
    const admin = await signedIn(site);
    await admin.post('/admin/sign-out');
    expect((await admin.send('/admin')).status).toBe(302);
  });

  test('no response may be stored: pages, redirects, refusals and unknown paths', async () => {
    const [admin, stranger] = [await signedIn(site), adminClient(site)];
    const replies = [
      await stranger.send('/Admin'),
      await stranger.post('/admin/warm'),
      await admin.post('/admin/news/1'),
      await admin.send('/admin/news/1', { method: 'PATCH' }),
    ];
    for (const url of ['/admin', '/admin/sign-in', '/admin/nowhere', '/admin/news/999', ...PAGES]) {
      replies.push(await admin.send(url));
    }
    expect(new Set(replies.map((r) => r.headers['cache-control']))).toEqual(new Set(['no-store']));
  });

  test('guesses are limited, also in parallel, at the form and at the API', async () => {
    const own = await startSample();
    const guesser = adminClient(own);
    await guesser.send('/admin/sign-in');
    const allowed = async (guess: () => Promise<{ status: number }>) =>
      (await Promise.all(Array.from({ length: 40 }, guess))).filter((r) => r.status !== 429).length;

    expect(await allowed(() => guesser.post('/admin/sign-in', { password: 'no' }))).toBe(5);
    const right = await guesser.signIn();
    expect([right.status, Number(right.headers['retry-after']) > 0]).toEqual([429, true]);

    const headers = { authorization: 'Bearer no' };
    expect(await allowed(() => own.request('/api/news/1', { method: 'DELETE', headers }))).toBe(30);
    expect((await own.api('DELETE', '/api/news/1')).status).toBe(429);
  });
});

describe('signed in', () => {
  let admin: Awaited<ReturnType<typeof signedIn>>;
  beforeAll(async () => {
    admin = await signedIn(site);
  });
  const hits = async (...urls: string[]) => {
    const replies = await Promise.all(urls.map((url) => site.request(url)));
    return urls.filter((_, index) => replies[index].cache === 'hit');
  };

  test.each([
    ['news', { title: 'One', body: 'Text' }, { title: 'Two' }],
    ['products', { name: 'One', description: 'Text', priceCents: '5' }, { name: 'Two' }],
  ])('forms create, edit and delete %s', async (kind, fields, change) => {
    expect((await admin.post(`/admin/${kind}/new`, fields)).status).toBe(303);
    expect((await site.request(`/${kind}/61`)).text).toContain('One</h1>');
    expect((await admin.send(`/admin/${kind}/61`)).text).toContain('value="One"');

    await admin.post(`/admin/${kind}/61`, { ...fields, ...change });
    expect((await site.request(`/${kind}/61`)).text).toContain('Two</h1>');

    await admin.post(`/admin/${kind}/61/delete`);
    expect((await site.request(`/${kind}/61`)).status).toBe(404);
  });

  test('a field of the wrong shape is an error beside that field', async () => {
    const reply = await admin.post('/admin/news/1', { 'title[a]': 'b', body: 'Kept' });
    expect(reply.status).toBe(422);
    expect(reply.text).toMatch(/id="title-error"[^]*Kept<\/textarea>/);
  });

  test('the dashboard purges by page, by tag and all', async () => {
    const urls = ['/news/4', '/news/5', '/products/4'];
    await hits(...urls);
    await admin.post('/admin/purge/page', { url: `${site.origin}/news/4` });
    expect(await hits(...urls)).toEqual(['/news/5', '/products/4']);
    await admin.post('/admin/purge/tag', { tag: ' area:shop ' });
    expect(await hits(...urls)).toEqual(['/news/4', '/news/5']);
    await admin.post('/admin/purge/all');
    expect(await hits(...urls)).toEqual([]);
    expect((await admin.post('/admin/purge/page', { url: 'news' })).status).toBe(422);
  });

  test('the dashboard warms every page, and lists them all, a part at a time', async () => {
    await admin.post('/admin/purge/all');
    await admin.post('/admin/warm');
    await eventually(
      async () => /Warmed 131 of 131:\s+131 stored/.test((await admin.send('/admin')).text),
      50_000,
    );
    expect(await hits('/', '/news?page=3', '/products/17')).toHaveLength(3);

    const listed = [];
    for (let url = '/admin'; url;) {
      const { text } = await admin.send(url);
      listed.push(...[...text.matchAll(/name="url" value="(.*?)"/g)].map(([, page]) => page));
      url = /href="([^"#]+)#pages">More/.exec(text)?.[1];
    }
    expect([listed.length, new Set(listed).size]).toEqual([131, 131]);
    expect((await admin.send('/admin?tag=news:7')).text.match(/name="url"/g)).toHaveLength(1);
  });

  test.each(['tag=a&tag=b', 'tag=', 'cursor=%00', 'tag[a]=b'])(
    '/admin?%s is no 500',
    async (query) => {
      expect((await admin.send(`/admin?${query}`)).status).toBeLessThan(500);
    },
  );
});
