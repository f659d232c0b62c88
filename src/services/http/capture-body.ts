import { finished, Readable } from 'node:stream';
import type { Context } from 'koa';
import { isStreamed } from './body-kind';
import { ownCopy } from '../../common/own-copy';

export interface Limits {
  readonly maxPageBytes: number;
  readonly maxWaitMs: number;
}

/**
 * The response's whole body, in memory of its own, or the reason why it is no page. Either way the
 * response is left able to send all of it.
 */
export async function captureBody(ctx: Context, limits: Limits): Promise<Buffer | string> {
  const { body } = ctx;
  if (body === undefined || body === null) return 'empty';
  if (ctx.type === 'text/event-stream') return 'event-stream';
  if (isStreamed(body)) {
    if (Number(ctx.res.getHeader('content-length')) > limits.maxPageBytes) return 'too-large';
    const stream = streamOf(body);
    const read = await readStream(stream, limits);
    if (read.reason)
      ctx.body = Readable.from(resume(read.chunks, stream), {
        objectMode: read.reason === 'object-stream',
      });
    else ctx.body = Readable.from(read.chunks, { objectMode: false });
    return read.reason ?? ownCopy(Buffer.concat(read.chunks));
  }
  const data = typeof body === 'string' || Buffer.isBuffer(body) ? body : JSON.stringify(body);
  return Buffer.byteLength(data) > limits.maxPageBytes ? 'too-large' : ownCopy(data);
}

/** Every kind of streamed body that Koa sends. */
export function streamOf(body: unknown): Readable {
  if (body instanceof Blob) return Readable.from(body.stream());
  if (body instanceof ReadableStream) return Readable.from(body);
  if (body instanceof Response) return Readable.from(body.body ?? []);
  const stream = body as Readable;
  return typeof stream.read === 'function' ? stream : new Readable().wrap(stream);
}

function readStream(
  stream: Readable,
  limits: Limits,
): Promise<{ chunks: Buffer[]; reason?: string }> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let size = 0;
    const stop = (reason?: string): void => {
      clearTimeout(timer);
      stream.off('data', collect).pause();
      resolve({ chunks, reason });
    };
    const collect = (chunk: string | Uint8Array): void => {
      if (typeof chunk !== 'string' && !ArrayBuffer.isView(chunk)) {
        chunks.push(chunk as Buffer); // For middleware in front to serialise.
        return stop('object-stream');
      }
      chunks.push(Buffer.from(chunk));
      size += Buffer.byteLength(chunk);
      if (size > limits.maxPageBytes) stop('too-large');
    };
    const timer = setTimeout(stop, limits.maxWaitMs, 'slow-stream');
    finished(stream, { writable: false }, (error) => {
      if (error) reject(error);
      stop();
    });
    stream.on('data', collect).resume();
  });
}

async function* resume(chunks: Buffer[], rest: Readable): AsyncIterable<unknown> {
  yield* chunks;
  yield* rest;
}
