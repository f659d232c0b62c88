// The visitor gets what the same app would give without the cache.
// For a longer search: ORACLE_RUNS=2000 ORACLE_SEED=7 npx jest test/pages/oracle
import fc from 'fast-check';
import { buildRelease } from '../../scripts/releases';
import * as current from '../../src';
import { describeWithRelease } from '../helpers/programs';
import { Library, Outcome, play } from './support/oracle-apps';
import { HANDOVERS, UNSEEN } from './support/oracle-channels';
import { HABITS, HOLES } from './support/oracle-parts';
import { CONTROLLER_MOUNTS, MOUNTS, Plan, plans } from './support/oracle-plans';

const numRuns = Number(process.env.ORACLE_RUNS ?? 160);
const seed = Number(process.env.ORACLE_SEED ?? 1);
const WRONG = 'A visitor got another answer than without the cache';

jest.setTimeout(60_000 + 1000 * numRuns);

function compare(outcomes: Outcome[]) {
  const wrong = outcomes.find(({ got, due }) => got.status !== due.status || got.text !== due.text);
  if (wrong) throw new Error(`${WRONG}: ${JSON.stringify(wrong).replace(/(Grüße )+/g, '…')}`);
}

const sameAnswers = (library: Library, drawn: fc.Arbitrary<Plan>, seen: Outcome[] = []) =>
  fc.asyncProperty(drawn, async (plan) => {
    const outcomes = await play(library, plan);
    compare(outcomes);
    seen.push(...outcomes);
  });

/** The ways of answering that the search has hardly tried. */
const scarceIn = (seen: Outcome[], runs: number) =>
  ['miss', 'hit', 'early hit', 'shared render'].filter(
    (way) => seen.filter((outcome) => outcome.way === way).length < runs / 10,
  );

/** Visitors with each value of the part's header come in turn: at first, and after a write. */
function inTurn(name: string, part: object, mount: string): Plan {
  const [header, values] = Object.entries<string[]>(part['headers'] ?? { 'x-any': ['a', 'b'] })[0];
  const urls = name.startsWith('the query') ? ['/p/1?page=1', '/p/1?page=2'] : ['/p/1', '/p/1'];
  const [a, b] = urls.map((url, i) => ({
    url,
    headers: { [header]: values[i] },
    revalidates: false,
  }));
  const queue = [b, { ...a, followsWrite: true }, b, a];
  return { mount, parts: [name], body: 'text', earlyAt: null, crowd: [a], queue };
}

describe('drawn apps and visitors', () => {
  test('every body and status is that of the app without the cache', async () => {
    const seen: Outcome[] = [];
    await fc.assert(sameAnswers(current, plans(Object.keys(HABITS)), seen), { numRuns, seed });
    expect(scarceIn(seen, numRuns)).toEqual([]);
  });

  test('so it is for each source and channel, alone or among other habits', async () => {
    const seen: Outcome[] = [];
    const names = Object.keys(HANDOVERS);
    const drawn = fc.oneof(plans(names), plans([...names, ...Object.keys(HABITS)]));
    await fc.assert(sameAnswers(current, drawn, seen), { numRuns: numRuns / 2, seed });
    expect(scarceIn(seen, numRuns / 2)).toEqual([]);
  });

  test('so it is with holes, and known visitors get hits', async () => {
    const seen: Outcome[] = [];
    const names = [
      ...Object.keys(HOLES),
      'a session',
      'a user by token',
      'state for some',
      'gzip as a stream',
    ];
    await fc.assert(sameAnswers(current, plans(names), seen), { numRuns: numRuns / 2, seed });
    const known = seen.filter(({ visit }) => /koa.sess|theme/.test(visit.headers.cookie));
    expect(known.filter(({ way }) => way === 'hit').length).toBeGreaterThan(numRuns / 10);
  });

  test('a plain page is rendered once, and is an early hit where the app has those', async () => {
    const harmless = Object.keys(HABITS).filter((name) => HABITS[name].harmless);
    const property = fc.asyncProperty(plans(harmless), async (plan) => {
      const plain = plan.queue.map((visit) => {
        const headers = { ...visit.headers, cookie: '_ga=1' };
        return { ...visit, url: '/p/1?page=2', headers };
      });
      // An early hit needs the encoding at hand, and headers that have been seen to be harmless.
      const queue = [...plain.slice(1), plain[0], plain[0]];
      const outcomes = await play(current, { ...plan, crowd: [plain[0]], queue });
      compare(outcomes);
      const ways = outcomes.map(({ way }) => way);
      expect(ways.filter((way) => !way.endsWith('hit'))).toEqual(['miss']);
      const hasEarlyHits = plan.earlyAt !== null && CONTROLLER_MOUNTS.includes(plan.mount);
      expect(ways.at(-1)).toBe(hasEarlyHits ? 'early hit' : 'hit');
    });
    await fc.assert(property, { numRuns: Math.ceil(numRuns / 5), seed });
  });
});

describe('each pair of a source and a channel', () => {
  test('gives right pages, and hits', async () => {
    for (const [i, [name, part]] of Object.entries(HANDOVERS).entries()) {
      const outcomes = await play(current, inTurn(name, part, MOUNTS[i % MOUNTS.length]));
      compare(outcomes);
      expect([name, outcomes.at(-1).way]).toEqual([name, 'hit']);
    }
  });

  // These are the limits that the manual lists.
  test('that the cache cannot see gives a wrong page unless the route declares it', async () => {
    for (const [name, part] of Object.entries(UNSEEN)) {
      const outcomes = await play(current, inTurn(name, part, 'useKoaServer'));
      expect(() => compare(outcomes)).toThrow(WRONG);
    }
  });
});

async function failureOf(release: 1 | 2, names: string[]): Promise<string> {
  const property = sameAnswers(
    jest.requireActual(buildRelease(release)),
    plans(names, CONTROLLER_MOUNTS),
  );
  return String((await fc.check(property, { numRuns, seed, endOnFailure: true })).errorInstance);
}

describeWithRelease(1, 'the property', () => {
  test('fails on release 1', async () => {
    const known = Object.keys(HABITS).filter((name) => !(name in HOLES));
    expect(await failureOf(1, known)).toContain(WRONG);
  });
});

describeWithRelease(2, 'the property of sources and channels', () => {
  test('fails on release 2', async () => {
    expect(await failureOf(2, Object.keys(HANDOVERS))).toContain(WRONG);
  });
});
