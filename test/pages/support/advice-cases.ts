// For each piece of advice: an app that gets it, and that app after each change that it suggests.
import { randomBytes } from 'node:crypto';
import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import Router from '@koa/router';
import Koa from 'koa';
import * as rc from 'routing-controllers';
import { CONSENT_COOKIES, MemoryPageStore, StaticPage, useMvcServer } from '../../../src';
import { staticPage } from '../../../src/koa';
import { Ask, listen } from '../../helpers/http';
import { eventually } from '../../helpers/timing';
import { after, before, Blueprint, Headers, Mount, setting, Step, times, Twins } from './twins';

export interface App extends Blueprint {
  mount?: Mount;
  /** Default: one, with no headers. */
  visitors?: Headers[];
  url?: string;
  ask?: Ask;
  /** What must happen, besides a few visits, for the advice to be given. */
  provoke?: (site: Twins) => Promise<unknown>;
}

/** What changes in the app. */
export interface Fix extends App {
  /** Default: `hits`. With `silence` the route is rightly left out of the cache. */
  gives?: 'hits' | 'early hits' | 'a file' | 'silence';
}

export interface Case extends App {
  /** By the words of the advice that they follow. */
  fixes: Record<string, Fix>;
}

type Cases = Record<string, Case | Case[]>;

const cookie = (ctx, name: string) => ctx.cookies.get(name, { signed: false });
const each = (name: string, ...values: string[]) => values.map((value) => ({ [name]: value }));
const many = (name: string, count: number) =>
  Array.from({ length: count }, (_, i) => ({ [name]: `value ${i}` }));
const doing = (step: (ctx: any) => unknown) => (ctx) => (step(ctx), 'page');
const languageOf = (ctx): string => ctx.acceptsLanguages('en', 'de');
const page = () => 'page';
const early = { beforeEarlyHits: () => [] };
const switchedOff = {
  '{ enabled: false }': { options: { enabled: false }, gives: 'silence' },
} as const;
const saying = (name: string, value: string): Case => ({
  action: doing((ctx) => ctx.set(name, value)),
  fixes: switchedOff,
});
const guard: Step = (ctx, next) => (ctx.get('authorization') ? next() : void (ctx.status = 401));
/** Its visitors pass, and one without headers does not. */
const guardedBy = (admits: (ctx: any) => unknown): Fix => ({
  front: setting((ctx) => ctx.assert(admits(ctx), 403)),
  action: page,
  provoke: async ({ visit }) => expect((await visit()).status).toBe(403),
});
const MEMBERS = each('authorization', 'first', 'second');
const signIn = before((ctx) => (ctx.state.user = cookie(ctx, 'user')));
const USERS = [...each('cookie', 'user=a', 'user=b'), {}];

/** Each request's own value goes into `X-Due` too, so that the page can be checked against it. */
const perRequest = (name: string, make: () => unknown): App => ({
  front: setting((ctx) => ctx.set('X-Due', String((ctx.state[name] = make())))),
  compared: ({ text, headers }) => text.replace(String(headers['x-due']), 'its own'),
  visitors: times(3, {}),
});
const token = () => randomBytes(24).toString('hex');
let count = 1000;
const inHole = (name: string) => ({
  view: '<p><%- hole("value") %></p>',
  holes: { value: { text: (ctx) => ctx.state[name], always: true } },
});

const onRouter =
  (stack: (cache: any[], handler: Step) => any[], cache: () => unknown): Blueprint['declare'] =>
  (app, action, pages) => {
    const handler = async (ctx) => void (ctx.body = await action(ctx));
    app.use(new Router().get('/p/:id', ...stack(pages ? [cache()] : [], handler)).routes());
  };

interface Declared {
  use?: (app: Koa, options: any) => unknown;
  options?: object;
  /** Middleware before and behind `StaticPage`. */
  ahead?: Step[];
  behind?: Step[];
  onAction?: any;
  onParameter?: any;
  routes?: string[];
}

