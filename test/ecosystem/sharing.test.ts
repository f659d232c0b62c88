// Packages that feed a view or an action something of the visitor, beside the same app with no cache.
import i18next from 'i18next';
import { koaPlugin, LanguageDetector } from 'i18next-http-middleware';
import jsonwebtoken from 'jsonwebtoken';
import knex from 'knex';
import CSRF from 'koa-csrf';
import genericSession from 'koa-generic-session';
import i18n from 'koa-i18n';
import jwt from 'koa-jwt';
import locale from 'koa-locale';
import session from 'koa-session';
import { eventually } from '../helpers/timing';
import {
  after,
  before,
  Blueprint,
  MOUNTS,
  setting,
  STORED,
  times,
  twins,
} from '../pages/support/twins';
import { limiter, translations, withLocales, WORDS } from './support/usual-middleware';

const LANGUAGES = [{ 'accept-language': 'de' }, { 'accept-language': 'en' }];
const cookiesOf = ({ headers }) => headers['set-cookie'].map((it) => it.split(';')[0]).join('; ');

const withKoaI18n: Blueprint = {
  front(app) {
    locale(app);
    const modes = ['query', 'cookie', 'header'];
    return [i18n(app, { directory: translations('js'), locales: ['en', 'de'], modes })];
  },
  view: '<%= __("hello") %>',
};

function withI18next() {
  const resources = { en: { translation: WORDS.en }, de: { translation: WORDS.de } };
  const instance = i18next.createInstance().use(LanguageDetector);
  void instance.init({ resources, fallbackLng: 'en', preload: ['en', 'de'], initAsync: false });
  return [koaPlugin(instance), before((ctx) => (ctx.state.t = ctx.t))];
}

