// Each piece of advice is tested by following it. The apps are in support/advice-cases.ts.
import { dashboard } from '../../src/dashboard';
import { OBSTACLES } from '../../src/middlewares/routes/obstacles';
import { UNLOGGED } from '../../src/services/dashboard/reasons';
import * as advice from '../../src/services/pages/observing/advice';
import { App, Case, CASES, Fix } from './support/advice-cases';
import { setting, times, twins, Twins } from './support/twins';

type Words = (name?: string) => string;

/** Every table of advice, by the name that it has in `CASES`. */
const TABLES: Record<string, Record<string, Words>> = {
  ...Object.fromEntries(Object.entries<any>(advice).filter(([, it]) => typeof it === 'object')),
  DASHBOARD: UNLOGGED,
  OBSTACLES: Object.fromEntries(Object.entries(OBSTACLES).map(([id, it]) => [id, () => it.advice])),
};

/** More requests than the log waits for before it says why a route has no page. */
const PAST_PATIENCE = 22;

async function visitAll({ visit }: Twins, { visitors = [{}], url, ask }: App, rounds = 1) {
  const outcomes = [];
  for (const headers of times(rounds, visitors).flat()) {
    outcomes.push((await visit(url, headers, ask)).cache);
  }
  return outcomes;
}

function start(app: App) {
  const action = app.view ? undefined : () => 'page';
  return twins(app.mount ?? 'useKoaServer', { action, ...app });
}

async function fromLog(app: App, table: string, id: string): Promise<string> {
  const site = await start(app);
  await app.provoke?.(site);
  const requests = table === 'FOR_ALL_REQUESTS' ? PAST_PATIENCE : 4;
  await visitAll(site, app, Math.max(2, Math.ceil(requests / (app.visitors?.length ?? 1))));
  const lines = site.logger.lines.filter(({ fields, message }) =>
    message.includes(TABLES[table][id](fields.input)),
  );
  expect(lines).toHaveLength(1);
  return lines[0].message;
}

async function fromDashboard(app: App, id: string): Promise<string> {
  const front: App['front'] = (koa, pages) => [
    pages && dashboard({ pages, authorize: () => true }),
    ...(app.front?.(koa, pages) ?? []),
  ];
  const site = await start({ ...app, front });
  await visitAll(site, app);
  const { text } = await site.cached.request('/stillpage');
  const shown = text.replace(/&#(\d+);/g, (_, code) => String.fromCharCode(code));
  const words = UNLOGGED[id](id === 'method' ? 'POST' : '404');
  expect(shown).toContain(words);
  return words;
}

async function follow(app: App, { gives = 'hits', ...changes }: Fix) {
  const fixed = { ...app, ...changes };
  const site = await start(fixed);
  await fixed.provoke?.(site);
  await visitAll(site, fixed, 2);
  const outcomes = new Set(await visitAll(site, fixed));
  const hit = fixed.options?.verify ? 'fwd=request; detail=verified' : 'hit';
  if (gives !== 'silence')
    expect([...outcomes]).toEqual([gives === 'early hits' ? 'early hit' : hit]);
  if (gives === 'a file')
    expect(await site.stored()).toContainEqual(expect.objectContaining({ reach: 'file' }));
  if (gives !== 'hits') expect(site.warnings()).toEqual([]);
  expect(site.warnings().filter((line) => line.includes('is not cached'))).toEqual([]);
}

test('every piece of advice has a case, and every case a fix', () => {
  const idsOf = (tables: object) =>
    Object.entries(tables).flatMap(([name, table]) =>
      Object.keys(table).map((id) => `${name} ${id}`),
    );
  expect(idsOf(CASES).sort()).toEqual(idsOf(TABLES).sort());
  const cases = Object.values(CASES).flatMap((table) => Object.values(table).flat());
  expect(cases.filter(({ fixes }) => Object.keys(fixes).length === 0)).toEqual([]);
});

describe.each(Object.keys(CASES))('%s', (table) => {
  const cases = Object.entries<Case | Case[]>(CASES[table]).flatMap(([id, some]) =>
    [some].flat().map((one) => [id, one] as const),
  );

  describe.each(cases)('%s', (id, { fixes, ...app }) => {
    test('is given, once, with the words that the fixes follow', async () => {
      const words = await (table === 'DASHBOARD'
        ? fromDashboard(app, id)
        : fromLog(app, table, id));
      for (const quoted of Object.keys(fixes)) expect(words).toContain(quoted);
    });

    test.each(Object.keys(fixes))('"%s" works', (quoted) => follow(app, fixes[quoted]));
  });
});

describe('a route that is never cached says why, once', () => {
  test.each<[string, App]>([
    ['has advice of its own', { action: (ctx) => (ctx.set('Cache-Control', 'no-store'), 'page') }],
    ['has no words of its own', { url: '/p/1#top' }],
    [
      'is that the body is empty',
      { mount: 'staticPage()', action: (ctx) => ((ctx.status = 200), ctx) },
    ],
    [
      'is a value that differs for each request',
      {
        front: setting((ctx) => (ctx.state.now = process.hrtime())),
        action: (ctx) => (ctx.state.now, 'page'),
      },
    ],
  ])('if the reason %s', async (_which, app) => {
    const site = await start(app);
    expect(await visitAll(site, app, PAST_PATIENCE)).not.toContain('hit');
    expect(site.warnings().filter((line) => /not cached|no page/.test(line))).toHaveLength(1);
  });
});