function controller(declared: Declared): Blueprint['declare'] {
  const { use = rc.useKoaServer, options = {}, ahead = [], behind = [] } = declared;
  const {
    onAction = () => undefined,
    onParameter = () => undefined,
    routes = ['/p/:id'],
  } = declared;
  return (app, action, pages) => {
    @rc.Controller()
    class PageController {
      @onAction
      @rc.UseBefore(...ahead, ...(pages ? [StaticPage.with(options)] : []), ...behind)
      show(@rc.Ctx() ctx: any, @onParameter _user?: unknown) {
        return action(ctx);
      }
    }
    for (const route of routes) rc.Get(route)(PageController.prototype, 'show');
    const checker = ({ context }) => context.get('authorization') || undefined;
    const checkers = { authorizationChecker: checker, currentUserChecker: checker };
    use(app, { controllers: [PageController], development: false, ...checkers });
  };
}

const intercepted = (change: (result: any) => unknown) =>
  controller({ onAction: rc.UseInterceptor((_action, result) => change(result)) });

class Article {
  title = 'A title';
  toPublic() {
    return { title: this.title };
  }
}

/** An action that reads an article, and counts the view by a write of this kind. */
const countingViews = (kind: string) => async (_ctx, pages) => {
  pages?.dependsOn('article');
  await pages?.purge({ tags: [kind] });
  return 'page';
};

/** A store that fails, or takes this long, until the fix puts another in its place. */
class TroubledStore extends MemoryPageStore {
  constructor(delayMs?: number) {
    super();
    const mark = this.mark.bind(this);
    this.mark = () =>
      delayMs
        ? new Promise((resolve) => setTimeout(resolve, delayMs)).then(mark)
        : Promise.reject(new Error('down'));
  }
}

const withSession = setting((ctx) => (ctx.session = { basket: cookie(ctx, 'basket') }));

