import { BadInput } from './bad-input';
import { tooDeep } from './body-values';
import { decode, detectCharset, type Encoded } from './charset';
import {
  decodeFields,
  formCharset,
  isWide,
  notValid,
  type SentField,
  splitForm,
} from './form-fields';
import { type Form, type Indexes, MAX_FIELDS, nestFields } from './nest-fields';

export interface ParsedBody {
  readonly value: object;
  /** The body as text, which koa-bodyparser offers as `rawBody`. */
  readonly text: string;
  /** Only a form has them. */
  readonly indexes?: Indexes;
}

export type BodyParser = (bytes: Buffer, charset: string, maxDepth: number) => ParsedBody;

export const parseJson: BodyParser = (bytes, charset, maxDepth) => {
  const text = decodeBody(detectCharset(bytes, charset));
  if (text === '') return { value: {}, text };
  if (isDeeper(text, maxDepth)) throw tooDeep(maxDepth);
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    throw new BadInput(`The body is not valid JSON: ${(error as Error).message}.`);
  }
  if (typeof value !== 'object' || value === null) {
    const found = value === null ? 'null' : `a ${typeof value}`;
    throw new BadInput(`The body must be a JSON object or list, not ${found}.`);
  }
  return { value, text };
};

/** Asked before parsing, since `JSON.parse` is slow to build a megabyte of brackets. */
function isDeeper(json: string, maxDepth: number): boolean {
  let isInString = false;
  for (let at = 0, depth = 0; at < json.length; at++) {
    const char = json[at];
    if (char === '"') isInString = !isInString;
    else if (isInString) at += Number(char === '\\');
    else if (char === ']' || char === '}') depth--;
    else if ((char === '[' || char === '{') && ++depth > maxDepth) return true;
  }
  return false;
}

export const parseForm: BodyParser = (bytes, declared, maxDepth) => {
  const form = readUrlEncoded(bytes, declared, maxDepth, MAX_FIELDS);
  const encoded = detectCharset(bytes, declared);
  // The fields were valid, so only a charset that `_charset_` has named can fail here.
  return { ...form, text: decode(encoded) ?? encoded.bytes.toString('latin1') };
};

export function readUrlEncoded(
  bytes: Buffer,
  declared: string,
  maxDepth: number,
  maxFields: number,
): Form {
  const { fields, charset } = urlEncodedFields(bytes, declared, maxFields);
  return nestFields(decodeFields(fields, formCharset(fields, charset)), maxDepth);
}

/** `charset` is undefined if neither the header nor a byte-order mark names one. */
export function urlEncodedFields(
  bytes: Buffer,
  declared: string,
  maxFields: number,
): { fields: SentField[]; charset: string | undefined } {
  const encoded = detectCharset(bytes, declared);
  const isNamed = declared !== '' || encoded.bytes !== bytes;
  const narrow = isWide(encoded.charset) ? Buffer.from(decodeBody(encoded)) : encoded.bytes;
  // A form escapes its line breaks, so a bare one at the end came from a file or from echo.
  const source = narrow.toString('latin1').replace(/\r?\n$/, '');
  return { fields: splitForm(source, maxFields), charset: isNamed ? encoded.charset : undefined };
}

function decodeBody(encoded: Encoded): string {
  const text = decode(encoded);
  if (text === undefined) throw notValid('The body', encoded.charset);
  return text;
}
