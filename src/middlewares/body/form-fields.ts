import { BadInput, quote } from './bad-input';
import { charsetOf, decode, detectCharset } from './charset';

/** A text field as it was sent, whether URL-encoded or multipart. */
export interface SentField {
  readonly name: Buffer;
  readonly value: Buffer;
  /** What a multipart field says of its own value. */
  readonly charset?: string;
}

export type Field = readonly [name: string, value: unknown];

/** A browser fills a hidden field of this name with the form's charset (RFC 7578, 4.6). */
const CHARSET_FIELD = Buffer.from('_charset_');

/** The charset of a form's names, and of the values that name none of their own. */
export function formCharset(fields: readonly SentField[], declared: string | undefined): string {
  const field = fields.find(({ name }) => name.equals(CHARSET_FIELD));
  const charset = charsetOf(declared || field?.value.toString('latin1') || 'utf-8');
  // Browsers send UTF-8 from a page in UTF-16, in which not even "&" would be one byte.
  return isWide(charset) ? 'utf-8' : charset;
}

export const isWide = (charset: string): boolean => /^utf-(16|32)/.test(charset);

export function decodeFields(fields: readonly SentField[], charset: string): Field[] {
  return fields.map((field) => {
    const name = decodeName(field.name, charset, field.charset);
    const own = field.charset ? charsetOf(field.charset) : charset;
    const encoded = isWide(own)
      ? detectCharset(field.value, field.charset)
      : { bytes: field.value, charset: own };
    const value = decode(encoded);
    if (value === undefined) throw notValid(`The field ${quote(name)}`, encoded.charset);
    return [name, value];
  });
}

/** The name of a field or a file. Some clients write it in the charset of the part's value. */
export function decodeName(bytes: Buffer, charset: string, ofValue?: string): string {
  const name =
    decode({ bytes, charset }) ?? (ofValue && decode({ bytes, charset: formCharset([], ofValue) }));
  if (name === undefined) throw notValid(`The name ${quote(bytes.toString())}`, charset);
  return name;
}

export function notValid(what: string, charset: string): BadInput {
  return new BadInput(
    `${what} has bytes that are not valid ${charset.toUpperCase()}. ` +
      'Send UTF-8, or name the charset in Content-Type.',
  );
}

/** @param source a URL-encoded form, with one character for each byte */
export function splitForm(source: string, maxFields: number): SentField[] {
  const pairs = source.split('&', maxFields + 1);
  if (pairs.length > maxFields) throw new BadInput(`The form has more than ${maxFields} fields.`);
  return pairs.filter(Boolean).map((pair) => {
    // A name that was typed by hand may have "=" in its brackets, as in price[>=]=5.
    const bracketed = /^[^=[]*\[[^=\]]*=[^\]]*\](?==)/.exec(pair)?.[0].length;
    const end = bracketed ?? (pair.includes('=') ? pair.indexOf('=') : pair.length);
    return { name: unescapeBytes(pair.slice(0, end)), value: unescapeBytes(pair.slice(end + 1)) };
  });
}

/** @param part one character a byte */
export function unescapeBytes(part: string): Buffer {
  const bytes = Buffer.from(part, 'latin1');
  let length = 0;
  for (let at = 0; at < part.length; at++) {
    const escaped = part[at] === '%' ? hexAt(part, at + 1) * 16 + hexAt(part, at + 2) : NaN;
    if (Number.isNaN(escaped)) {
      bytes[length++] = part[at] === '+' ? 0x20 : part.charCodeAt(at);
    } else {
      bytes[length++] = escaped;
      at += 2;
    }
  }
  return bytes.subarray(0, length);
}

function hexAt(text: string, at: number): number {
  return parseInt(text.charAt(at), 16);
}