const NOT_STORED: Cases = {
  header: {
    action: doing((ctx) => ctx.get('x-theme')),
    visitors: each('x-theme', 'dark', 'light'),
    fixes: {
      'add it to ignoreHeaders': { options: { ignoreHeaders: ['x-theme'] } },
      'to varyByHeaders': {
        action: (ctx) => ctx.get('x-theme'),
        options: { varyByHeaders: ['x-theme'] },
      },
      'mount that in front': guardedBy((ctx) => ctx.get('x-theme')),
    },
  },
  'all-headers': {
    action: doing((ctx) => ({ ...ctx.headers })),
    visitors: each('accept-language', 'de', 'en'),
    fixes: {
      'by name': { action: (ctx) => ctx.get('accept-language') },
      "ignoreHeaders: ['*']": { options: { ignoreHeaders: ['*'] } },
    },
  },
  'client-address': {
    action: doing((ctx) => ctx.ip),
    visitors: each('x-forwarded-for', '192.0.2.7', '198.51.100.7'),
    fixes: {
      "'x-forwarded-for' to ignoreHeaders": { options: { ignoreHeaders: ['x-forwarded-for'] } },
      'mount that in front': guardedBy((ctx) => ctx.ip !== '127.0.0.1'),
      'put that on ctx.state': {
        front: setting((ctx) => (ctx.state.region = ctx.ip.startsWith('192.') ? 'north' : 'south')),
        action: (ctx) => ctx.state.region,
      },
    },
  },
  state: {
    front: setting((ctx) => (ctx.state.words = new Map([['hi', ctx.get('accept-language')]]))),
    action: (ctx) => ctx.state.words.get('hi'),
    visitors: each('accept-language', 'de', 'en'),
    fixes: {
      'put plain data there': {
        front: setting((ctx) => (ctx.state.words = { hi: ctx.get('accept-language') })),
        action: (ctx) => ctx.state.words.hi,
      },
      "ignoreState: ['words']": { options: { ignoreState: ['words'] } },
    },
  },
  'read-back': {
    front: () => [after((ctx) => ctx.state.article?.title)],
    action: doing((ctx) => (ctx.state.article = new Article())),
    fixes: {
      'small plain data': { action: doing((ctx) => (ctx.state.article = { title: 'A title' })) },
      "ignoreState: ['article']": { options: { ignoreState: ['article'] } },
    },
  },
  'changing-state': [
    {
      ...perRequest('visits', () => ++count),
      view: 'page',
      fixes: {
        "ignoreState: ['visits']": { options: { ignoreState: ['visits'] } },
        'in a hole with { always: true }': {
          ...inHole('visits'),
          options: { ignoreState: ['visits'] },
        },
      },
    },
    {
      ...perRequest('csrf', token),
      view: '<p><%= csrf %></p>',
      fixes: {
        'in a hole with { always: true }': {
          ...inHole('csrf'),
          options: { ignoreState: ['csrf'] },
        },
      },
    },
  ],
  'hidden-value': {
    front: setting((ctx) => {
      const source = ctx.query.utm_source;
      ctx.source = () => source;
    }),
    action: (ctx) => `from ${ctx.source()}`,
    url: '/p/1?utm_source=newsletter',
    // On another route, a background request makes a page without the value.
    mount: 'useMvcServer',
    options: { shared: true },
    fixes: {
      'name it in the key option': { options: { key: ['id', 'utm_source'] } },
      'read it in varyBy': { options: { varyBy: (ctx) => ctx.query.utm_source as string } },
    },
  },
  'holes-behind': {
    action: (ctx, pages) => `<p>${pages ? ctx.state.hole('name') : 'guest'}</p>`,
    declare(app, action, pages) {
      if (pages) app.use(staticPage()).use(pages.holes({ name: { text: () => 'guest' } }));
      app.use(async (ctx) => void (ctx.body = await action(ctx)));
    },
    fixes: {
      'Mount it in front': {
        mount: 'staticPage()',
        declare: undefined,
        holes: { name: { text: () => 'guest' } },
      },
    },
  },
  unguarded: {
    mount: 'staticPage()',
    options: { shared: true },
    visitors: MEMBERS,
    fixes: {
      'Mount the guard in front': { front: () => [guard] },
      '{ everyone: true }': { options: { everyone: true } },
    },
  },
  unsupported: {
    front(app) {
      // As a version of Koa would that kept its URL elsewhere.
      Object.defineProperty(app.request, 'href', { value: 'http://site.test/?a=1' });
      return [];
    },
    fixes: { 'use a version of Koa': { front: undefined } },
  },
  variants: [
    {
      front: setting((ctx) => (ctx.state.device = ctx.get('user-agent'))),
      action: doing((ctx) => ctx.state.device),
      provoke: (site) => site.round(many('user-agent', 65).flatMap((it) => [it, it])),
      visitors: each('user-agent', 'Phone', 'Desktop'),
      fixes: {
        'Reduce that to a few values': {
          front: setting((ctx) => (ctx.state.device = ctx.get('user-agent') === 'Phone')),
        },
        "ignoreState: ['device']": { options: { ignoreState: ['device'] } },
      },
    },
    {
      front: setting((ctx) => {
        const language = languageOf(ctx);
        ctx.language = () => language;
      }),
      action: (ctx) => ctx.language(),
      provoke: (site) =>
        site.round(times(65, 0).map((_, i) => ({ 'accept-language': `de, en;q=0.${i}` }))),
      visitors: each('accept-language', 'de-CH, de', 'en-GB, en'),
      fixes: {
        'reduce it to a few values in varyBy': {
          options: { ignoreHeaders: ['accept-language'], varyBy: languageOf },
        },
      },
    },
  ],
  'changing-value': {
    ...perRequest('id', token),
    action: (ctx) => `<p>${ctx.state.id}</p>`,
    provoke: (site) => site.round(times(4, {})),
    fixes: {
      "ignoreState: ['id']": {
        action: doing((ctx) => ctx.state.id),
        options: { ignoreState: ['id'] },
      },
      'in a hole with { always: true }': { ...inHole('id'), action: undefined },
    },
  },
  'set-cookie': {
    front: setting((ctx) => ctx.cookies.set('visitor', 'new', { signed: false })),
    compared: ({ text, headers }) => [text, headers['set-cookie']],
    fixes: {
      'only where it is needed': { front: undefined },
      '{ everyone: true }': { options: { everyone: true } },
    },
  },
  'no-store': saying('Cache-Control', 'no-store'),
  'no-cache': saying('Cache-Control', 'no-cache'),
  private: saying('Cache-Control', 'private'),
  expired: saying('Cache-Control', 's-maxage=0'),
  'csp-nonce': {
    front: setting((ctx) => {
      ctx.set('X-Due', (ctx.state.nonce = token()));
      ctx.set('Content-Security-Policy', `script-src 'nonce-${ctx.state.nonce}'`);
    }),
    view: '<p><%= nonce %></p>',
    compared: ({ text, headers }) => text.replace(String(headers['x-due']), 'its own'),
    fixes: {
      'only in a hole with { always: true }': inHole('nonce'),
      'use hashes': {
        front: setting((ctx) => ctx.set('Content-Security-Policy', "script-src 'sha256-AAAA'")),
        view: 'page',
      },
    },
  },
  session: {
    front: setting((ctx) => (ctx.session = { region: ctx.get('user-agent') })),
    action: (ctx) => `<p>${ctx.session.region}</p>`,
    visitors: each('user-agent', 'north', 'south'),
    fixes: {
      'in a hole': {
        holes: { region: { text: (ctx) => ctx.session.region } },
        action: (ctx) => `<p>${ctx.state.hole('region')}</p>`,
      },
    },
  },
  vary: [
    {
      front: () => [after((ctx) => ctx.vary('X-Theme'))],
      visitors: each('x-theme', 'dark', 'light'),
      fixes: { 'Add that header to varyByHeaders': { options: { varyByHeaders: ['x-theme'] } } },
    },
    saying('Vary', '*'),
  ],
  'too-large': {
    pages: { maxPageBytes: 2 },
    fixes: { 'Raise that': { pages: { maxPageBytes: 200 } } },
  },
  'slow-stream': {
    mount: 'staticPage()',
    action: () => Readable.from([new Promise((resolve) => setTimeout(resolve, 30, 'page'))]),
    pages: { maxWait: '5ms' },
    fixes: switchedOff,
  },
  'object-stream': {
    mount: 'staticPage()',
    front: () => [after(async (ctx) => ctx.body.toArray && (ctx.body = await ctx.body.toArray()))],
    action: () => Readable.from([{ id: 1 }]),
    fixes: { 'Return them as a list': { action: () => [{ id: 1 }] } },
  },
  'event-stream': { ...saying('Content-Type', 'text/event-stream'), mount: 'staticPage()' },
  'content-encoding': {
    action: (ctx) => (ctx.set('Content-Encoding', 'gzip'), gzipSync('page')),
    fixes: { 'Leave that to the cache': { action: page } },
  },
  'sent-directly': {
    action: (ctx) => ((ctx.respond = false), ctx.res.writeHead(200).end('page'), ctx),
    fixes: { 'Return the body': { action: page } },
  },
  'class-instances': {
    mount: 'staticPage()',
    front: () => [after((ctx) => (ctx.body = { data: ctx.body.toPublic?.() ?? ctx.body }))],
    action: () => new Article(),
    fixes: {
      'Return plain data': { action: () => new Article().toPublic() },
      'in an interceptor': {
        front: undefined,
        declare: intercepted((it) => ({ data: it.toPublic() })),
      },
    },
  },
};

