// Draws an app and its visitors for oracle.test.ts. A plan is plain data, so a failure prints whole.
import fc from 'fast-check';
import { BODIES, PARTS } from './oracle-parts';

export interface Visit {
  url: string;
  headers: Record<string, string>;
  /** It sends the validator of the copy that it got last for this URL, as a browser does. */
  revalidates: boolean;
  /** The data changes, and its tag is purged, just before. */
  followsWrite?: boolean;
}

export const CONTROLLER_MOUNTS = ['useKoaServer', 'useMvcServer'];
export const MOUNTS = [...CONTROLLER_MOUNTS, 'staticPage() on a route', 'staticPage() on the app'];

export interface Plan {
  mount: string;
  /** Names in `PARTS`, outermost first. */
  parts: string[];
  body: string;
  /** How many parts stand before `earlyHits`, if the app has it. */
  earlyAt: number | null;
  /** These arrive together at an empty cache. */
  crowd: Visit[];
  /** These follow, one by one. */
  queue: Visit[];
}

const PATHS = ['/p/1/', '/P/1', '/p/%31', '/p/2', '/p/a%2Fb', '/p/%C3%A9', '/p/1;a', '//p/1'];
const QUERIES =
  `? ?page=2 ??page=2 ?page=2&a=1 ?a=1&page=2 ?a=1&?page=2 ?page=2&page=3 ?page=3&page=2
  ?%70age=2 ?page ?page= ?&page=2& ?page=2;a=1 ?a=b+c ?a=b%20c ?a=%zz ?a[]=1 ?=1 ?tenant=south
  ?utm_source=mail ?utm_source=mail&page=2 ?utm_source=mail&?page=2 ?page=2#top`.split(/\s+/);

const signedIn = (name: string) => {
  const data = JSON.stringify({ name, _expire: Date.UTC(2100, 0), _maxAge: 86_400_000 });
  return `koa.sess=${Buffer.from(data).toString('base64')}`;
};
const COOKIES = ['_ga=1', '_ga=2', 'theme=dark', '_ga=1;theme=light', signedIn('a'), signedIn('b')];

const mostly = <T>(usual: T, weight: number, others: T[]) =>
  fc.oneof({ weight, arbitrary: fc.constant(usual) }, fc.constantFrom(...others));

const url = fc.tuple(mostly('/p/1', 4, PATHS), mostly('', 1, QUERIES)).map((u) => u.join(''));

/** Visitors differ in what the parts care about. Else they would seldom be told apart. */
function headersFor(parts: string[]) {
  const telling = parts.flatMap((name) => Object.entries(PARTS[name].headers ?? {}));
  return fc
    .record({
      ...Object.fromEntries(telling.map(([name, values]) => [name, mostly(null, 1, values)])),
      cookie: mostly(null, 3, COOKIES),
      'accept-encoding': fc.constantFrom(null, 'gzip', 'br, gzip', 'identity'),
    })
    .map((all) => Object.fromEntries(Object.entries(all).filter(([, value]) => value !== null)));
}

/** A few people ask for a few URLs, so that they meet each other's pages. */
function visitsFor(parts: string[]) {
  const urls = fc.array(url, { minLength: 1, maxLength: 3 });
  const people = fc.array(headersFor(parts), { minLength: 3, maxLength: 4 });
  const picks = (minLength: number, maxLength: number) =>
    fc.array(fc.tuple(fc.nat(11), fc.nat(11), fc.boolean(), mostly(false, 6, [true])), {
      minLength,
      maxLength,
    });
  return fc.tuple(urls, people, picks(2, 4), picks(6, 10)).map(([urls, people, ...groups]) => {
    const [crowd, queue] = groups.map((group) =>
      group.map(([where, who, revalidates, followsWrite]) => ({
        url: urls[where % urls.length],
        headers: people[who % people.length],
        revalidates,
        followsWrite,
      })),
    );
    return { crowd, queue };
  });
}

const compressorsFirst = (parts: string[]) =>
  parts.toSorted((a, b) => Number(!PARTS[a].compresses) - Number(!PARTS[b].compresses));

export function plans(names: string[], mounts = MOUNTS): fc.Arbitrary<Plan> {
  return fc.shuffledSubarray(names, { minLength: 1, maxLength: 4 }).chain((parts) =>
    fc
      .record({
        mount: fc.constantFrom(...mounts),
        body: fc.constantFrom(...Object.keys(BODIES)),
        earlyAt: fc.option(fc.nat(parts.length), { freq: 4 }),
        visits: visitsFor(parts),
      })
      .map(({ visits, ...app }) => ({ parts: compressorsFirst(parts), ...app, ...visits })),
  );
}
