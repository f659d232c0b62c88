import fs from 'node:fs';
import http from 'node:http';
import path from 'node:path';
import zlib from 'node:zlib';
import { MemoryPageStore } from '../../src';
import { tempDir } from '../helpers/cleanup';
import { freePort, listen } from '../helpers/http';
import { start } from '../helpers/processes';
import { describeWith } from '../helpers/programs';
import { MAIN, stillpage } from './support/command';
import { newsSite } from './support/site';

type Answer = string | Buffer | http.RequestListener;

/** Answers as a cached site would, and notes what it was asked for. */
async function fakeSite(answers: Record<string, Answer> = {}) {
  const asked: string[] = [];
  const callback = (): http.RequestListener => (request, response) => {
    asked.push(request.url);
    const answer = answers[request.url] ?? answers['*'];
    response.setHeader('cache-status', 'stillpage; fwd=uri-miss; stored, cdn; hit');
    response.setHeader('content-type', 'text/html');
    if (typeof answer === 'function') answer(request, response);
    else response.writeHead(answer === undefined ? 404 : 200).end(answer);
  };
  return { asked, answers, origin: (await listen({ callback })).origin };
}

const redirect =
  (location: string): Answer =>
  (_, response) =>
    response.writeHead(302, { location }).end();
const entries = (tag: string, urls: string[]) =>
  urls.map((url) => `<${tag}><loc>${url}</loc></${tag}>`).join('');
const urlset = (...urls: string[]) => `<urlset>${entries('url', urls)}</urlset>`;
const index = (...urls: string[]) => `<sitemapindex>${entries('sitemap', urls)}</sitemapindex>`;