/** Another app, with a route of the same name, has its page at the same URL. */
const besideNamesake = async ({ pages, visit }: Twins) => {
  const other = new Koa();
  controller({})(other, async () => 'of the other app', pages);
  await (await listen(other)).request('/p/1', { headers: { host: 'site.test' } });
  await visit();
};

const localOrBackground: App['front'] = (_app, pages) => [
  before((ctx) => ctx.assert(ctx.ip === '127.0.0.1' || pages?.isBackground(ctx), 403)),
];

const STORED: Cases = {
  'varies-by-header': {
    action: doing((ctx) => ctx.get('accept-language')),
    visitors: each('accept-language', 'de', 'en'),
    fixes: { ignoreHeaders: { options: { ignoreHeaders: ['accept-language'] }, gives: 'a file' } },
  },
  'varies-by-state': {
    ...early,
    front: setting((ctx) => (ctx.state.area = 'news')),
    action: doing((ctx) => ctx.state.area),
    fixes: { "ignoreState: ['area']": { options: { ignoreState: ['area'] }, gives: 'early hits' } },
  },
  rewritten: {
    ...early,
    front: () => [after((ctx) => (ctx.body += ' footer'))],
    fixes: {
      'in an interceptor': {
        front: undefined,
        declare: intercepted((body) => `${body} footer`),
        gives: 'early hits',
      },
    },
  },
  rerouted: {
    ...early,
    front: setting((ctx) => (ctx.path = ctx.path.replace('/old/', '/p/'))),
    url: '/old/1',
    fixes: {
      'give the action that URL as a route': {
        front: undefined,
        declare: controller({ routes: ['/p/:id', '/old/:id'] }),
        gives: 'early hits',
      },
    },
  },
  'own-etag': {
    action: doing((ctx) => (ctx.etag = 'v1')),
    fixes: { 'Leave the ETag to the cache': { action: page, gives: 'a file' } },
  },
  namesake: {
    provoke: besideNamesake,
    fixes: { 'another area': { options: { area: 'shop' }, gives: 'a file' } },
  },
  mismatch: {
    action: () => `<p>${token()}</p>`,
    compared: ({ status }) => status,
    options: { verify: 1 },
    fixes: {
      'in a hole with { always: true }': {
        holes: { random: { text: token, always: true } },
        action: (ctx) => `<p>${ctx.state.hole('random')}</p>`,
      },
    },
  },
  'hidden-query': {
    action: doing((ctx) => ctx.query.sort),
    options: { key: 'id' },
    url: '/p/1?sort=name',
    fixes: {
      "the route's key option": {
        action: (ctx) => ctx.query.sort,
        options: { key: ['id', 'sort'] },
      },
    },
  },
  'hidden-cookie': {
    action: doing((ctx) => ctx.cookies.get('theme')),
    pages: { ignoreCookies: ['theme'] },
    visitors: each('cookie', 'theme=dark', 'theme=light'),
    fixes: {
      "varyBy: (ctx) => ctx.cookies.get('theme') ?? ''": {
        action: (ctx) => ctx.cookies.get('theme'),
        options: { varyBy: (ctx) => ctx.cookies.get('theme') ?? '' },
      },
    },
  },
  'private-header': {
    front: setting((ctx) => (ctx.state.tenant = ctx.get('x-tenant'))),
    visitors: each('x-tenant', 'north', 'south'),
    fixes: {
      varyByHeaders: {
        action: undefined,
        view: '<%= tenant %>',
        options: { varyByHeaders: ['x-tenant'] },
      },
      ignoreHeaders: { options: { ignoreHeaders: ['x-tenant'] }, gives: 'a file' },
    },
  },
  'shared-header': {
    mount: 'useMvcServer',
    front: setting((ctx) => (ctx.res.locals = { tenant: ctx.get('x-tenant') })),
    options: { shared: true },
    visitors: each('x-tenant', 'north', 'south'),
    fixes: {
      varyByHeaders: {
        action: (ctx) => ctx.res.locals.tenant,
        options: { shared: true, varyByHeaders: ['x-tenant'] },
      },
      ignoreHeaders: { options: { shared: true, ignoreHeaders: ['x-tenant'] } },
    },
  },
  'known-by-header': {
    front: setting((ctx) => (ctx.state.tenant = ctx.get('x-tenant'))),
    options: { everyone: true },
    visitors: each('x-tenant', 'north', 'south'),
    fixes: {
      varyByHeaders: {
        action: undefined,
        view: '<%= tenant %>',
        options: { everyone: true, varyByHeaders: ['x-tenant'] },
      },
      ignoreHeaders: { options: { everyone: true, ignoreHeaders: ['x-tenant'] } },
    },
  },
  'unreachable-variant': [
    { action: (ctx) => `<p>${ctx.state.plan}</p>`, options: { everyone: true } },
    { options: { everyone: true, varyBy: (ctx) => ctx.state.plan } },
  ].map((app) => ({
    front: () => [signIn, before((ctx) => (ctx.state.plan = ctx.state.user ? 'paid' : 'free'))],
    visitors: each('cookie', 'user=a', 'user=b'),
    ...app,
    fixes: {
      'in a hole': {
        holes: { plan: { text: (ctx) => ctx.state.plan } },
        action: (ctx) => `<p>${ctx.state.hole('plan')}</p>`,
        options: { everyone: true },
      },
      varyByHeaders: {
        action: (ctx) => ctx.get('x-plan'),
        options: { everyone: true, varyByHeaders: ['x-plan'] },
        visitors: each('x-plan', 'paid', 'free').map((it) => ({ ...it, cookie: 'user=a' })),
      },
    },
  })),
  'incomplete-hit': {
    front: () => [after((ctx) => ctx.get('referer') && ctx.state.article?.title)],
    action: doing((ctx) => (ctx.state.article = new Article())),
    visitors: [{}, { referer: '/' }],
    fixes: {
      'only small plain data': { action: doing((ctx) => (ctx.state.article = { title: 'A' })) },
    },
  },
  'turned-away': {
    front: setting((ctx) => ctx.assert(ctx.ip === '127.0.0.1', 403)),
    options: { regenerate: true },
    async provoke({ pages, visit, warnings, cached }) {
      await visit();
      await pages.purge({ urls: ['/p/1'] });
      await eventually(() => warnings().length > 0 || cached.counts.renders > 1);
    },
    fixes: {
      'pages.isBackground(ctx)': { front: localOrBackground },
    },
  },
  'guarded-in-front': {
    mount: 'staticPage()',
    front: setting((ctx) => ctx.assert(ctx.ip === '127.0.0.1', 403)),
    isPublished: true,
    fixes: { 'pages.isBackground(ctx)': { front: localOrBackground, gives: 'a file' } },
  },
  'purged-again': {
    action: countingViews('article'),
    options: { regenerate: true },
    async provoke({ visit, warnings, stored }) {
      await visit();
      await eventually(async () => warnings().length + (await stored()).length > 0);
    },
    fixes: { 'a kind of its own': { action: countingViews('views') } },
  },
  'skipped-reads': {
    ...early,
    front: setting((ctx) => ctx.get('x-request-id')),
    provoke: (site) => site.round(many('x-request-id', 18)),
    fixes: {
      'before earlyHits()': {
        beforeEarlyHits: setting((ctx) => ctx.get('x-request-id')),
        front: undefined,
        gives: 'early hits',
      },
      ignoreHeaders: { options: { ignoreHeaders: ['x-request-id'] }, gives: 'early hits' },
    },
  },
  'skipped-header': {
    ...early,
    front: setting((ctx) => ctx.set('X-Frame-Options', 'DENY')),
    fixes: {
      'before earlyHits()': {
        beforeEarlyHits: setting((ctx) => ctx.set('X-Frame-Options', 'DENY')),
        front: undefined,
        compared: ({ text, headers }) => [text, headers['x-frame-options']],
        gives: 'early hits',
      },
    },
  },
};

