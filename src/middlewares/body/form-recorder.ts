import type { IncomingMessage } from 'node:http';
import zlib from 'node:zlib';
import type { SentField } from './form-fields';
import { MultipartScanner, type SentFile } from './multipart-scanner';
import { MAX_LEVELS } from './nest-fields';
import { urlEncodedFields } from './parse-body';

/** More text than this is not kept a second time, and is left to the parser that reads it. */
const MAX_KEPT_BYTES = 16 * 1024 * 1024;

export interface SentForm {
  readonly fields: readonly SentField[];
  readonly files: readonly SentFile[];
  /** The charset that the request names, if any. */
  readonly charset: string | undefined;
  /** The whole body, if it is URL-encoded. */
  readonly source?: Buffer;
}

/** Gives the form once all of it has flowed by. Throws `BadInput` if it is malformed. */
export type Recording = () => SentForm | undefined;

/** Gives the body, decompressed, once all of it has flowed by. */
export function recordBytes(request: IncomingMessage): () => Buffer | undefined {
  const chunks: Buffer[] = [];
  let size = 0;
  const listener = overhear(request, (chunk) => {
    chunks.push(chunk);
    size += chunk.length;
    if (size > MAX_KEPT_BYTES) chunks.length = 0;
    return size <= MAX_KEPT_BYTES;
  });
  const coding = request.headers['content-encoding']?.toLowerCase() || 'identity';
  return () => (listener.hasHeardAll ? inflate(Buffer.concat(chunks), coding) : undefined);
}

/** Undefined if it cannot be done. Whether that is a fault is for the app's parser to say. */
function inflate(bytes: Buffer, coding: string): Buffer | undefined {
  if (coding === 'identity') return bytes;
  const decompress = coding === 'br' ? zlib.brotliDecompressSync : zlib.unzipSync;
  try {
    return decompress(bytes, { maxOutputLength: MAX_KEPT_BYTES });
  } catch {
    return undefined;
  }
}

export function recordUrlEncoded(request: IncomingMessage, declared: string): Recording {
  const recorded = recordBytes(request);
  return () => {
    const source = recorded();
    if (!source) return undefined;
    return { ...urlEncodedFields(source, declared, MAX_LEVELS), files: [], source };
  };
}

export function recordMultipart(request: IncomingMessage, charset: string): Recording {
  let scanner: MultipartScanner | undefined;
  let failure: Error | undefined;
  overhear(request, (chunk) => {
    try {
      scanner ??= new MultipartScanner(request.headers['content-type'] ?? '');
      scanner.write(chunk);
      const parts = scanner.fields.length + scanner.files.length;
      return scanner.keptBytes <= MAX_KEPT_BYTES && parts <= MAX_LEVELS;
    } catch (error) {
      failure = error as Error;
      return false;
    }
  });
  return () => {
    if (failure && request.readableEnded) throw failure;
    return scanner?.isComplete
      ? { fields: scanner.fields, files: scanner.files, charset }
      : undefined;
  };
}

/**
 * Shows `hear` each chunk that somebody else reads, for as long as it returns true. A listener for
 * `data` would not do: it would start the flow before the real reader is there.
 */
function overhear(
  request: IncomingMessage,
  hear: (chunk: Buffer) => boolean,
): { readonly hasHeardAll: boolean } {
  const listener = { hasHeardAll: false };
  let isListening = true;
  const emit = request.emit.bind(request) as (
    event: string | symbol,
    ...args: unknown[]
  ) => boolean;
  request.emit = (event: string | symbol, ...args: unknown[]): boolean => {
    if (isListening && event === 'data') isListening = Buffer.isBuffer(args[0]) && hear(args[0]);
    if (isListening && event === 'end') listener.hasHeardAll = true;
    return emit(event, ...args);
  };
  return listener;
}
