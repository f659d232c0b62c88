import fc from 'fast-check';
import Koa from 'koa';
import qs from 'qs';
import { StillpageError } from '../../src/common/errors';
import * as control from '../../src/services/http/cache-control';
import { isNotModified } from '../../src/services/http/conditional';
import { bucketTags, isOwnTag, kindTagsOf } from '../../src/services/stores/tags';
import { urlTagsOfPage, urlTagsOfPurge } from '../../src/services/stores/tags';
import { Hiding } from '../../src/services/pages/rendering/hide-inputs';
import { withHiddenQuery } from '../../src/services/pages/rendering/undo-hiding';
import { Exchange } from '../../src/services/pages/request/exchange';
import { identifyPage } from '../../src/services/pages/request/page-key';
import { valueDigest } from '../../src/services/pages/request/value-digest';
import { resolveRoute } from '../../src/services/pages/settings/page-route';
import { settingsOf } from '../../src/services/pages/settings/settings';
import { noise, outcomeOf, runs, soup } from './support/damage';

const text = (pieces: string[]) => soup(pieces).map(String);
const latin1 = noise.map((bytes) => bytes.toString('latin1'));

const routeWith = (use: object) =>
  resolveRoute({ controller: 'C', action: 'a', uses: [use], guarded: false }, settingsOf({}), 'm');
const ROUTES = [routeWith({}), routeWith({ key: ['a', 'b'] })];

const app = new Koa();

function contextOf(url: string) {
  const req = { url, method: 'GET', headers: { host: 'site.test' }, rawHeaders: [], socket: {} };
  return app.createContext(req as any, { hasHeader: () => false } as any) as Koa.Context;
}

/** The page's key, and the query as its render would see it by each parser. */
function rendered(url: string, route = ROUTES[0]) {
  const ctx = contextOf(url);
  const exchange = new Exchange(ctx, route, { run: async () => undefined });
  const { id } = exchange;
  const hiding = new Hiding(exchange, new Set());
  const seen = JSON.stringify([
    [ctx.url, ctx.originalUrl, ctx.path, ctx.querystring, ctx.href],
    [Object.entries(ctx.query), [...ctx.URL.searchParams], qs.parse(ctx.querystring)],
  ]);
  const query = { ...ctx.query };
  hiding.reveal();
  expect([ctx.url, ctx.originalUrl]).toEqual([url, url]);
  return { id, seen, query };
}

const NAMES = [
  'a',
  'b',
  '%61',
  'a[]',
  'A',
  'a+',
  'é',
  '%',
  '%ff',
  '',
  '__proto__',
  'utm_x',
  'utm%5Fx',
  'gclid',
];
const pair = fc
  .tuple(
    fc.constantFrom(...NAMES, '?a', '?utm_x'),
    fc.constantFrom('', '=', '=1', '=2', '=1=2', '=%26', '=?', '=;a=3'),
  )
  .map((parts) => parts.join(''));
const pairs = fc.array(pair, { maxLength: 5 });
const QUERY_PIECES = [...'&&==?;+%[]"\\', ...NAMES, '%00', '%E2%82', '1'];
const search = fc.oneof(
  pairs.map((all) => all.join('&')),
  text(QUERY_PIECES),
);
const route = fc.constantFrom(...ROUTES);
const path = text([...'/aA.%é;', '%2F', '%c3%a9', '%ff', '%25']).map((rest) => `/p${rest}`);

describe('queries and keys', () => {
  test('two URLs with one key show the render the same query', () => {
    let shared = 0;
    const related = pairs.chain((all) =>
      fc
        .tuple(fc.shuffledSubarray([...all, 'utm_x=9', ''], { minLength: all.length + 1 }))
        .map(([other]) => [all, other].map((each) => `/p?${each.join('&')}`)),
    );
    fc.assert(
      fc.property(related, route, (urls, on) => {
        const [one, other] = urls.map((url) => rendered(url, on));
        if (one.id.key !== other.id.key) return;
        shared += Number(urls[0] !== urls[1]);
        expect(other.seen).toBe(one.seen);
      }),
      runs(400),
    );
    expect(shared).toBeGreaterThan(80);
  });

  test('the render sees each parameter that counts as it was sent', () => {
    fc.assert(
      fc.property(search, route, (sent, on) => {
        const counted = (query: object) =>
          Object.fromEntries(Object.entries(query).filter(([name]) => on.queryCounts(name)));
        const { query } = rendered(`/p?${sent}`, on);
        expect(counted(query)).toEqual(counted(contextOf(`/p?${sent}`).query));
      }),
      runs(400),
    );
  });

  test('a redirect made of the query gets every hidden pair back, before its fragment', () => {
    fc.assert(
      fc.property(search, fc.constantFrom('', '#top'), (sent, fragment) => {
        const { id } = rendered(`/p?${sent}`);
        if (id.query.hidden.length === 0) return;
        const shown = id.query.counted && `?${id.query.counted}`;
        const sorted = (url: string) => [...new URL(url, 'http://site.test').searchParams].sort();
        const direct = withHiddenQuery(`/new${shown}${fragment}`, id, ROUTES[0]);
        expect([sorted(direct), direct.endsWith(fragment)]).toEqual([sorted(`/?${sent}`), true]);
        const back = withHiddenQuery(
          `/login?next=${encodeURIComponent(`/p${shown}`)}`,
          id,
          ROUTES[0],
        );
        expect(sorted(sorted(back)[0][1])).toEqual(sorted(`/?${sent}`));
      }),
      runs(400),
    );
  });

  test('values have one digest only if they are equal', () => {
    const key = fc.constantFrom('a', '0', 'length', '":', '');
    const values = [
      fc.constantFrom<unknown>(null, undefined, 0, 1, 1n, '1', 'null', NaN, true, '",'),
    ];
    const value = fc.anything({ key, values, maxDepth: 2, maxKeys: 2, withSparseArray: true });
    const byDigest = new Map<string, unknown>();
    fc.assert(
      fc.property(value, (drawn) => {
        const digest = valueDigest(drawn);
        if (byDigest.has(digest)) expect(drawn).toStrictEqual(byDigest.get(digest));
        byDigest.set(digest, drawn);
      }),
      runs(800),
    );
    const circle: unknown[] = [];
    circle.push(circle);
    expect(valueDigest(circle)).toMatch(/^object /);
  });
});

