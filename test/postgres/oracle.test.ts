import { KeyQuery } from '../../src/services/postgres/queries/key-query';
import * as joins from '../../src/services/postgres/queries/joins';
import { Limits } from '../../src/services/postgres/queries/limits';
import * as selectList from '../../src/services/postgres/queries/select-list';
import { startPostgres } from '../helpers/postgres';
import { describeWith } from '../helpers/programs';
import { Draws, OPTIONS, SCHEMA } from './draws';
import { followingSite, newDatabase, poolOf, SERVER } from './support';

const SEED = Number(process.env.ORACLE_SEED ?? 1);
const WRITES = Number(process.env.ORACLE_WRITES ?? 80);
const PAGES = 40;
/** New queries that take the place of old ones after each write. */
const TURNOVER = 4;

/** Keeps pages of random queries, makes random writes, and asks the database what each page should be. */
async function trial(server: { url: string }, writes: number) {
  const { url, psql } = await newDatabase(server, SCHEMA);
  const site = await followingSite(url, { follow: OPTIONS });
  const pool = poolOf(url, 1);
  const draws = new Draws(SEED);
  for (const table of ['a', 'b', 'c', 'tenant.a']) await psql(draws.fill(table));
  const barrier = () => site.pool.query('delete from a where false');
  await barrier();

  const counts = { queries: 0, writes: 0, changed: 0, unchanged: 0, purgedForNothing: 0 };
  const answer = async (run: typeof psql, { text, values, searchPath }) => {
    await run("select set_config('search_path', $1, false)", [searchPath]);
    const { rows, fields } = await run({ text, values, rowMode: 'array' } as any);
    const shown = (row: unknown[]) => row.filter((_, at) => fields[at].name !== 'seen');
    return rows.map((row) => JSON.stringify(shown(row))).sort();
  };
  let empty = 0;
  async function newPage() {
    for (;;) {
      const query = draws.query();
      // A draw may be ill-typed or ambiguous.
      const rows = await answer(psql, query).catch(() => undefined);
      // Few writes change an empty result, so most of those are passed over.
      if (!rows || (rows.length === 0 && ++empty % 4 > 0)) continue;
      counts.queries++;
      const page = site.page(() => answer((config, values) => pool.query(config, values), query));
      return { query, page, shown: undefined as string };
    }
  }

  const live = [];
  while (counts.writes < writes) {
    while (live.length < PAGES) live.push(await newPage());
    for (const one of live.filter(({ shown }) => shown === undefined)) {
      const reply = await one.page.get();
      expect([one.query, reply.cache]).toEqual([one.query, 'fwd=uri-miss; stored']);
      one.shown = reply.text;
    }

    const write = draws.write();
    await psql('reset search_path');
    const done = await psql(write).catch(() => undefined);
    if (!done || done.rowCount === 0) continue;
    counts.writes++;
    await barrier();

    const { pages } = await site.pages.list({ limit: 1000 });
    const kept = new Set(pages.map((page) => new URL(page.url).pathname));
    for (const one of live) {
      const isChanged = JSON.stringify(await answer(psql, one.query)) !== one.shown;
      const isKept = kept.has(one.page.path);
      if (isChanged && isKept) return { ...counts, outdated: { ...one.query, write } };
      counts[isChanged ? 'changed' : 'unchanged']++;
      if (!isChanged && !isKept) counts.purgedForNothing++;
      if (!isKept) one.shown = undefined;
    }
    await site.pages.purge({ urls: live.splice(0, TURNOVER).map(({ page }) => page.path) });
  }
  return { ...counts, outdated: undefined };
}

describeWith(SERVER, 'with the database as the oracle', () => {
  let server: { url: string };
  beforeAll(async () => void (server = await startPostgres()));
  afterEach(() => jest.restoreAllMocks());

  test(
    'a page whose query gives something else after a write has been purged',
    async () => {
      const { outdated, ...counts } = await trial(server, WRITES);
      process.stderr.write(`Oracle, seed ${SEED}: ${JSON.stringify(counts)}\n`);
      expect(outdated).toBeUndefined();
      expect(counts.changed).toBeGreaterThan(WRITES);
      // Purging everything would pass the check above.
      expect(counts.purgedForNothing / counts.unchanged).toBeLessThan(0.5);
    },
    60_000 + 1000 * WRITES,
  );

  const [{ of }, { joinItems }, { outputOf }] = [Limits.prototype, joins, selectList];
  const { valuesIn } = KeyQuery.prototype;
  const narrowings = {
    'a join is taken to match only one of its keys': () =>
      jest.spyOn(KeyQuery.prototype, 'valuesIn').mockImplementation(function (...args) {
        return valuesIn.apply(this, args)?.slice(1);
      }),
    'only the first of several values counts': () =>
      jest.spyOn(Limits.prototype, 'of').mockImplementation(function (use) {
        return of.call(this, use)?.slice(0, 1);
      }),
    'an outer join is taken for an inner one': () =>
      jest
        .spyOn(joins, 'joinItems')
        .mockImplementation((join, ...sides) =>
          joinItems({ ...join, jointype: 'JOIN_INNER' }, ...sides),
        ),
    'a condition is pushed through LIMIT, DISTINCT ON and windows': () =>
      jest.spyOn(selectList, 'outputOf').mockImplementation((select, level) => ({
        ...outputOf(select, level),
        uses: level.items.flatMap(({ uses }) => uses),
      })),
  };
  test.each(Object.entries(narrowings))(
    'the same trial finds an old page if %s',
    async (_, narrow) => {
      narrow();
      expect((await trial(server, 400)).outdated).toBeDefined();
    },
  );
});
