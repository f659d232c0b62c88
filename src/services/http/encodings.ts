import { promisify } from 'node:util';
import zlib from 'node:zlib';
import Negotiator from 'negotiator';
import type { Encoding } from '../stores/page';
import { ownCopy } from '../../common/own-copy';

/**
 * Up to this size compression takes about a millisecond, and runs on the event loop. On the thread
 * pool it would cost twice that, since encoders that live side by side cannot reuse their memory.
 */
const SMALL_BYTES = 64 * 1024;

function encoder<Options>(
  atOnce: (body: Buffer, options: Options) => Buffer,
  onPool: (body: Buffer, options: Options) => Promise<Buffer>,
): (body: Buffer, options: Options) => Promise<Buffer> {
  return async (body, options) =>
    ownCopy(body.length <= SMALL_BYTES ? atOnce(body, options) : await onPool(body, options));
}

const gzip = encoder<zlib.ZlibOptions>(zlib.gzipSync, promisify(zlib.gzip));
const deflate = encoder<zlib.ZlibOptions>(zlib.deflateRawSync, promisify(zlib.deflateRaw));
const brotli = encoder<zlib.BrotliOptions>(zlib.brotliCompressSync, promisify(zlib.brotliCompress));

/** The published types lack `preferred`, which breaks ties by our order and not the client's. */
interface Chooser {
  encodings(available: string[], options: { preferred: string[] }): string[];
}

/** Clients send few different `Accept-Encoding` values, so each is parsed once. */
function chooser(offered: readonly Encoding[]): (header?: string) => Encoding | undefined {
  const preferred = [...offered, 'identity'];
  const chosen = new Map<string, string>();
  return (header) => {
    if (!header) return undefined;
    let best = chosen.get(header);
    if (!best) {
      const negotiator: Chooser = new Negotiator({ headers: { 'accept-encoding': header } });
      best = negotiator.encodings(preferred, { preferred })[0] ?? 'identity';
      if (chosen.size >= 200) chosen.clear();
      chosen.set(header, best);
    }
    return best === 'identity' ? undefined : (best as Encoding);
  };
}

export const chooseEncoding = chooser(['br', 'gzip']);
/** Only gzip can be joined from parts. */
export const chooseJoinable = chooser(['gzip']);

export function isCompressible(contentType: string): boolean {
  return /^text\/|[/+](json|xml)\b|javascript|ndjson|wasm|yaml|toml|rtf|postscript|[ot]tf\b|fontobject|icon\b|bmp\b/i.test(
    contentType,
  );
}

/** A visitor waits for it, so brotli stops short of its slow levels. */
export function compress(body: Buffer, encoding: Encoding): Promise<Buffer> {
  if (encoding === 'gzip') return gzip(body, {});
  const { BROTLI_PARAM_QUALITY, BROTLI_PARAM_SIZE_HINT } = zlib.constants;
  const params = { [BROTLI_PARAM_QUALITY]: 5, [BROTLI_PARAM_SIZE_HINT]: body.length };
  return brotli(body, { params });
}

/** A part of a gzip stream that ends on a byte and refers to no other. */
export function compressPart(part: Buffer): Promise<Buffer> {
  return deflate(part, { finishFlush: zlib.constants.Z_FULL_FLUSH });
}
