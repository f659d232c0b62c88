// Two requests share a page only if they agree in every header that the app read.
import { AsyncLocalStorage } from 'node:async_hooks';
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import https from 'node:https';
import { AddressInfo } from 'node:net';
import path from 'node:path';
import { onCleanup, tempDir } from '../helpers/cleanup';
import { describeWith } from '../helpers/programs';
import {
  after,
  before,
  Blueprint,
  COLLAPSED,
  MOUNTS,
  setting,
  STORED,
  twins,
} from './support/twins';

const scope = new AsyncLocalStorage<string>();
const tenantOf = (ctx) => ctx.get('x-tenant');

const CHANNELS: Record<string, Blueprint> = {
  'ctx.state, for a view': {
    front: setting((ctx) => (ctx.state.tenant = tenantOf(ctx))),
    view: '<%= tenant %>',
  },
  'a function for a view': {
    front: setting((ctx) => {
      const tenant = tenantOf(ctx);
      ctx.state.tenant = () => tenant;
    }),
    view: '<%= tenant() %>',
  },
  'an AsyncLocalStorage': {
    front: () => [(ctx, next) => scope.run(tenantOf(ctx), next)],
    action: () => `for ${scope.getStore()}`,
  },
  'ctx.res.locals': {
    front: setting((ctx) => (ctx.res.locals = { tenant: tenantOf(ctx) })),
    action: (ctx) => `for ${ctx.res.locals.tenant}`,
  },
  'ctx.req': {
    front: setting((ctx) => tenantOf(ctx) && (ctx.req.tenant = tenantOf(ctx))),
    action: (ctx) => `for ${ctx.req.tenant}`,
  },
};

/** Hands what `read` gives to the action in a way that no net can see. */
const unseen = (read: (ctx: any) => unknown, more: Blueprint = {}): Blueprint => ({
  front: () => [(ctx, next) => scope.run(String(read(ctx)), next)],
  action: () => `for ${scope.getStore()}`,
  ...more,
});

const [NORTH, SOUTH] = [{ 'x-tenant': 'north' }, { 'x-tenant': 'south' }];

describe.each(MOUNTS)('under %s', (mount) => {
  test.each(Object.keys(CHANNELS))('a tenant in %s has its own page at once', async (channel) => {
    const { round } = await twins(mount, CHANNELS[channel]);
    expect(await round([NORTH, SOUTH, {}])).toEqual([STORED, STORED, STORED]);
    expect(await round([NORTH, SOUTH, {}])).toEqual(['hit', 'hit', 'hit']);
  });

  test("guests are not greeted by the first visitor's address, and it is not stored", async () => {
    const { visit, round, stored } = await twins(mount, {
      front: setting((ctx) => (ctx.state.currentUser = ctx.get('X-Forwarded-Email'))),
      view: 'Hello <%= currentUser || "guest" %>',
    });
    const signedIn = { 'x-forwarded-email': 'first@example.com' };
    for (const cache of [STORED, 'hit']) {
      const reply = await visit('/p/1', signedIn);
      expect(reply.cache).toBe(cache);
      expect(reply.headers['cache-control']).toMatch(/^private/);
    }
    expect(await stored()).toMatchObject([{ reach: 'origin' }]);
    expect(JSON.stringify(await stored())).not.toContain('first@example.com');
    expect(await round([{}, {}])).toEqual([STORED, 'hit']);
  });

  test('a header that negotiates is named in Vary, and the page stays public', async () => {
    const { visit } = await twins(
      mount,
      unseen((ctx) => ctx.acceptsLanguages('en', 'de')),
    );
    for (const cache of [STORED, 'hit']) {
      for (const language of ['de', 'en']) {
        const reply = await visit('/p/1', { 'accept-language': language });
        expect(reply.cache).toBe(cache);
        expect(reply.headers.vary).toContain('Accept-Language');
        expect(reply.headers['cache-control']).toMatch(/^public/);
      }
    }
  });

  test('visitors who arrive together at an empty cache each get their own page', async () => {
    const { visit } = await twins(mount, unseen(tenantOf));
    const replies = await Promise.all([NORTH, SOUTH, {}, NORTH].map((it) => visit('/p/1', it)));
    expect(replies.map(({ text }) => text)).toEqual([
      'for north',
      'for south',
      'for ',
      'for north',
    ]);
  });

  test('under everyone, a request with such a header is a known visitor', async () => {
    const { round, stored } = await twins(mount, {
      front: setting((ctx) => (ctx.state.name = ctx.get('x-forwarded-user'))),
      holes: { name: { text: (ctx) => ctx.state.name } },
      action: (ctx) => `<p>Hello ${ctx.state.hole('name')}</p>`,
      options: { everyone: true },
    });
    const visitors = [{ 'x-forwarded-user': 'a' }, { 'x-forwarded-user': 'b' }, {}];
    expect(await round(visitors)).toEqual([COLLAPSED, 'hit', 'hit']);
    expect(await stored()).toHaveLength(1);
  });
});