const greeting: App = {
  holes: { name: { text: (ctx) => ctx.state.user } },
  action: (ctx) => `<p>Hello ${ctx.state.hole('name')}</p>`,
};
const forEveryone = { '{ everyone: true }': { ...greeting, options: { everyone: true } } };
const missing = (ctx) => ((ctx.status = 404), (ctx.body = 'No such page'), ctx);
const keeping404 = { options: { statuses: { 404: '30s' } } };
const withBody = { ask: { body: 'sort=name' } };
const asQuery = { ask: {}, url: '/p/1?sort=name' };

const FOR_ALL_REQUESTS: Cases = {
  cookie: {
    front: () => [signIn],
    visitors: each('cookie', 'user=a', 'user=b'),
    fixes: {
      'add it to ignoreCookies': { front: undefined, pages: { ignoreCookies: ['user'] } },
      ...forEveryone,
    },
  },
  user: {
    front: setting((ctx) => (ctx.state.user = { name: cookie(ctx, 'user') ?? 'guest' })),
    view: 'Hello <%= user.name %>',
    fixes: {
      'configurePages({ isPersonal })': {
        pages: { isPersonal: (ctx) => ctx.state.user.name !== 'guest' },
        provoke: (site) => site.round([...USERS, ...USERS]),
      },
    },
  },
  authorization: {
    front: () => [guard],
    visitors: MEMBERS,
    mount: 'useMvcServer',
    fixes: { '{ shared: true }': { options: { shared: true } } },
  },
  personal: {
    front: setting((ctx) => (ctx.session = {})),
    pages: { isPersonal: (ctx) => !!ctx.session },
    fixes: { 'false for a guest': { pages: { isPersonal: (ctx) => !!ctx.session.user } } },
  },
  status: { action: missing, fixes: { 'name them in statuses': keeping404 } },
  error: { action: (ctx) => ctx.throw(404), fixes: { 'in statuses': keeping404 } },
  body: { ...withBody, fixes: { 'Send a query': asQuery } },
  purged: {
    action: countingViews('article'),
    fixes: { 'a kind of its own': { action: countingViews('views') } },
  },
  'no-anonymous-page': {
    front: () => [guard],
    visitors: MEMBERS,
    mount: 'useMvcServer',
    options: { everyone: true },
    fixes: { '{ shared: true } in place of': { options: { shared: true } } },
  },
  'store-unavailable': {
    pages: { store: new TroubledStore() },
    fixes: { 'Check the store': { pages: {} } },
  },
};

