import type { IncomingMessage } from 'node:http';
import { finished } from 'node:stream';
import { promisify } from 'node:util';
import zlib from 'node:zlib';
import { BadInput, quote } from './bad-input';

const INFLATERS = new Map<string, (bytes: Buffer, options: zlib.ZlibOptions) => Promise<Buffer>>([
  ['gzip', promisify(zlib.unzip)],
  ['deflate', promisify(zlib.unzip)],
  ['br', promisify(zlib.brotliDecompress)],
]);

const tooLarge = (maxBytes: number): BadInput =>
  new BadInput(`The body is larger than the limit of ${maxBytes} bytes.`, 413);

/** The request's body, decompressed. The limit holds both before and after that. */
export async function readBytes(request: IncomingMessage, maxBytes: number): Promise<Buffer> {
  if (Number(request.headers['content-length']) > maxBytes) throw tooLarge(maxBytes);
  const bytes = await collect(request, maxBytes);
  const coding = request.headers['content-encoding']?.toLowerCase() || 'identity';
  if (coding === 'identity' || bytes.length === 0) return bytes;

  const inflate = INFLATERS.get(coding);
  if (!inflate) throw new BadInput(`The Content-Encoding ${quote(coding)} is not supported.`, 415);
  try {
    return await inflate(bytes, { maxOutputLength: maxBytes });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE') throw tooLarge(maxBytes);
    throw new BadInput(`The body is not valid ${coding}.`);
  }
}

/** Past the limit the rest is let flow by: destroying the stream would lose the answer too. */
function collect(request: IncomingMessage, maxBytes: number): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let size = 0;
    const keep = (chunk: Buffer): void => {
      size += chunk.length;
      if (size <= maxBytes) return void chunks.push(chunk);
      chunks.length = 0;
      request.off('data', keep);
      reject(tooLarge(maxBytes));
    };
    request.on('data', keep);
    finished(request, (error) => {
      if (error) reject(new BadInput('The body ended before it was complete.'));
      else resolve(Buffer.concat(chunks));
    });
  });
}
