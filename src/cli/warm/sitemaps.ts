import { CommandError } from '../errors/command-error';
import { charsetOf, type ClientOptions, failureOf, get, redirectOf } from './client';
import { parseSitemap } from './markup';
import { nameOfFile, readAll, readTextFile, toText } from './read-text';
import { givenUrl, parseUrlList } from './urls';
import type { Worklist } from './worklist';

const MAX_SITEMAPS = 1000;
const MAX_REDIRECTS = 5;

export interface SitemapOptions extends ClientOptions {
  readonly origin?: string;
  readonly charset?: string;
}

/** Adds the pages of a sitemap, given as a URL or a file, and of the sitemaps that it lists. */
export async function addSitemap(
  source: string,
  work: Worklist,
  options: SitemapOptions,
): Promise<void> {
  const start = /^https?:\/\//i.test(source) ? givenUrl(source, undefined) : undefined;
  const origin = options.origin ?? start?.origin;
  if (!origin) throw new CommandError('Name the site of a sitemap file with --origin.');

  // A Set's iterator also visits what is added on the way, and each entry once.
  const sitemaps = new Set(start ? [start.href] : []);
  const add = (text: string, name: string): void => {
    if (!text.trimStart().startsWith('<')) {
      for (const url of parseUrlList(text, name, origin)) work.add(url, origin);
      return;
    }
    const found = parseSitemap(text, name);
    for (const entry of found.pages) work.add(givenUrl(entry, origin, `${name}: `), origin);
    for (const entry of found.sitemaps) {
      const url = givenUrl(entry, origin, `${name}: `);
      if (url.origin === origin) sitemaps.add(url.href);
      else work.add(url, origin);
    }
    if (sitemaps.size > MAX_SITEMAPS) {
      throw new CommandError(`${source} leads to more than ${MAX_SITEMAPS} sitemaps.`);
    }
  };

  if (!start) add(await readTextFile(source, options.charset), nameOfFile(source));
  for (const href of sitemaps) {
    if (work.isTruncated) return;
    try {
      add(await download(new URL(href), options), href);
    } catch (error) {
      // One bad part of an index should not keep the others cold.
      if (href === start?.href || !(error instanceof CommandError)) throw error;
      work.report({ url: href, outcome: 'failed', detail: error.message });
    }
  }
}

async function download(start: URL, options: SitemapOptions): Promise<string> {
  try {
    let url = start;
    for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
      const response = await get(url, 'application/xml, */*;q=0.8', options);
      if (response.status === 200) {
        return toText(await readAll(response.body), options.charset ?? charsetOf(response));
      }
      await response.body?.cancel();
      const target = redirectOf(response, url);
      if (!target) throw new Error(`the server answered ${response.status}`);
      if (target.origin !== url.origin) {
        throw new Error(`it redirects to another origin, ${target.href}`);
      }
      url = target;
    }
    throw new Error(`it redirects more than ${MAX_REDIRECTS} times`);
  } catch (error) {
    throw new CommandError(`Cannot read ${start.href}: ${failureOf(error, options)}.`);
  }
}
