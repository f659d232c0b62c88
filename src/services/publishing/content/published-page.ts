import { compress } from '../../http/encodings';
import type { Page, PageInfo } from '../../stores/page';
import type { PublishedPage } from './content-publisher';

export function toPublishedPage(
  { info, body, encoded }: Page,
  path: string,
  serverHeaders: readonly string[],
): PublishedPage {
  const headers = info.headers
    .map(([name, value]) => [name.toLowerCase(), [value].flat().join(', ')] as const)
    .filter(([name, value]) => value !== '' && !serverHeaders.includes(name));
  return {
    path,
    contentType: info.contentType,
    headers: Object.fromEntries(headers),
    body,
    modifiedAt: fileTimeOf(info),
    compressed: async (encoding) => encoded[encoding] ?? compress(body, encoding),
  };
}

/**
 * nginx makes its ETag of a file's size and the second of its time, so an edit of equal length
 * within one second would get a 304. Such a version is dated back by an amount that its digest picks.
 */
function fileTimeOf(info: PageInfo): Date {
  const back = info.dateIsUnique
    ? 0
    : 1 + (Buffer.from(info.digest, 'base64url').readUInt32BE() >>> 12);
  return new Date(Math.max(Math.floor(info.renderedAt / 1000) - back, 0) * 1000);
}