describe.each(MOUNTS)('under %s', (mount) => {
  test("koa-jwt on X-Access-Token greets no guest by a member's address", async () => {
    const getToken = (ctx) => ctx.get('X-Access-Token') || null;
    const { visit, round } = await twins(mount, {
      front: () => [jwt({ secret: 'secret', key: 'currentUser', passthrough: true, getToken })],
      view: 'Hello <%= locals.currentUser?.email ?? "guest" %>',
    });
    const [first, second] = ['first', 'second'].map((name) => ({
      'x-access-token': jsonwebtoken.sign({ email: `${name}@example.com` }, 'secret'),
    }));
    expect((await visit('/p/1', first)).text).toBe('Hello first@example.com');
    await round([{}, second, {}, first]);
    expect(await round([{}, first, second])).toEqual(times(3, 'hit'));
  });

  test('koa-i18n gives each their language, and hits once its advice is followed', async () => {
    const plain = await twins(mount, withKoaI18n);
    expect((await plain.visit('/p/1', LANGUAGES[0])).text).toBe('Hallo');
    await plain.round([...LANGUAGES, ...LANGUAGES]);
    expect(plain.warnings()).toEqual([expect.stringContaining("ignoreState: ['i18n']")]);

    const { round } = await twins(mount, { ...withKoaI18n, options: { ignoreState: ['i18n'] } });
    expect(await round([...LANGUAGES, ...LANGUAGES])).toEqual([STORED, STORED, 'hit', 'hit']);
  });

  test.each<[string, Blueprint]>([
    ['i18next, in a view,', { front: withI18next, view: '<%= t("hello") %>' }],
    ['i18next, in the action,', { front: withI18next, action: (ctx) => ctx.t('hello') }],
    [
      'koa-locales',
      { front: (app) => withLocales(app, { writeCookie: false }), view: '<%= __("hello") %>' },
    ],
  ])('%s gives each their language, and hits', async (_name, blueprint) => {
    const { visit, round } = await twins(mount, blueprint);
    expect(await visit('/p/1', LANGUAGES[0])).toMatchObject({ text: 'Hallo', cache: STORED });
    expect(await round([...LANGUAGES, ...LANGUAGES])).toEqual(['hit', STORED, 'hit', 'hit']);
  });

  test('koa-locales with its cookie gives right pages, and the log names the cookie', async () => {
    const front = (app) => withLocales(app, {});
    const { round, warnings } = await twins(mount, { front, view: '<%= __("hello") %>' });
    await round([...LANGUAGES, { cookie: 'locale=de' }, { cookie: 'locale=en' }, ...LANGUAGES]);
    expect(warnings()).toEqual([expect.stringContaining('sets the cookie locale')]);
  });

  test("with isPersonal, koa-i18n's cookie does not choose the language of others", async () => {
    const pages = { isPersonal: (ctx) => !!ctx.state.user };
    const options = { ignoreState: ['i18n'] };
    const { round } = await twins(mount, { ...withKoaI18n, options, pages });
    const visitors = [{ cookie: 'locale=de' }, {}, { cookie: 'locale=en' }];
    await round(visitors);
    expect(await round(visitors)).toEqual(times(3, 'hit'));
  });

  test("each tenant's Knex on ctx.db makes that tenant's page", async () => {
    // It only builds SQL, so it needs no server.
    const databases = { north: knex({ client: 'pg' }), south: knex({ client: 'mysql' }) };
    const { round } = await twins(mount, {
      front: setting((ctx) => void (ctx.db = databases[ctx.get('x-tenant')])),
      action: (ctx) => ctx.db('articles').toString(),
    });
    const tenants = [{ 'x-tenant': 'north' }, { 'x-tenant': 'south' }];
    expect(await round([...tenants, ...tenants])).toEqual([STORED, STORED, 'hit', 'hit']);
  });

  test("koa-csrf's token is each visitor's own, at each step of the log's advice", async () => {
    const form: Blueprint = {
      front: (app) => [
        session(app),
        new CSRF(),
        before((ctx) => ctx.set('X-Due', ctx.state._csrf)),
      ],
      view: '<input value="<%= _csrf %>">',
      compared: ({ text, headers }) => text.replace(String(headers['x-due']), 'its own'),
    };
    const follow = async (changes: Blueprint) => {
      const { round, visit, warnings } = await twins(mount, { ...form, ...changes });
      const cookie = cookiesOf(await visit());
      await round([{}, { cookie }, {}]);
      return { outcomes: await round([{}, { cookie }]), log: warnings().join() };
    };
    for (const options of [{}, { everyone: true }]) {
      const { log } = await follow({ options });
      expect(log).toMatch(/ignoreState: \['_csrf'\].*hole with \{ always: true \}/);
    }
    const inHole = (options: Blueprint['options']) =>
      follow({
        options: { ...options, ignoreState: ['_csrf'] },
        holes: { csrf: { text: (ctx) => ctx.state._csrf, always: true } },
        view: '<input value="<%- hole("csrf") %>">',
      });
    expect((await inHole({})).log).toContain('{ everyone: true }');
    expect(await inHole({ everyone: true })).toEqual({ outcomes: ['hit', 'hit'], log: '' });
  });

  test.each([{}, { everyone: true }])(
    "koa-generic-session's empty session makes nobody known, with %j",
    async (options) => {
      const { visit, cached, warnings } = await twins(mount, {
        front: () => [genericSession()],
        holes: { name: { text: (ctx) => ctx.session.name ?? 'guest' } },
        view: '<p><%- hole("name") %></p>',
        options,
      });
      for (const cache of [STORED, 'hit']) {
        const reply = await visit();
        expect([reply.cache, reply.headers['cache-control']]).toEqual([
          cache,
          expect.stringMatching(/^public/),
        ]);
      }
      expect(cached.counts.passes).toBe(2);
      expect(warnings()).toEqual([]);
    },
  );

  test('koa-ratelimit counts each request once, whatever middleware reads afterwards', async () => {
    const { round } = await twins(mount, {
      front: () => [limiter({ max: 3 }), after((ctx) => ctx.get('referer') && ctx.state.articleId)],
      action: (ctx) => ((ctx.state.articleId = 7), 'page'),
      compared: ({ status, headers }) => [status, headers['x-ratelimit-remaining']],
    });
    expect(await round([{}, { referer: '/' }, {}, {}])).toEqual([STORED, 'hit', 'hit', undefined]);
  });

  test('koa-ratelimit lets a background request refresh a stale page', async () => {
    const { round, clock, cached } = await twins(mount, {
      front: () => [limiter()],
      action: () => 'page',
      options: { ttl: '1m', staleWhileRevalidate: '1h' },
    });
    await round([{}]);
    clock.advance(61_000);
    await eventually(async () => (await round([{}]))[0] === 'hit');
    expect(cached.counts.renders).toBe(2);
  });
});
