// Each test runs a copy of Koa in which one name that Koa does not document has changed.
import fs from 'node:fs';
import path from 'node:path';
import { configurePages, MemoryPageStore, staticPage } from '../../src/koa';
import { onCleanup, tempDir } from '../helpers/cleanup';
import { listen } from '../helpers/http';
import { recordingLogger } from '../helpers/logger';

const KOA = path.dirname(path.dirname(require.resolve('koa')));

const CHANGES = {
  renamed: (source: string, name: string) => source.replaceAll(name, `${name}Renamed`),
  hidden: (source: string, name: string) =>
    source
      .replaceAll(`.${name}`, `[Symbol.for('koa ${name}')]`)
      .replace(`  ${name} (`, `  [Symbol.for('koa ${name}')] (`),
};

function koaWith(change: (source: string) => string) {
  const directory = tempDir();
  fs.symlinkSync(path.dirname(KOA), path.join(directory, 'node_modules'));
  fs.cpSync(KOA, path.join(directory, 'koa'), { recursive: true });
  let changed = 0;
  for (const name of ['application', 'context', 'request', 'response']) {
    const file = path.join(directory, 'koa/lib', `${name}.js`);
    const source = fs.readFileSync(file, 'utf8');
    changed += Number(change(source) !== source);
    fs.writeFileSync(file, change(source));
  }
  expect(changed).toBeGreaterThan(0);
  return jest.requireActual(path.join(directory, 'koa/lib/application.js'));
}

/** It does each thing for which the cache reaches into Koa. */
async function serve(Koa, holes, cache) {
  const app = new Koa();
  app.use(async (ctx, next) => {
    ctx.state.tenant = ctx.get('x-tenant');
    ctx.state.user = ctx.cookies.get('user');
    ctx.state.seen = [ctx.query.page, ctx.URL.pathname, ctx.accepts('html')].join();
    await next();
    if (ctx.path === '/wrapped') ctx.body = `[${ctx.body}]`;
    if (ctx.status === 404 && ctx.body === undefined) ctx.set('X-Missing', ctx.message);
  });
  app.use(holes);
  app.use(cache);
  app.use((ctx) => {
    if (ctx.path === '/gone') return void (ctx.status = 404);
    if (ctx.path === '/unknown') return;
    const { tenant, hole } = ctx.state;
    const tracked = [ctx.query.utm_source, ctx.URL.searchParams.get('utm_source')];
    ctx.set('X-Tracked', tracked.join(''));
    ctx.body = `${tenant} page ${ctx.query.page} for ${hole('name')}`;
  });
  return (await listen(app)).request;
}

const VISITS: [string, object][] = [
  ['/p?page=1&utm_source=first', {}],
  ['/p?page=1', {}],
  ['/p?page=2', {}],
  ['/p?page=1', { 'x-tenant': 'a' }],
  ['/p?page=1', { 'x-tenant': 'b' }],
  ['/p?page=1', { cookie: 'user=Ann' }],
  ['/wrapped', {}],
  ['/gone', {}],
  ['/unknown', {}],
];

describe.each(Object.keys(CHANGES))('Koa with a field %s', (how) => {
  test.each([
    ['_body', undefined],
    ['_explicitStatus', undefined],
    ['_explicitNullBody', undefined],
    ['_accept', undefined],
    ['_querycache', 'the parsed query'],
    ['memoizedURL', 'a copy of the URL'],
    ['handleRequest', 'handleRequest'],
  ])('%s: every answer is right, and the log says if nothing is cached', async (name, fault) => {
    const Koa = koaWith((source) => CHANGES[how](source, name));
    const logger = recordingLogger();
    const pages = configurePages({ store: new MemoryPageStore(), logger });
    onCleanup(() => pages.close());
    const holes = pages.holes({ name: { text: (ctx) => ctx.state.user ?? 'a guest' } });
    const cached = await serve(Koa, holes, staticPage({ statuses: { 404: '1m' } }));
    const plain = await serve(Koa, holes, (_ctx, next) => next());

    const outcomes = new Set();
    for (const [url, sent] of [...VISITS, ...VISITS, ...VISITS]) {
      const headers = { host: 'site.test', ...sent };
      const [got, due] = [await cached(url, { headers }), await plain(url, { headers })];
      const brief = ({ status, text, headers }) => [url, status, text, headers['x-missing']];
      expect(brief(got)).toEqual(brief(due));
      if (!url.includes('utm_')) expect(got.headers['x-tracked'] ?? '').toBe('');
      outcomes.add(got.cache);
    }

    const complaints = logger.lines.filter(({ fields }) => fields.reason === 'unsupported');
    if (fault) {
      expect([...outcomes]).toEqual(['fwd=bypass; detail=unsupported']);
      expect(complaints.map(({ message }) => message)).toEqual([expect.stringContaining(fault)]);
    } else {
      expect(outcomes).toContain('hit');
      expect(complaints).toEqual([]);
    }
  });
});
