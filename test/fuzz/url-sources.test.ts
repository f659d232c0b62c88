import zlib from 'node:zlib';
import fc from 'fast-check';
import iconv from 'iconv-lite';
import { CommandError } from '../../src/cli/errors/command-error';
import { linksOf, parseSitemap } from '../../src/cli/warm/markup';
import { toText } from '../../src/cli/warm/read-text';
import { parseUrlList } from '../../src/cli/warm/urls';
import { damaged, noise, outcomeOf, runs, soup } from './support/damage';

const ORIGIN = 'https://site.test';
const listOf = (bytes: Buffer) => [...parseUrlList(toText(bytes, undefined), 'list', ORIGIN)];
const pagesOf = (bytes: Buffer) => parseSitemap(toText(bytes, undefined), 'map').pages;
const isPlainHttp = (url: URL) => /^https?:\/\/[^@/]+\/[^#\s]*$/.test(url.href);

const paths = fc.array(
  fc.string({ unit: fc.constantFrom(...'ab/?&=é語😀') }).map((rest) => `/p${rest}`),
  { minLength: 1, maxLength: 4 },
);
const lineEnd = fc.constantFrom('\n', '\r\n', '\r');
const saving = fc
  .tuple(fc.constantFrom('utf-8', 'utf-16le', 'utf-16be'), fc.boolean(), fc.boolean())
  .map(([charset, addBOM, isZipped]) => (text: string) => {
    const bytes = iconv.encode(text, charset, { addBOM });
    return isZipped ? zlib.gzipSync(bytes) : bytes;
  });
const sitemapOf = (entries: string[]) =>
  `<?xml version="1.0" encoding="UTF-8"?><urlset xmlns="x">${entries
    .map((path) => `<url><xhtml:link href="/de"/><loc>${path.replaceAll('&', '&amp;')}</loc></url>`)
    .join('\n')}</urlset>`;

const savedList = fc
  .tuple(paths, lineEnd, saving)
  .map(([all, end, save]) => ({ all, bytes: save(all.join(end)) }));
const savedSitemap = fc
  .tuple(paths, saving)
  .map(([all, save]) => ({ all, bytes: save(sitemapOf(all)) }));

const URL_PIECES = [
  ...'/\\#"@:[]%. \t\r\n\0\x1aé',
  'https://',
  'http://',
  'site.test',
  'xn--',
  ':99999',
];
const TAG_PIECES = [
  ...'<>/"&; ',
  '<urlset>',
  '</urlset>',
  '<urlset/>',
  '<url>',
  '</url>',
  '<loc>',
  '</loc>',
  '<![CDATA[',
  ']]>',
  '<!--',
  '&#x110000;',
  '&#0;',
  '<?xml encoding="',
  'utf-7"?>',
  '<a href="',
  '<base href="',
];

test.each([
  ['URL list', (bytes: Buffer) => listOf(bytes).every(isPlainHttp), URL_PIECES, savedList],
  ['sitemap', (bytes: Buffer) => Array.isArray(pagesOf(bytes)), TAG_PIECES, savedSitemap],
])('any %s gives its entries or a short message', (_, read, pieces, saved) => {
  const seen = new Set();
  const input = fc.oneof(noise, soup(pieces), damaged(saved.map(({ bytes }) => bytes)));
  const property = fc.property(input, (bytes) => {
    const outcome = outcomeOf(() => read(bytes), CommandError);
    seen.add(outcome instanceof CommandError);
    return outcome instanceof CommandError ? outcome.message.length < 1500 : outcome;
  });
  fc.assert(property, runs(1500));
  expect(seen.size).toBe(2);
});

test('a list and a sitemap are read alike however they were saved', () => {
  const property = fc.property(savedList, savedSitemap, (list, sitemap) => {
    expect(listOf(list.bytes).map(String)).toEqual(
      list.all.map((path) => new URL(path, ORIGIN).href),
    );
    expect(pagesOf(sitemap.bytes)).toEqual(sitemap.all);
  });
  fc.assert(property, runs(200));
});

test('a sitemap that is cut off anywhere is refused', () => {
  const whole = Buffer.from(sitemapOf(['/a?b&c', '/é']));
  for (let end = 0; end < whole.length; end++) {
    expect(() => pagesOf(whole.subarray(0, end))).toThrow(CommandError);
  }
});

test('the first line with a bad byte is the one that is named', () => {
  const lines = fc.array(fc.constantFrom('', '/a', '/é', '/long/long/long'));
  const property = fc.property(lines, lines, lineEnd, (before, after, end) => {
    const good = (part: string[]) => Buffer.from(part.map((line) => line + end).join(''));
    const bad = Buffer.from(`/caf\xe9${end}`, 'latin1');
    const bytes = Buffer.concat([good(before), bad, good(after), bad]);
    expect(() => listOf(bytes)).toThrow(`line ${before.length + 1} is not valid`);
  });
  fc.assert(property, runs(200));
});

test('any page gives only plain HTTP links', () => {
  const property = fc.property(soup([...TAG_PIECES, ...URL_PIECES, '<a href=']), (html) =>
    linksOf(String(html), new URL(ORIGIN)).every(isPlainHttp),
  );
  fc.assert(property, runs(1000));
});

// Each of these would run for minutes if its time grew with the square of its length.
test('megabytes of one piece are got through', () => {
  expect(linksOf(`${'<b></i>'.repeat(300_000)}<a href=/a>`, new URL(ORIGIN))).toHaveLength(1);
  expect(pagesOf(Buffer.from('<urlset/>'.repeat(200_000)))).toEqual([]);
  expect(() => pagesOf(Buffer.from(`<urlset${' '.repeat(2e6)}`))).toThrow('cut short');
  expect(() => listOf(Buffer.from(`${'\n'.repeat(2e6)}\xe9`, 'latin1'))).toThrow('line 2000001');
});