describe('tags', () => {
  test("a purge of a page's URL names one of its tags", () => {
    const origin = fc.constantFrom('', 'http://site.test', 'HTTPS://Site.Test:443');
    fc.assert(
      fc.property(origin, path, search, route, (at, asked, sent, on) => {
        const { id } = rendered(`${asked}?${sent}`, on);
        const own = urlTagsOfPage('site.test', id.path, on.keyNames ? undefined : id.query.counted);
        const purged = urlTagsOfPurge(`${at}${asked}?${sent}`, ROUTES[0].queryCounts);
        expect(own.filter((tag) => purged.includes(tag))).not.toEqual([]);
      }),
      runs(400),
    );
  });

  test("any text gives the library's own tags or a coded error", () => {
    const pieces = [...'/?#:@[]%. \\\0é7', 'http://', 'site.test', 'xn--', ':99999', 'news'];
    fc.assert(
      fc.property(fc.oneof(text(pieces), latin1), (given) => {
        const outcome = outcomeOf(() => urlTagsOfPurge(given, Boolean), StillpageError);
        const tags = outcome instanceof StillpageError ? [] : outcome;
        expect([...tags, ...bucketTags(given), ...kindTagsOf(given)].every(isOwnTag)).toBe(true);
      }),
      runs(400),
    );
  });
});

describe('headers', () => {
  const CONTROL_PIECES = [
    ...', ="-09\t',
    'max-age',
    'S-MAXAGE',
    'max-age=5',
    's-maxage=7',
    'private',
    'public',
    'no-store',
  ];

  test('any Cache-Control gives a lifetime or none, and can be made private', () => {
    fc.assert(
      fc.property(fc.oneof(text(CONTROL_PIECES), latin1), (header) => {
        const seconds = control.secondsIn(header, 'max-age');
        const changed = control.withSeconds(header, 'max-age', () => -1);
        if (seconds === undefined) expect(changed).toBe(header);
        else expect([seconds >= 0, control.secondsIn(changed, 'max-age')]).toEqual([true, 0]);
        expect(control.cdnSecondsIn(() => header) ?? 0).toBeGreaterThanOrEqual(0);
        expect(control.restrictionIn(control.asPrivate(header))).toBe('private');
      }),
      runs(1000),
    );
  });

  test('a list of ETags matches only if it has the tag', () => {
    const opaque = fc.string({ unit: fc.constantFrom(...'ab,*/W'), maxLength: 2 });
    const list = fc.array(fc.tuple(fc.constantFrom('', 'W/'), opaque), { maxLength: 4 });
    fc.assert(
      fc.property(list, fc.constantFrom(',', ', ', ' ,,'), opaque, (listed, comma, own) => {
        const tags = listed.map(([weak, tag]) => `${weak}"${tag}"`).join(comma);
        const expected = listed.some(([, tag]) => tag === own);
        expect(isNotModified({ tags, date: undefined }, `"${own}"`)).toBe(expected);
      }),
      runs(1000),
    );
  });

  test('only a date gives 304 by If-Modified-Since', () => {
    const dating = { modifiedAt: Date.UTC(2026, 0, 1), isUnique: true };
    fc.assert(
      fc.property(fc.oneof(text([...'19 -:,x', 'GMT', 'Jan']), latin1), (date) => {
        expect(isNotModified({ tags: undefined, date }, '"a"', dating)).toBe(false);
      }),
      runs(1000),
    );
  });
});

test('the work on a URL or header of 64 kB is linear in its length', () => {
  const pieces = [
    ' ',
    '"',
    'W/"',
    ',',
    '&',
    '%',
    'a&',
    'utm_x&',
    '%ff',
    ':',
    '/',
    '1',
    ' max-age ',
  ];
  for (const piece of pieces) {
    const long = piece.repeat(65_536 / piece.length);
    const before = process.cpuUsage();
    const id = identifyPage(contextOf(`/p?${long}`), ROUTES[0]);
    withHiddenQuery(long, id, ROUTES[0]);
    urlTagsOfPage('site.test', long, long);
    urlTagsOfPurge(`/${long}?${long}`, Boolean);
    bucketTags(`a:${long}x`);
    isNotModified({ tags: long, date: undefined }, '"a"');
    control.cdnSecondsIn(() => control.asPrivate(long));
    // Quadratic work on so much takes many seconds.
    expect([piece, process.cpuUsage(before).user < 2e6]).toEqual([piece, true]);
  }
});
