// The visitor gets what the same app would give without the cache.
// For a longer search: ORACLE_RUNS=2000 ORACLE_SEED=7 npx jest test/pages/oracle
import fc from 'fast-check';
import { buildRelease } from '../../scripts/releases';
import * as current from '../../src';
import { describeWithRelease } from '../helpers/programs';
import { Library, Outcome, play } from './oracle-apps';
import { HOLES, PARTS } from './oracle-parts';
import { plans } from './oracle-plans';

const numRuns = Number(process.env.ORACLE_RUNS ?? 80);
const seed = Number(process.env.ORACLE_SEED ?? 1);
const MOUNTS = ['useKoaServer', 'useMvcServer'];
const WRONG = 'A visitor got another answer than without the cache';

jest.setTimeout(60_000 + 1000 * numRuns);

function compare(outcomes: Outcome[]) {
  const wrong = outcomes.find(({ got, due }) => got.status !== due.status || got.text !== due.text);
  if (wrong) throw new Error(`${WRONG}: ${JSON.stringify(wrong).replace(/(Grüße )+/g, '…')}`);
}

const sameAnswers = (library: Library, mount: string, drawn = plans(), seen: Outcome[] = []) =>
  fc.asyncProperty(drawn, async (plan) => {
    const outcomes = await play(library, mount, plan);
    compare(outcomes);
    seen.push(...outcomes);
  });

describe.each(MOUNTS)('drawn apps and visitors under %s', (mount) => {
  test('every body and status is that of the app without the cache', async () => {
    const seen: Outcome[] = [];
    await fc.assert(sameAnswers(current, mount, plans(), seen), { numRuns, seed });
    const scarce = ['miss', 'hit', 'early hit', 'shared render'].filter(
      (way) => seen.filter((outcome) => outcome.way === way).length < numRuns / 10,
    );
    expect(scarce).toEqual([]);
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
    await fc.assert(sameAnswers(current, mount, plans(names), seen), {
      numRuns: numRuns / 2,
      seed,
    });
    const known = seen.filter(({ visit }) => /koa.sess|theme/.test(visit.headers.cookie));
    expect(known.filter(({ way }) => way === 'hit').length).toBeGreaterThan(numRuns / 10);
  });

  test('a plain page is rendered once, and is an early hit where the app has those', async () => {
    const harmless = Object.keys(PARTS).filter((name) => PARTS[name].harmless);
    const property = fc.asyncProperty(plans(harmless), async (plan) => {
      const plain = plan.queue.map((visit) => {
        const headers = { ...visit.headers, cookie: '_ga=1' };
        return { ...visit, url: '/p/1?page=2', headers };
      });
      // An early hit needs the encoding at hand, and headers that have been seen to be harmless.
      const queue = [...plain.slice(1), plain[0], plain[0]];
      const outcomes = await play(current, mount, { ...plan, crowd: [plain[0]], queue });
      compare(outcomes);
      const ways = outcomes.map(({ way }) => way);
      expect(ways.filter((way) => !way.endsWith('hit'))).toEqual(['miss']);
      expect(ways.at(-1)).toBe(plan.earlyAt === null ? 'hit' : 'early hit');
    });
    await fc.assert(property, { numRuns: Math.ceil(numRuns / 5), seed });
  });
});

describeWithRelease(1, 'the same property', () => {
  test.each(MOUNTS)('fails on release 1 under %s', async (mount) => {
    const released = jest.requireActual(buildRelease(1));
    const known = Object.keys(PARTS).filter((name) => !(name in HOLES));
    const search = { numRuns, seed, endOnFailure: true };
    const { errorInstance } = await fc.check(sameAnswers(released, mount, plans(known)), search);
    expect(String(errorInstance)).toContain(WRONG);
  });
});