describe('stillpage warm', () => {
  test("stores a real site's pages, and tells stored from hit and skipped", async () => {
    const site = await newsSite(new MemoryPageStore());
    await site.request('/news/1');
    const { code, out, err } = await stillpage([
      'warm',
      site.origin,
      '--crawl',
      '--concurrency',
      '1',
    ]);
    expect(out.replaceAll(site.origin, '').split('\n')).toEqual([
      'skipped  /  (not a static page)',
      'hit      /news/1',
      'stored   /news/2',
      '1 stored, 1 hit, 1 skipped, 0 failed',
      '',
    ]);
    expect([code, err]).toEqual([0, '']);
    expect((await site.request('/news/2')).cache).toBe('hit');
  });

  test('takes arguments, files and standard input, each URL once, with the given header', async () => {
    const languages = new Set();
    const site = await fakeSite({
      '*': (request, response) => (
        languages.add(request.headers['accept-language']),
        response.end()
      ),
    });
    const file = path.join(tempDir(), 'urls.txt');
    fs.writeFileSync(file, '\uFEFF/a\r\n\r\n/b\r\n', 'utf16le');
    const args = ['/a', '--list', file, '--list', '-', '--header', 'Accept-Language: de'];
    const { json } = await stillpage(['warm', '--json', '--origin', site.origin, ...args], {
      input: '/c',
    });
    expect([json.stored, site.asked.sort(), [...languages]]).toEqual([
      3,
      ['/a', '/b', '/c'],
      ['de'],
    ]);
  });

  test('goes on past failures, and then fails', async () => {
    const site = await fakeSite({ '/ok': '', '/hangs': (_, response) => response.write('<p>') });
    const closed = `http://127.0.0.1:${await freePort()}/`;
    const urls = [`${site.origin}/ok`, `${site.origin}/gone`, closed];
    const { code, json } = await stillpage(['warm', '--json', '--concurrency', '1', ...urls]);
    expect(code).toBe(1);
    expect(json.results).toMatchObject([
      { outcome: 'stored' },
      { outcome: 'failed', status: 404 },
      { outcome: 'failed', detail: expect.stringContaining('ECONNREFUSED') },
    ]);
    const slow = await stillpage(['warm', '--timeout', '200ms', `${site.origin}/hangs`]);
    expect([slow.code, slow.out]).toEqual([1, expect.stringContaining('within 200 ms')]);
  });

  test('follows links, redirects and sitemaps on the same origin only', async () => {
    const other = await fakeSite({ '*': '' });
    const site = await fakeSite();
    Object.assign(site.answers, {
      '/index.xml': index(
        `${site.origin}/moved.xml`,
        `${other.origin}/map.xml`,
        '/index.xml',
        '/away.xml',
      ),
      '/moved.xml': redirect('/map.xml.gz'),
      '/away.xml': redirect(`${other.origin}/map.xml`),
      '/map.xml.gz': zlib.gzipSync(urlset(`${site.origin}/a`, `${other.origin}/x`)),
      '/a': `<a href="${other.origin}/y"><a href="${other.origin.slice(5)}/z"><a href=out><a href=in><a href=admin>`,
      '/out': redirect(other.origin),
      '/in': redirect('/b'),
      '/admin': (_, response) => response.writeHead(401).end(),
      '/b': `<base href="${other.origin}"><a href="/c"><a href="${site.origin}/a">`,
    });
    const { json } = await stillpage([
      'warm',
      '--json',
      '--crawl',
      '--sitemap',
      `${site.origin}/index.xml`,
    ]);
    expect(other.asked).toEqual([]);
    const outcomes = json.results.map(({ url, outcome }) => [
      url.replace(site.origin, ''),
      outcome,
    ]);
    expect(Object.fromEntries(outcomes)).toEqual({
      [`${other.origin}/map.xml`]: 'skipped',
      [`${other.origin}/x`]: 'skipped',
      '/away.xml': 'failed',
      '/a': 'stored',
      '/out': 'skipped',
      '/in': 'skipped',
      '/admin': 'skipped',
      '/b': 'stored',
    });
  });

  test('stops an endless crawl at --max-pages, and says so', async () => {
    const site = await fakeSite({ '*': '<a href="more/"><a href="again/">' });
    const { code, json, err } = await stillpage([
      'warm',
      '--json',
      '--crawl',
      '--origin',
      site.origin,
      '--max-pages',
      '9',
    ]);
    expect([code, json.truncated, site.asked.length]).toEqual([0, true, 9]);
    expect(err).toMatch('--max-pages 9');
  });

  test('fails when nothing was warmed', async () => {
    const site = await fakeSite({ '/a': redirect('/b'), '/b': redirect('/a') });
    const { code, err } = await stillpage(['warm', `${site.origin}/a`]);
    expect([code, err, site.asked]).toEqual([1, 'No page was warmed.\n', ['/a', '/b']]);
  });

  test('requests nothing if a list has a mistake', async () => {
    const site = await fakeSite();
    const { code, json } = await stillpage(['warm', '--json', '--list', '-'], {
      input: `${site.origin}\n/b`,
    });
    expect([code, site.asked]).toEqual([1, []]);
    expect(json.error).toMatch(/standard input, line 2.*--origin/);
  });

  test.each([
    [[], 'Give URLs'],
    [['--list', 'no-such-file'], 'Cannot read no-such-file'],
    [['--concurrency', '0'], 'whole number above 0'],
    [['--timeout', '30'], 'such as 500ms or 30s'],
  ])('explains a wrong call: %j', async (args, message) => {
    expect(await stillpage(['warm', ...args])).toMatchObject({
      code: 1,
      err: expect.stringContaining(message),
    });
  });
});

// These are the options of util-linux's script, which gives a command a terminal.
describeWith(['script'], 'stillpage warm on a terminal', () => {
  test('draws a progress bar', async () => {
    const site = await fakeSite({ '*': '' });
    const REGISTER = path.join(__dirname, '../helpers/register-source.js');
    const env = { NODE: process.execPath, REGISTER, MAIN, TERM: 'xterm', SHELL: '/bin/sh' };
    const line = `"$NODE" -r "$REGISTER" "$MAIN" warm --origin ${site.origin} /a /b`;
    const terminal = start('script', ['-qec', line, '/dev/null'], { env });
    expect(await terminal.exited).toBe(0);
    expect(terminal.output()).toMatch(/\[#+-+\] 1\/2[^]*\[#+\] 2\/2/);
  });
});
