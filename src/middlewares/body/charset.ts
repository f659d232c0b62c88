import { isAscii } from 'node:buffer';
import iconv from 'iconv-lite';
import { BadInput, quote } from './bad-input';

/** UTF-32LE comes before UTF-16LE, whose mark begins its own. */
const MARKS = [
  ['utf-8', 'efbbbf'],
  ['utf-32le', 'fffe0000'],
  ['utf-32be', '0000feff'],
  ['utf-16le', 'fffe'],
  ['utf-16be', 'feff'],
] as const;

export interface Encoded {
  readonly charset: string;
  /** Without the byte-order mark. */
  readonly bytes: Buffer;
}

/** What the bytes show of themselves outranks the declared charset, as in the Encoding Standard. */
export function detectCharset(bytes: Buffer, declared?: string): Encoded {
  const start = bytes.toString('hex', 0, 4);
  for (const [charset, mark] of MARKS) {
    if (start.startsWith(mark)) return { charset, bytes: bytes.subarray(mark.length / 2) };
  }
  // JSON, forms and URLs begin with ASCII, which only UTF-16 pairs with a zero.
  if (/^(?!00)..00(?!0000)/.test(start)) return { charset: 'utf-16le', bytes };
  if (/^00(?!00)../.test(start)) return { charset: 'utf-16be', bytes };
  return { charset: declared ? charsetOf(declared, start) : 'utf-8', bytes };
}

/**
 * The one name of the charset that a label stands for. Throws if it is not supported.
 * @param start the first bytes, in hex
 */
export function charsetOf(label: string, start = ''): string {
  // As iconv-lite reads it, which passes over punctuation and a year.
  const name = label.toLowerCase().replace(/:\d{4}$|[^a-z\d]/g, '');
  if (/^(us)?ascii$/.test(name)) return 'us-ascii';
  // Unicode has one name for each form here, so that none of its aliases escapes the strict decoders.
  if (name === 'utf8') return 'utf-8';
  const [, form, order] = /^(utf16|ucs2|utf32|ucs4)(le|be)?$/.exec(name) ?? [];
  if (form === 'utf16' || form === 'ucs2') return `utf-16${order ?? 'le'}`;
  if (form) return `utf-32${order ?? (start.startsWith('0000') ? 'be' : 'le')}`;
  try {
    // The web's table of labels, in which ISO-8859-1 means windows-1252.
    return new TextDecoder(label).encoding;
  } catch {
    // iconv-lite also takes these, which are not character sets or hide markup in plain letters.
    const isTransfer = /base64|hex|binary|utf7/.test(name) || /^\W*_/.test(label);
    if (!isTransfer && iconv.encodingExists(label)) return label.toLowerCase();
    throw new BadInput(`The charset ${quote(label)} is not supported. Use UTF-8.`, 415);
  }
}

/** The text, or undefined if the bytes are not valid in their charset. */
export function decode({ bytes, charset }: Encoded): string | undefined {
  if (charset === 'us-ascii') return isAscii(bytes) ? bytes.toString('latin1') : undefined;
  // Node's decoder reads windows-1252 as ISO-8859-1, so it gets only what iconv-lite cannot check.
  if (/^utf-(8|16[lb]e)$/.test(charset) || !iconv.encodingExists(charset)) {
    try {
      return new TextDecoder(charset, { fatal: true, ignoreBOM: true }).decode(bytes);
    } catch {
      return undefined;
    }
  }
  const text = iconv.decode(bytes, charset, { stripBOM: false });
  // iconv-lite drops an incomplete last character of UTF-32 without a trace.
  if (!text.includes('\uFFFD') && !charset.startsWith('utf-32')) return text;
  // GB18030 and UTF-32 can spell the replacement character themselves.
  const isSpelled = /^(gb18030|utf-32)/.test(charset) && iconv.encode(text, charset).equals(bytes);
  return isSpelled ? text : undefined;
}
