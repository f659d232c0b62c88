import type { IncomingHttpHeaders, ServerResponse } from 'node:http';
import type { Context } from 'koa';
import { digestOf, type Encoding, type Page } from '../../stores/page';
import { lengthOf, type JoinedPage } from '../holes/joined-page';
import { isKnownVisitor } from '../request/sharing-rules';
import type { PageRoute } from '../settings/page-route';
import { keepToVisitor, restrictionIn, UNSHARED } from '../../http/cache-control';
import { isNotModified, type Dating, type Validators } from '../../http/conditional';
import { chooseEncoding, chooseJoinable, isCompressible } from '../../http/encodings';
import { mayWrite } from '../../../internals/koa/request-hooks';
import { beforeHeaders, runHeaderHooks } from '../../../internals/node/header-hooks';
import { LentBody } from '../../../internals/koa/body-override';
import { forOneVisitor, type PageSender, type Prepared } from './page-sender';
import { decodesTo } from '../../../common/decodes-to';

/**
 * What middleware in front made of a page: left it as it was, changed its body, answered with
 * another status, or sent or failed the response so that it is out of our hands.
 */
export type Fate = 'intact' | 'rewritten' | 'replaced' | 'lost';

/** An app's own tags for its CDN, which ours join. */
const TAG_LISTS: Record<string, string> = { 'surrogate-key': ' ', 'cache-tag': ',', xkey: ' ' };

/**
 * A page on its way out of the app, for a miss or a hit. Middleware in front finds the response as
 * the action would have left it. What only a cache adds (an encoding, validators, a 304, a life at
 * CDNs) comes after all of them, in `finish`.
 */
export class Outgoing {
  /** The `Cache-Control` that the cache set, unless middleware had already restricted it. */
  readonly cacheControl: string | undefined;
  readonly #sender: PageSender;
  readonly #ctx: Context;
  readonly #route: PageRoute;
  readonly #page: Page;
  readonly #prepared: Prepared;
  readonly #body: LentBody;
  readonly #acceptEncoding: string | undefined;
  readonly #validators: Validators;
  #fate: Fate = 'lost';
  readonly #joined: JoinedPage | undefined;
  /** The body that middleware has put in the page's place, if its bytes are at hand. */
  #changed: Buffer | undefined;

  /**
   * The page's own headers must be on the response already.
   * @param joined the page with this visitor's holes, if they do not get it as it is stored
   * @param given the very body that the action gave, on a miss
   */
  constructor(
    sender: PageSender,
    ctx: Context,
    route: PageRoute,
    page: Page,
    joined?: JoinedPage,
    given?: unknown,
  ) {
    const { res, response, req } = ctx;
    const prepared = sender.prepared(page, route);
    this.#sender = sender;
    this.#ctx = ctx;
    this.#route = route;
    this.#page = page;
    this.#joined = joined;
    this.#prepared = prepared;

    // Middleware in front may have made this one response personal, and that stands.
    if (!restrictionIn(res.getHeader('cache-control'))) {
      res.setHeader('Cache-Control', (this.cacheControl = prepared.cacheControl));
    }
    if (res.hasHeader('vary')) response.vary(prepared.vary || []);
    else if (prepared.vary !== '') res.setHeader('Vary', prepared.vary);
    response.status = page.info.status ?? 200;
    if (page.info.bodyKind !== 'none') {
      res.setHeader('Content-Type', page.info.contentType);
      res.setHeader('Content-Length', joined ? String(joined.length) : prepared.length);
    }
    if (joined && page.info.etag) res.removeHeader('ETag');
    if (joined && page.info.lastModified) res.removeHeader('Last-Modified');
    this.#body = new LentBody(response, joined ?? page, given);

    // So that a compressor or a check of `ctx.fresh` in front stands down, and the body can be seen.
    const { headers } = req;
    this.#acceptEncoding = headers['accept-encoding'];
    this.#validators = { tags: headers['if-none-match'], date: headers['if-modified-since'] };
    this.#showHeaders(headers, 'identity', undefined, undefined);
  }