const ANY_ROUTE: Cases = {
  'consent-cookie': {
    visitors: each('cookie', 'OptanonConsent=yes', 'OptanonConsent=no'),
    fixes: { 'ignoreCookies: CONSENT_COOKIES': { pages: { ignoreCookies: CONSENT_COOKIES } } },
  },
};

const noFault = { 'Nothing needs to change': { gives: 'silence' } } as const;

const DASHBOARD: Cases = {
  cookie: FOR_ALL_REQUESTS.cookie,
  authorization: {
    front: setting((ctx) => (ctx.state.user = ctx.get('authorization'))),
    visitors: MEMBERS,
    fixes: forEveryone,
  },
  user: {
    front: setting((ctx) => (ctx.state.user = ctx.get('x-forwarded-user'))),
    visitors: each('x-forwarded-user', 'a', 'b'),
    fixes: forEveryone,
  },
  personal: {
    front: () => [signIn],
    pages: { isPersonal: (ctx) => !!ctx.state.user },
    visitors: USERS,
    fixes: forEveryone,
  },
  session: {
    front: withSession,
    pages: { ignoreCookies: ['basket'] },
    visitors: each('cookie', 'basket=1', 'basket=2'),
    fixes: forEveryone,
  },
  method: {
    declare: (app, action, pages) =>
      app
        .use(pages ? staticPage() : (_ctx, next) => next())
        .use(async (ctx) => void (ctx.body = await action(ctx))),
    ask: { method: 'POST' },
    fixes: noFault,
  },
  disabled: { options: { enabled: false }, fixes: { 'Remove that': { options: {} } } },
  body: FOR_ALL_REQUESTS.body,
  host: {
    visitors: [{ host: 'site.test, proxy.test' }],
    fixes: { 'check what your proxy sends': { visitors: [{ host: 'site.test' }] } },
  },
  url: { url: '/p/1#top', fixes: noFault },
  'no-anonymous-page': {
    action: doing((ctx) => ctx.set('Cache-Control', 'no-store')),
    options: { everyone: true },
    visitors: USERS,
    fixes: { 'its Cache-Status says why': { action: page } },
  },
  holes: {
    front: setting(
      (ctx) => ((ctx.state.user = undefined), (ctx.state.device = ctx.get('user-agent'))),
    ),
    holes: { device: { text: (ctx) => ctx.state.device } },
    action: (ctx) => `<p>${ctx.state.hole('device')}</p>`,
    visitors: each('user-agent', 'Phone', 'Desktop'),
    fixes: { 'Nothing needs to change': {} },
  },
  status: { action: missing, fixes: { "statuses: { 404: '30s' }": keeping404 } },
  error: { action: (ctx) => ctx.throw(404), fixes: { "{ 404: '30s' }": keeping404 } },
  purged: {
    action: countingViews('article'),
    fixes: {
      'narrower tags': {
        action: async (_ctx, pages) => (await pages?.purge({ tags: ['article:2'] }), 'page'),
        options: { tags: ['article:1'] },
      },
    },
  },
  'store-unavailable': {
    pages: { store: new TroubledStore(20), storeTimeout: '2ms' },
    fixes: {
      'raise storeTimeout': { pages: { store: new TroubledStore(20), storeTimeout: '20s' } },
    },
  },
};