describe('the list of operational headers', () => {
  const twoValuesOf = (name: string) => [{ [name]: 'one' }, { [name]: 'two' }];

  test('what loggers, limiters and proxies read makes no variant', async () => {
    const names = `user-agent referer origin sec-fetch-site x-forwarded-for x-real-ip x-request-id
      cf-connecting-ip cf-ray traceparent x-amzn-trace-id if-none-match`.split(/\s+/);
    const { round } = await twins('useKoaServer', {
      front: setting((ctx) => names.map((name) => ctx.get(name))),
      action: () => 'page',
    });
    expect(new Set((await round(names.flatMap(twoValuesOf))).slice(1))).toEqual(new Set(['hit']));
  });

  test.each([
    ['by name', (ctx, name) => ctx.get(name)],
    ['from a copy of all', (ctx, name) => ({ ...ctx.headers })[name]],
    ['from the raw list', ({ req }, name) => req.rawHeaders[req.rawHeaders.indexOf(name) + 1]],
  ])('a header that says who asks is not on it, when read %s', async (_how, read) => {
    const names = `cf-access-authenticated-user-email cf-access-jwt-assertion x-amzn-oidc-identity
      x-forwarded-user x-forwarded-email x-ms-client-principal-name x-goog-authenticated-user-email
      x-appengine-user-email x-vercel-oidc-token x-forwarded-client-cert`.split(/\s+/);
    const blueprint = unseen((ctx) => names.map((name) => read(ctx, name)));
    const { round } = await twins('useKoaServer', blueprint);
    expect(new Set(await round(names.flatMap(twoValuesOf)))).toEqual(new Set([STORED]));
  });

  test('ignoreHeaders extends it', async () => {
    const { round } = await twins('useKoaServer', {
      front: setting((ctx) => ctx.get('x-edge-id')),
      action: () => 'page',
      pages: { ignoreHeaders: ['X-Edge-*'] },
    });
    expect(await round(twoValuesOf('x-edge-id'))).toEqual([STORED, 'hit']);
  });

  test.each([
    ['before', before],
    ['after', after],
  ])('a copy of all headers %s next() does not vary a page by language', async (_when, step) => {
    const { round, stored } = await twins('useKoaServer', {
      front: () => [step((ctx) => JSON.stringify(ctx.headers))],
      action: () => 'page',
    });
    expect(await round(twoValuesOf('accept-language'))).toEqual([STORED, 'hit']);
    expect(await stored()).toMatchObject([{ reach: 'file' }]);
  });

  test('a read by name counts even if a logger has just listed all headers', async () => {
    const blueprint = unseen((ctx) => (Object.keys(ctx.headers), ctx.get('accept-language')));
    const { round } = await twins('useKoaServer', blueprint);
    expect(await round(twoValuesOf('accept-language'))).toEqual([STORED, STORED]);
  });
});

test('with isPersonal, a choice in a cookie picks a variant, and a session id does not', async () => {
  const blueprint = unseen(({ cookies }) => (cookies.get('sid'), cookies.get('currency')), {
    beforeEarlyHits: () => [],
    pages: { isPersonal: () => false },
  });
  const { round } = await twins('useKoaServer', blueprint);
  const visitors = (session: string) =>
    ['currency=EUR', 'unread=1', 'currency=USD'].map((choice) => ({
      cookie: `${choice}; sid=${session.repeat(24)}`,
    }));
  expect(await round(visitors('a'))).toEqual([STORED, STORED, STORED]);
  expect(await round(visitors('b'))).toEqual(['hit', 'hit', 'hit']);
});

describeWith(['openssl'], 'over TLS', () => {
  test('a client certificate counts as Authorization does', async () => {
    const [key, cert] = ['key.pem', 'cert.pem'].map((name) => path.join(tempDir(), name));
    const request = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost`;
    execFileSync('openssl', [...request.split(' '), '-keyout', key, '-out', cert], {
      stdio: 'pipe',
    });
    const identity = { key: fs.readFileSync(key), cert: fs.readFileSync(cert) };
    const { cached } = await twins(
      'useKoaServer',
      unseen((ctx) => ctx.socket.getPeerCertificate().subject?.CN ?? 'a guest'),
    );
    const asking = { ...identity, requestCert: true, rejectUnauthorized: false };
    const server = https.createServer(asking, cached.app.callback()).listen(0, '127.0.0.1');
    onCleanup(() => new Promise((resolve) => server.close(resolve).closeAllConnections()));
    await once(server, 'listening');

    const { port } = server.address() as AddressInfo;
    const to = {
      host: '127.0.0.1',
      port,
      path: '/p/1',
      servername: 'localhost',
      ca: identity.cert,
    };
    const answers = [];
    for (const shown of [identity, {}, identity, {}]) {
      const [response] = await once(https.get({ ...to, ...shown, agent: false }), 'response');
      answers.push(`${await response.toArray()}: ${response.headers['cache-status']}`);
    }
    expect(answers).toEqual([
      'for localhost: stillpage; fwd=bypass; detail=authorization',
      `for a guest: stillpage; ${STORED}`,
      'for localhost: stillpage; fwd=bypass; detail=authorization',
      'for a guest: stillpage; hit',
    ]);
  });
});

test('a shared page is one page for all whom the guard admits', async () => {
  const { round } = await twins('useMvcServer', {
    front: setting((ctx) => ctx.assert(ctx.get('x-api-key'), 401)),
    action: () => 'page',
    options: { shared: true },
  });
  const visitors = [{ 'x-api-key': 'a' }, { 'x-api-key': 'b' }, {}];
  expect(await round(visitors)).toEqual([STORED, 'hit', undefined]);
});

test('an early hit compares what the middleware that it skips would read', async () => {
  const { round } = await twins('useKoaServer', unseen(tenantOf, { beforeEarlyHits: () => [] }));
  expect(await round([{}, {}, NORTH, SOUTH])).toEqual([STORED, 'early hit', STORED, STORED]);
  expect(await round([NORTH, SOUTH, {}])).toEqual(['early hit', 'early hit', 'early hit']);
});
