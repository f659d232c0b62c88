import { isUtf8 } from 'node:buffer';
import type { PublishedPage } from './content-publisher';

/** The `types` of the nginx configuration in the docs must say the same. */
const EXTENSIONS = new Map([
  ['text/html', 'html'],
  ['application/json', 'json'],
  ['application/xml', 'xml'],
  ['application/rss+xml', 'rss'],
  ['application/atom+xml', 'atom'],
  ['text/plain', 'txt'],
]);

/**
 * Each URL has a folder, so `/a` can stand beside `/a/b`, and `/a.gz` beside the gzip form of `/a`.
 * `/a` is `a/index.html`, and `/a/` is `a/index.slash.html`.
 */
function stemOf(path: string): string {
  if (path === '/') return 'index';
  return path.endsWith('/') ? `${path.slice(1)}index.slash` : `${path.slice(1)}/index`;
}

/** A file's name can tell a server its media type, but of charsets only the site's one: UTF-8. */
function extensionOf({ contentType, body }: PublishedPage): string | undefined {
  const match = /^([^\s;]+)\s*(?:;\s*charset="?utf-?8"?)?$/.exec(contentType.toLowerCase());
  return isUtf8(body) ? EXTENSIONS.get(match?.[1] ?? '') : undefined;
}

/** Relative to the folder. */
export const fileOf = (page: PublishedPage): string => `${stemOf(page.path)}.${extensionOf(page)}`;

/** Every file that a page at this path can have, the uncompressed ones first. */
export function possibleFilesOf(path: string): string[] {
  const plain = [...EXTENSIONS.values()].map((extension) => `${stemOf(path)}.${extension}`);
  return ['', '.gz', '.br'].flatMap((suffix) => plain.map((file) => file + suffix));
}

export function layoutRefusal(page: PublishedPage, foldsCase: boolean): string | undefined {
  if (/\/index\./i.test(page.path)) return 'names that begin with "index." are kept for the files';
  if (foldsCase && page.path !== page.path.toLowerCase().normalize()) {
    return 'this file system does not tell its path from the one in lower case';
  }
  if (!extensionOf(page)) return `a file server would not send it as ${page.contentType}`;
  return undefined;
}