const authorized = { onAction: rc.Authorized() };
const sharedInPipeline = { use: useMvcServer, options: { shared: true } };
const passes: Step = (_ctx, next) => next();
const plainly = () => StaticPage.with({});

const OBSTACLES: Cases = {
  unidentified: {
    declare: (app, action, pages) =>
      app.use(pages ? plainly() : passes).use(async (ctx) => void (ctx.body = await action(ctx))),
    fixes: {
      '@UseBefore of a controller or an action': { declare: undefined },
      'on a route of @koa/router': {
        declare: onRouter((cache, handler) => [...cache, handler], plainly),
      },
      'use staticPage()': {
        declare: (app, action, pages) =>
          app
            .use(pages ? staticPage() : passes)
            .use(async (ctx) => void (ctx.body = await action(ctx))),
      },
    },
  },
  authorizedBehind: {
    declare: controller(authorized),
    visitors: MEMBERS,
    fixes: {
      'useMvcServer and set { shared: true }': {
        declare: controller({ ...authorized, ...sharedInPipeline }),
      },
      '{ enabled: false }': {
        declare: controller({ ...authorized, options: { enabled: false } }),
        gives: 'silence',
      },
    },
  },
  middlewareBehind: {
    declare: controller({ behind: [passes] }),
    fixes: {
      '@UseBefore(yours, StaticPage)': { declare: controller({ ahead: [passes] }) },
      useMvcServer: { declare: controller({ behind: [passes], use: useMvcServer }) },
    },
  },
  middlewareBehindOnRouter: {
    declare: onRouter((cache, handler) => [...cache, passes, handler], plainly),
    fixes: {
      'right before the handler': {
        declare: onRouter((cache, handler) => [passes, ...cache, handler], plainly),
      },
    },
  },
  passesOn: {
    declare: onRouter((cache, handler) => [...cache, (ctx, next) => handler(ctx, next)], plainly),
    fixes: {
      'a handler that takes only ctx': {
        declare: onRouter((cache, handler) => [...cache, handler], plainly),
      },
    },
  },
  sharedWithoutPipeline: {
    front: () => [guard],
    options: { shared: true },
    visitors: MEMBERS,
    fixes: { useMvcServer: { mount: 'useMvcServer' } },
  },
  authorized: {
    declare: controller({ ...authorized, use: useMvcServer }),
    visitors: MEMBERS,
    fixes: {
      '{ shared: true }': { declare: controller({ ...authorized, ...sharedInPipeline }) },
      '{ enabled: false }': {
        declare: controller({ ...authorized, use: useMvcServer, options: { enabled: false } }),
        gives: 'silence',
      },
    },
  },
  currentUser: {
    declare: controller({ onParameter: rc.CurrentUser({ required: true }) }),
    provoke: (site) => site.round(MEMBERS),
    fixes: {
      'configurePages({ isPersonal })': {
        declare: controller({ onParameter: rc.CurrentUser() }),
        pages: { isPersonal: (ctx) => !!ctx.get('authorization') },
      },
    },
  },
};

export const CASES = { NOT_STORED, STORED, FOR_ALL_REQUESTS, ANY_ROUTE, DASHBOARD, OBSTACLES };
