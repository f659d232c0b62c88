import fs from 'node:fs';
import path from 'node:path';
import { PAGES_RULES } from '../../src/services/pages/settings/options';
import { anchorsIn, linksIn, PAGES, read, ROOT } from './support/markdown';

/** The links to files of the repository, as paths from its root. */
function targetsIn(page: string, text: string) {
  return linksIn(text)
    .filter((link) => !/^[a-z]+:/.test(link))
    .map((link) => {
      const [file, anchor] = link.split('#');
      return { link, anchor, file: file ? path.posix.join(path.dirname(page), file) : page };
    });
}

function brokenLinks(page: string, text: string): string[] {
  const leadsSomewhere = (file: string, anchor?: string) =>
    fs.existsSync(path.join(ROOT, file)) && (!anchor || anchorsIn(read(file)).includes(anchor));
  return targetsIn(page, text)
    .filter(({ file, anchor }) => !leadsSomewhere(file, anchor))
    .map(({ link }) => link);
}

test.each(PAGES)('every link in %s leads to a file and a heading', (page) => {
  expect(brokenLinks(page, read(page))).toEqual([]);
});

test('a link to a missing file or heading counts as broken', () => {
  const text = '[a](gone.md), [b](options.md#gone), [`c`](#gone) and [d](options.md#ttl)';
  expect(brokenLinks('docs/guide.md', text)).toEqual(['gone.md', 'options.md#gone', '#gone']);
});

test('every page can be reached from the README', () => {
  const reached = new Set(['README.md']);
  for (const page of reached) {
    for (const { file } of targetsIn(page, read(page))) if (PAGES.includes(file)) reached.add(file);
  }
  expect(PAGES.filter((page) => !reached.has(page))).toEqual([]);
});

test('the reference has every option and every error code', () => {
  const options = Object.keys(PAGES_RULES).map((name) => name.toLowerCase());
  expect(anchorsIn(read('docs/options.md'))).toEqual(expect.arrayContaining(options));

  const codesIn = (file: string) => new Set(read(file).match(/STILLPAGE_[A-Z_]+/g));
  expect(codesIn('docs/errors.md')).toEqual(codesIn('src/common/errors.ts'));
});
