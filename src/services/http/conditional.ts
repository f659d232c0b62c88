import type { IncomingMessage } from 'node:http';

/** The validators that a request came with. */
export interface Validators {
  readonly tags: string | undefined;
  readonly date: string | undefined;
}

/** When a representation last changed. */
export interface Dating {
  readonly modifiedAt: number;
  /** No other version can have the same second. */
  readonly isUnique: boolean;
}

/** Whether the client already has this representation (RFC 9110, 13.1.2, 13.1.3 and 13.2.2). */
export function isNotModified({ tags, date }: Validators, etag: string, dating?: Dating): boolean {
  if (tags !== undefined) {
    if (tags === etag || tags === '*') return true;
    const listed: string[] = tags.match(/(W\/)?"[^"]*"|[^\s,]+/g) ?? [];
    return listed.map(opaque).includes(opaque(etag));
  }
  if (date === undefined || !dating) return false;
  // `Date.parse` finds a date in almost anything.
  if (!/^[A-Z][a-z]+,? .* \d\d:\d\d:\d\d /.test(date)) return false;
  const since = Date.parse(date.endsWith('GMT') ? date : `${date} GMT`);
  const modified = dating.modifiedAt - (dating.modifiedAt % 1000);
  // A date counts whole seconds, and a page can be edited within one (8.8.2.2).
  return since > modified || (since === modified && dating.isUnique);
}

const opaque = (tag: string): string => tag.replace(/^W\//, '');

export function isUnconditional({ headers }: IncomingMessage): boolean {
  return headers['if-none-match'] === undefined && headers['if-modified-since'] === undefined;
}
