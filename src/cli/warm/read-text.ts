import fs from 'node:fs';
import zlib from 'node:zlib';
import { decode, detectCharset, type Encoded } from '../../middlewares/body/charset';
import { CommandError, reasonOf } from '../errors/command-error';

/** The sitemap protocol's limit, which serves for lists and pages too. */
const MAX_BYTES = 50 * 1024 * 1024;
const TOO_LARGE = 'it is larger than 50 MiB';

export async function readAll(source: AsyncIterable<Uint8Array> | null): Promise<Buffer> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of source ?? []) {
    size += chunk.length;
    if (size > MAX_BYTES) throw new CommandError(TOO_LARGE);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

export const nameOfFile = (file: string): string => (file === '-' ? 'standard input' : file);

/** @param file a path, or `-` for standard input */
export async function readTextFile(file: string, charset: string | undefined): Promise<string> {
  try {
    return toText(await readAll(file === '-' ? process.stdin : fs.createReadStream(file)), charset);
  } catch (error) {
    throw new CommandError(`Cannot read ${nameOfFile(file)}: ${reasonOf(error)}.`);
  }
}

/** Undoes gzip, and decodes by the byte-order mark, else `charset`, else the XML declaration. */
export function toText(packed: Buffer, charset: string | undefined): string {
  const bytes = packed[0] === 0x1f && packed[1] === 0x8b ? gunzip(packed) : packed;
  const prolog = /^\s*<\?xml[^>]*\bencoding\s*=\s*["']([^"']+)["']/.exec(
    bytes.toString('latin1', 0, 200),
  );
  // A declaration that can be read as ASCII is not in UTF-16, whatever it says.
  const encoded = withCharset(bytes, charset ?? prolog?.[1]?.replace(/^utf-16.*/i, 'utf-8'));
  const text = decode(encoded);
  if (text !== undefined) return text;

  const where = /^utf-(16|32)/.test(encoded.charset) ? 'it' : `line ${firstBadLine(encoded)}`;
  throw new CommandError(
    `${where} is not valid ${encoded.charset.toUpperCase()}. Save it as UTF-8, or name its encoding with --charset`,
  );
}

function withCharset(bytes: Buffer, label: string | undefined): Encoded {
  try {
    return detectCharset(bytes, label);
  } catch {
    throw new CommandError(
      `the encoding ${JSON.stringify(label)} is not supported. Save it as UTF-8, or name another with --charset`,
    );
  }
}

/** Halves the text at a line break until one line is left, as a file may have millions. */
function firstBadLine({ bytes, charset }: Encoded): number {
  const isBreak = (at: number): boolean => bytes[at] === 0x0a || bytes[at] === 0x0d;
  let [start, end] = [0, bytes.length];
  for (;;) {
    let cut = (start + end) >> 1;
    while (cut < end && !isBreak(cut)) cut++;
    if (cut === end)
      do cut--;
      while (cut >= start && !isBreak(cut));
    if (cut < start) break;
    if (decode({ charset, bytes: bytes.subarray(start, cut) }) === undefined) end = cut;
    else start = cut + 1;
  }
  let line = 1;
  for (let at = 0; at < start; at++) {
    if (isBreak(at) && !(bytes[at] === 0x0d && bytes[at + 1] === 0x0a)) line++;
  }
  return line;
}

function gunzip(bytes: Buffer): Buffer {
  try {
    return zlib.gunzipSync(bytes, { maxOutputLength: MAX_BYTES });
  } catch (error) {
    const isLarge = (error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE';
    throw new CommandError(isLarge ? TOO_LARGE : 'its gzip data is damaged');
  }
}
