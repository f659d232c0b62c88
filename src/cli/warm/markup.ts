import { Parser } from 'htmlparser2';
import { CommandError } from '../errors/command-error';
import { resolveUrl } from './urls';

/** The protocol's extensions go six deep. The parser's time grows with the square of the depth. */
const MAX_DEPTH = 32;

/** Keeps no stack of open elements, which is slow to keep for a page that never closes them. */
class FlatParser extends Parser {
  protected override isVoidElement(): boolean {
    return true;
  }
}

/** Where a page's links lead, but for those that ask not to be followed. */
export function linksOf(html: string, page: URL): URL[] {
  const targets: string[] = [];
  let base: string | undefined;
  new FlatParser({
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
  // An empty <urlset/> also closes by implication.
  const isEmptyRoot = /<([\w.-]+:)?(urlset|sitemapindex)(\s[^<>]*)?\/>/.test(xml);
  const handlers = {
    onopentagname(tag: string): void {
      open.push(tag.replace(/^.*:/, ''));
      text = '';
      if (open[0] !== 'urlset' && open[0] !== 'sitemapindex') {
        throw new CommandError(
          `${name} is not a sitemap: it begins with <${tag.slice(0, 60)}>, not <urlset>.`,
        );
      }
      if (open.length > MAX_DEPTH) {
        throw new CommandError(`${name} is not a sitemap: it nests more than ${MAX_DEPTH} tags.`);
      }
    },
    ontext: (part: string): void => void (text += part),
    onclosetag(_tag: string, isImplied: boolean): void {
      if (open.length === 3) lists.get(open.join(' '))?.push(text.trim());
      open.pop();
      if (open.length === 0) isWhole = !isImplied || isEmptyRoot;
    },
  };
  new Parser(handlers, { xmlMode: true }).end(xml);
  if (!isWhole) throw new CommandError(`${name} is cut short: its closing tag is missing.`);
  return sitemap;
}
