import type { OutgoingHttpHeader, ServerResponse } from 'node:http';
import type { Context } from 'koa';
import type { Encoding, PageInfo } from '../../stores/page';
import { isNotModified } from './conditional';
import { replayHeaders, snapshotHeaders } from './inner-headers';
import { beforeHeaders } from './late-hooks';

type Headers = Readonly<Record<string, string>>;

/** A page in one content coding, ready to go out. */
export interface Representation {
  readonly info: PageInfo;
  readonly bytes: Buffer;
  readonly encoding: Encoding | 'identity';
  readonly etag: string;
  readonly lastModified: string;
  readonly cacheControl: string;
  readonly vary: string;
  readonly cdnHeaders: Headers;
  /** In their place, on a response that no CDN may keep. */
  readonly noCdnHeaders: Headers;
  /** All headers of the last response that `writePage` sent, good until its `Age` changes. */
  written?: { readonly age: number; readonly headers: string[] };
}

/** Describes the response on `ctx`, for Koa to send and for outer middleware to see. */
export function sendPage(ctx: Context, page: Representation, status: string, now: number): void {
  const { res, response } = ctx;
  const { headers } = ctx.req;
  const { info, vary } = page;
  // Middleware in front may have made this one response personal, and that stands.
  const outer = res.getHeader('cache-control');
  const restricted = restricts(outer);
  const cacheControl = restricted ? String(outer) : page.cacheControl;
  replayHeaders(res, info.headers);
  res.setHeader('Cache-Control', cacheControl);
  if (vary !== '' && res.hasHeader('vary')) response.vary(vary);
  else if (vary !== '') res.setHeader('Vary', vary);
  res.setHeader('ETag', page.etag);
  res.setHeader('Last-Modified', page.lastModified);
  setAll(res, restricted ? page.noCdnHeaders : page.cdnHeaders);
  res.setHeader('Age', String(ageOf(info, now)));
  res.setHeader('Cache-Status', status);
  beforeHeaders(res, () => {
    const spoilt = res.statusCode !== 200 && res.statusCode !== 304;
    // A CDN's own header outranks `Cache-Control`, so a late `private` must take that back too.
    const final = res.getHeader('cache-control');
    const madePrivate = final !== cacheControl && restricts(final);
    if (spoilt || madePrivate || res.hasHeader('set-cookie')) withdrawSharing(ctx, page);
  });
  if (isNotModified(headers, page.etag, info)) {
    response.status = 304;
    return;
  }
  // Or outer middleware that asks `ctx.fresh` would trust a date that we could not.
  if (!info.dateIsUnique && headers['if-modified-since']) delete headers['if-modified-since'];
  res.setHeader('Content-Type', info.contentType);
  if (page.encoding !== 'identity') res.setHeader('Content-Encoding', page.encoding);
  response.status = 200;
  response.body = page.bytes;
}

/** Sends the response that `sendPage` describes straight to Node, for a GET that nothing has touched. */
export function writePage(ctx: Context, page: Representation, status: string, now: number): void {
  const { req, res } = ctx;
  if (res.getHeaderNames().length > 0 || isNotModified(req.headers, page.etag, page.info)) {
    return sendPage(ctx, page, status, now);
  }
  const age = ageOf(page.info, now);
  if (page.written?.age !== age) {
    sendPage(ctx, page, status, now);
    page.written = { age, headers: flatHeadersOf(res) };
    return;
  }
  ctx.respond = false;
  res.writeHead(200, page.written.headers);
  // After the other hits of this turn are prepared, so that the writes follow each other.
  void Promise.resolve().then(() => res.end(page.bytes));
}

/** Takes back the headers that invited other caches to keep a response that `sendPage` described. */
export function withdrawSharing({ res, body }: Context, page: Representation): void {
  if (res.getHeader('cache-control') === page.cacheControl) {
    res.setHeader('Cache-Control', 'private, no-cache');
  }
  const names = ['Age', 'Last-Modified', ...Object.keys(page.cdnHeaders)];
  // An error handler has put its own body in the page's place.
  if (res.statusCode >= 400 && body !== page.bytes) {
    names.push('ETag');
    if (page.encoding !== 'identity') names.push('Content-Encoding');
  }
  for (const name of names) res.removeHeader(name);
  setAll(res, page.noCdnHeaders);
}

function restricts(cacheControl: OutgoingHttpHeader | undefined): boolean {
  return cacheControl !== undefined && /private|no-store|no-cache/i.test(String(cacheControl));
}

function ageOf(info: PageInfo, now: number): number {
  return Math.max(0, Math.floor((now - info.renderedAt) / 1000));
}

/** Names and values in turn, as `writeHead` takes them. */
function flatHeadersOf(res: ServerResponse): string[] {
  return [...snapshotHeaders(res).values()].flatMap(([name, value]) =>
    [value].flat().flatMap((line) => [name, line]),
  );
}

function setAll(res: ServerResponse, headers: Headers): void {
  for (const name in headers) res.setHeader(name, headers[name] as string);
}
