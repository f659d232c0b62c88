import type { IncomingHttpHeaders } from 'node:http';
import type { PageInfo } from '../../stores/page';

/** Whether the client already has this representation (RFC 9110, 13.1.2, 13.1.3 and 13.2.2). */
export function isNotModified(headers: IncomingHttpHeaders, etag: string, info: PageInfo): boolean {
  const tags = headers['if-none-match'];
  // Our entity tags hold no quote or comma, so finding one in the list is the weak comparison.
  if (tags !== undefined) return tags === '*' || tags.includes(etag);
  const date = headers['if-modified-since'];
  if (date === undefined) return false;
  const since = Date.parse(date.endsWith('GMT') ? date : `${date} GMT`);
  const modified = info.renderedAt - (info.renderedAt % 1000);
  // A date counts whole seconds, and a page can be edited within one (8.8.2.2).
  return since > modified || (since === modified && info.dateIsUnique);
}
