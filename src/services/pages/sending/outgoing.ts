import type { IncomingHttpHeaders, ServerResponse } from 'node:http';
import type { Context } from 'koa';
import { decodesTo } from '../../../common/decodes-to';
import { runHeaderHooks } from '../../../internals/node/header-hooks';
import { keepToVisitor, restrictionIn, UNSHARED } from '../../http/cache-control';
import { isNotModified, type Dating, type Validators } from '../../http/conditional';
import { asciiDisposition } from '../../http/content-disposition';
import { chooseEncoding, chooseJoinable, isCompressible } from '../../http/encodings';
import { digestOf, type Encoding, type Page } from '../../stores/page';
import { lengthOf, type JoinedPage } from '../holes/joined-page';
import type { Audience } from '../rules/share';
import type { Fate } from '../rules/store';
import type { PageRoute } from '../settings/page-route';
import { PageBody } from './page-body';
import { forOneVisitor, type PageSender, type Prepared } from './page-sender';
import { tellCdns } from './tell';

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
  readonly #body: PageBody;
  readonly #acceptEncoding: string | undefined;
  readonly #validators: Validators;
  #fate: Fate = 'sent';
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
    this.#body = new PageBody(response, joined ?? page, given);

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
    if (sent) return (this.#fate = failed ? 'failed' : 'sent');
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
  get wasMadePersonal(): boolean {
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

  /** Completes the response. True if its body is no longer the one that middleware left. */
  finish(audience: Audience, now: number): boolean | Promise<boolean> {
    const { res } = this.#ctx;
    const fate = this.#fate;
    const joined = this.#joined;
    if (fate === 'sent' || fate === 'failed') return false;
    if (audience === 'as-page') this.#share(res, now);
    else this.#keepPrivate(res, audience);

    const { info, body, encoded } = this.#page;
    if (fate === 'replaced' || res.hasHeader('content-encoding')) return false;
    // Node garbles a Latin-1 file name in a response of known length, which a streamed one now is.
    const disposition = res.getHeader('content-disposition');
    if (typeof disposition === 'string') {
      res.setHeader('Content-Disposition', asciiDisposition(disposition));
    }
    const encoding = this.#encoding();
    if (fate === 'intact') {
      if (info.bodyKind === 'none') return false;
      const send = (): boolean =>
        joined
          ? this.#sendJoined(joined, encoding)
          : this.#send(body, this.#prepared.version, encoding, encoding && encoded[encoding]);
      return this.encode(true)?.then(send) ?? send();
    }
    // Compressing a visitor's holes along with the page would let their length tell of them.
    const changed = joined ? undefined : this.#changed;
    if (!changed) return false;
    const digest = digestOf(changed);
    if (!encoding) return this.#send(changed, digest);
    return this.#sender
      .encodeRewritten(changed, digest, encoding)
      .then((bytes) => this.#send(changed, digest, encoding, bytes));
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

  #keepPrivate(res: ServerResponse, audience: Audience): void {
    const { cacheControl } = this;
    if (cacheControl !== undefined && res.getHeader('cache-control') === cacheControl) {
      const instead = audience === 'browser' ? forOneVisitor(cacheControl, this.#route) : UNSHARED;
      res.setHeader('Cache-Control', instead);
    }
    if (audience === 'private') keepToVisitor(res);
    tellCdns(res, this.#sender.noCdnHeaders);
  }

  #sendJoined(joined: JoinedPage, encoding: Encoding | undefined): true {
    const ctx = this.#ctx;
    const { res } = ctx;
    const compressed = encoding && joined.gzipPieces();
    const isSmaller = compressed && lengthOf(compressed) < joined.length;
    const pieces = isSmaller ? compressed : joined.pieces();
    if (isSmaller) res.setHeader('Content-Encoding', encoding);
    ctx.response.length = lengthOf(pieces);
    if (!ctx.writable || ctx.method === 'HEAD') {
      this.#body.show(Buffer.concat(pieces));
      return true;
    }
    ctx.respond = false;
    res.cork();
    for (const piece of pieces) res.write(piece);
    res.uncork();
    res.end();
    return true;
  }

  /** @param version what the `ETag` is made of */
  #send(plain: Buffer, version: string, wanted?: Encoding, compressed?: Buffer): true {
    const { res, response } = this.#ctx;
    const isSmaller = compressed !== undefined && compressed.length < plain.length;
    const [bytes, encoding] = isSmaller ? [compressed, wanted] : [plain, undefined];
    this.#body.show(bytes);
    if (res.statusCode === 200) {
      let etag = res.getHeader('etag');
      if (!etag)
        res.setHeader('ETag', (etag = `"${encoding ? `${version}-${encoding}` : version}"`));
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