  /** Call once, when every middleware has had its say. After it the headers are the app's last word. */
  inspect(failed: boolean): Fate {
    const { res, req, respond } = this.#ctx;
    const { info } = this.#page;
    const { tags, date } = this.#validators;
    const sent = failed || respond === false || res.headersSent;
    if (!sent) runHeaderHooks(res);
    this.#showHeaders(req.headers, this.#acceptEncoding, tags, date);
    if (sent) return 'lost';
    if (res.statusCode !== (info.status ?? 200)) return (this.#fate = 'replaced');

    let change = this.#body.change();
    if (typeof change !== 'string') {
      const encoding = String(res.getHeader('content-encoding'));
      if (decodesTo(change, encoding, (this.#joined ?? this.#page).body)) {
        res.removeHeader('Content-Encoding');
        change = 'none';
      } else this.#changed = change;
    }
    if (change !== 'none') return (this.#fate = 'rewritten');
    const sameType = info.bodyKind === 'none' || res.getHeader('content-type') === info.contentType;
    if (!sameType) this.#changed = (this.#joined ?? this.#page).body;
    return (this.#fate = sameType ? 'intact' : 'rewritten');
  }

  /** Whether middleware has given this one response a cookie, or restricted it. */
  get isPersonal(): boolean {
    const { res } = this.#ctx;
    const cacheControl = res.getHeader('cache-control');
    if (res.hasHeader('set-cookie')) return true;
    return cacheControl !== this.cacheControl && restrictionIn(cacheControl) !== undefined;
  }

  /** Makes the compressed form that this request will get, if the page lacks it. */
  encode(stored: boolean): Promise<void> | undefined {
    const encoding = this.#encoding();
    if (this.#fate !== 'intact' || !encoding) return undefined;
    if (this.#joined) return this.#joined.prepareGzip();
    if (this.#page.encoded[encoding]) return undefined;
    return this.#sender.encode(this.#page, this.#prepared, encoding, stored);
  }

  /**
   * Decides what leaves the app. True if that is no longer the body that middleware left.
   * @param shareable other caches may keep the page, as far as the headers and the store go
   */
  finish(shareable: boolean, now: number): boolean | Promise<boolean> {
    const { res } = this.#ctx;
    const fate = this.#fate;
    const joined = this.#joined;
    if (fate === 'lost') return false;
    if (fate === 'intact' && shareable && !joined) this.#share(res, now);
    else this.#keepPrivate(res, fate === 'rewritten' && shareable && !joined);

    const { info, body, encoded } = this.#page;
    if (fate === 'replaced' || res.hasHeader('content-encoding')) return false;
    const encoding = this.#encoding();
    if (fate === 'intact') {
      if (info.bodyKind === 'none') return false;
      const send = (): boolean =>
        joined
          ? this.#sendPieces(encoding ? joined.gzipPieces() : joined.pieces(), encoding)
          : this.#send((encoding && encoded[encoding]) ?? body, encoding, info.digest);
      return this.encode(true)?.then(send) ?? send();
    }
    // Compressing a visitor's holes along with the page would let their length tell of them.
    const changed = joined ? undefined : this.#changed;
    if (!changed) return false;
    const digest = digestOf(changed);
    if (!encoding) return this.#send(changed, encoding, digest);
    return this.#sender
      .encodeRewritten(changed, digest, encoding)
      .then((bytes) => this.#send(bytes, encoding, digest));
  }

  #share(res: ServerResponse, now: number): void {
    const given = String(res.getHeader('cache-control') ?? '');
    const life = this.#sender.lifetime(this.#page.info, this.#prepared, res, given, now);
    if (life.cacheControl !== given) res.setHeader('Cache-Control', life.cacheControl);
    if (!res.hasHeader('last-modified'))
      res.setHeader('Last-Modified', this.#prepared.lastModified);
    res.setHeader('Age', life.age);
    tellCdns(res, life.cdn);
  }

  #keepPrivate(res: ServerResponse, browserMayKeep: boolean): void {
    const { cacheControl } = this;
    if (cacheControl !== undefined && res.getHeader('cache-control') === cacheControl) {
      const instead = browserMayKeep ? forOneVisitor(cacheControl, this.#route) : UNSHARED;
      res.setHeader('Cache-Control', instead);
    }
    // Middleware may have put this visitor into a page that the action calls public.
    const mayBePersonal =
      this.#fate === 'rewritten' && this.#route.everyone && isKnownVisitor(this.#ctx, this.#route);
    if (this.#joined || mayBePersonal) keepToVisitor(res);
    tellCdns(res, this.#sender.noCdnHeaders);
  }

  #sendPieces(pieces: readonly Buffer[], encoding: Encoding | undefined): true {
    const ctx = this.#ctx;
    const { res } = ctx;
    if (encoding) res.setHeader('Content-Encoding', encoding);
    ctx.response.length = lengthOf(pieces);
    if (!mayWrite(ctx) || ctx.method === 'HEAD') {
      this.#body.set(Buffer.concat(pieces));
      return true;
    }
    ctx.respond = false;
    res.cork();
    for (const piece of pieces) res.write(piece);
    res.uncork();
    res.end();
    return true;
  }

  /** @param digest of the unencoded bytes */
  #send(bytes: Buffer, encoding: Encoding | undefined, digest: string): true {
    const { res, response } = this.#ctx;
    this.#body.set(bytes);
    if (res.statusCode === 200) {
      let etag = res.getHeader('etag');
      if (!etag) res.setHeader('ETag', (etag = `"${encoding ? `${digest}-${encoding}` : digest}"`));
      const { tags, date } = this.#validators;
      const conditional = tags !== undefined || date !== undefined;
      if (conditional && isNotModified(this.#validators, String(etag), this.#dating())) {
        response.status = 304;
        return true;
      }
    }
    if (encoding) res.setHeader('Content-Encoding', encoding);
    response.length = bytes.length;
    return true;
  }

  #encoding(): Encoding | undefined {
    if (!this.#prepared.compressible) return undefined;
    if (this.#fate === 'rewritten') {
      const type = String(this.#ctx.res.getHeader('content-type'));
      if (!isCompressible(type)) return undefined;
    }
    return (this.#joined ? chooseJoinable : chooseEncoding)(this.#acceptEncoding);
  }

  #dating(): Dating | undefined {
    const header = this.#ctx.res.getHeader('last-modified');
    if (!header) return undefined;
    const isOurs = header === this.#prepared.lastModified;
    const isUnique = !isOurs || this.#page.info.dateIsUnique;
    return { modifiedAt: Date.parse(String(header)), isUnique };
  }

  #showHeaders(
    headers: IncomingHttpHeaders,
    acceptEncoding: string | undefined,
    tags: string | undefined,
    date: string | undefined,
  ): void {
    if (this.#acceptEncoding !== undefined) headers['accept-encoding'] = acceptEncoding;
    if (this.#validators.tags !== undefined) headers['if-none-match'] = tags;
    if (this.#validators.date !== undefined) headers['if-modified-since'] = date;
  }
}

/** For a response of a cached route that is not a page: says why, and keeps it out of CDNs. */
export function markUnshared({ res }: Context, cacheStatus: string, sender: PageSender): void {
  if (res.headersSent) return;
  res.setHeader('Cache-Status', cacheStatus);
  tellCdns(res, sender.noCdnHeaders);
}

/** The same for an error, whose handler in Koa starts from no headers. */
export function markFailed(ctx: Context, cacheStatus: string, sender: PageSender): void {
  markUnshared(ctx, cacheStatus, sender);
  beforeHeaders(ctx.res, () => {
    if (!ctx.res.hasHeader('cache-status')) markUnshared(ctx, cacheStatus, sender);
  });
}

function tellCdns(res: ServerResponse, headers: Readonly<Record<string, string>>): void {
  for (const name in headers) {
    const value = headers[name] as string;
    const joint = TAG_LISTS[name.toLowerCase()];
    const own = joint && res.getHeader(name);
    res.setHeader(name, own ? [own, value].flat().join(joint) : value);
  }
}
