import { Parser } from 'htmlparser2';
import { CommandError } from '../command-error';
import { resolveUrl } from './urls';

/** Where a page's links lead, but for those that ask not to be followed. */
export function linksOf(html: string, page: URL): URL[] {
  const targets: string[] = [];
  let base: string | undefined;
  new Parser({
    onopentag(name, { href, rel = '', download }) {
      if (href === undefined) return;
      if (name === 'base') base ??= href;
      const isLink = name === 'a' || name === 'area';
      if (isLink && download === undefined && !/\bnofollow\b/i.test(rel)) targets.push(href);
    },
  }).end(html);
  const from = resolveUrl(base ?? '', page) ?? page;
  return targets.flatMap((target) => resolveUrl(target, from) ?? []);
}

export interface Sitemap {
  readonly pages: string[];
  /** The entries of a sitemap index. */
  readonly sitemaps: string[];
}

export function parseSitemap(xml: string, name: string): Sitemap {
  const sitemap: Sitemap = { pages: [], sitemaps: [] };
  // Only a <loc> at these places counts: images and videos have their own, further in.
  const lists = new Map([
    ['urlset url loc', sitemap.pages],
    ['sitemapindex sitemap loc', sitemap.sitemaps],
  ]);
  const open: string[] = [];
  let text = '';
  let isWhole = false;
  const handlers = {
    onopentagname(tag: string): void {
      open.push(tag.replace(/^.*:/, ''));
      text = '';
      if (open[0] !== 'urlset' && open[0] !== 'sitemapindex') {
        throw new CommandError(`${name} is not a sitemap: it begins with <${tag}>, not <urlset>.`);
      }
    },
    ontext: (part: string): void => void (text += part),
    onclosetag(_tag: string, isImplied: boolean): void {
      if (open.length === 3) lists.get(open.join(' '))?.push(text.trim());
      open.pop();
      // An empty <urlset/> also closes by implication.
      if (open.length === 0)
        isWhole = !isImplied || (xml.trimEnd().endsWith('/>') && xml.indexOf('</') < 0);
    },
  };
  new Parser(handlers, { xmlMode: true }).end(xml);
  if (!isWhole) throw new CommandError(`${name} is cut short: its closing tag is missing.`);
  return sitemap;
}
