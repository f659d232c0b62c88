import { randomInt } from 'node:crypto';
import type { StillpageError } from '../../../common/errors';
import { badHole } from './bad-hole';
import { nameOf, withCharset, type Call } from './calls';
import { restoreQuotes } from './restore-quotes';

/** A body without its holes: `parts[i]` comes before the call `names[i]`, and one part comes last. */
export interface Frame {
  readonly parts: readonly Buffer[];
  readonly names: readonly Call[];
}

const randomDigits = (): string => String(randomInt(1e13, 1e14));

/**
 * A marker is one word, which HTML allows in text, in an attribute's value and as its name: `h`,
 * digits, and `TAIL`. No escaping changes the digits, so a damaged marker is still found. They are
 * this process's secret, the hole's number, the request's secret and the call's number.
 */
const PROCESS = randomDigits();
const NUMBER_LENGTH = 4;
const holeNames: string[] = [];

/**
 * - The backtick makes a minifier keep the quotes around an attribute's value.
 * - `&amp;` shows HTML escaping. A minifier may spell it otherwise, but it still means `&`, whereas
 *   once escaped it means `&amp;`.
 * - `\u` shows JSON escaping. With no digits after it, it is also an error in JavaScript, so a
 *   minifier leaves the script alone and does not compute with the marker as if it were the value.
 */
const TAIL = '`&amp;\\uz';
const ANY_MARKER = new RegExp(`h${PROCESS}(\\d+)\`&(?:amp;?|#38;?|#x26;?)?\\\\uz`, 'g');

const PROCESS_IN_UTF16 = Buffer.from(PROCESS, 'utf16le');

export function hasMarker(body: string | Buffer): boolean {
  return body.includes(PROCESS) || (typeof body !== 'string' && body.includes(PROCESS_IN_UTF16));
}

/** A way to see bytes as text in which markers can be read, and to get the same bytes back. */
interface Reading {
  readonly charset?: string;
  text(bytes: Buffer): string;
  bytes(text: string): Buffer;
}

const BYTE_BY_BYTE: Reading = {
  text: (bytes) => bytes.toString('latin1'),
  bytes: (text) => Buffer.from(text, 'latin1'),
};
const UTF16_LE: Reading = {
  charset: 'utf-16le',
  text: (bytes) => bytes.toString('utf16le'),
  bytes: (text) => Buffer.from(text, 'utf16le'),
};
const UTF16_BE: Reading = {
  charset: 'utf-16be',
  text: (bytes) => Buffer.from(bytes).swap16().toString('utf16le'),
  bytes: (text) => Buffer.from(text, 'utf16le').swap16(),
};

function readingOf(body: Buffer): Reading {
  const at = body.indexOf(PROCESS_IN_UTF16);
  if (at < 0) return BYTE_BY_BYTE;
  if (body.length % 2 === 1 || body.includes(PROCESS))
    throw mangled(UTF16_LE.text(body.subarray(at)));
  return at % 2 === 0 ? UTF16_LE : UTF16_BE;
}

/** Stands in for holes during one request. */
export class Markers {
  readonly #request = randomDigits() + randomDigits();
  readonly #digitsByCall = new Map<Call, string>();
  readonly #callsByDigits = new Map<string, Call>();

  of(call: Call): string {
    let digits = this.#digitsByCall.get(call);
    if (!digits) {
      digits = numberOf(nameOf(call)) + this.#request + this.#digitsByCall.size;
      this.#digitsByCall.set(call, digits);
      this.#callsByDigits.set(digits, call);
    }
    return `h${PROCESS}${digits}${TAIL}`;
  }

  /**
   * Throws for a marker that is not whole, or is another request's.
   * @param charset that of the body, unless it is UTF-8. UTF-16 shows in the markers themselves.
   */
  cut(body: Buffer, charset?: string): Frame {
    const reading = readingOf(body);
    let text = reading.text(body);
    const wasMinified = text.match(ANY_MARKER)?.some((marker) => !marker.endsWith(TAIL));
    if (wasMinified) text = restoreQuotes(text, PROCESS);

    const parts: string[] = [];
    const names: Call[] = [];
    let from = 0;
    for (const { 0: marker, 1: digits = '', index } of text.matchAll(ANY_MARKER)) {
      const call = this.#callsByDigits.get(digits);
      if (call === undefined) throw mangled(marker);
      parts.push(text.slice(from, index));
      names.push(withCharset(call, reading.charset ?? charset));
      from = index + marker.length;
    }
    parts.push(text.slice(from));
    const damaged = parts.find(hasMarker);
    if (damaged) throw mangled(damaged);
    return { parts: parts.map((part) => reading.bytes(part)), names };
  }
}

function numberOf(name: string): string {
  if (!holeNames.includes(name)) holeNames.push(name);
  return String(holeNames.indexOf(name)).padStart(NUMBER_LENGTH, '0');
}

/** The error for text that holds a marker where it cannot be filled. */
export function mangled(text: string): StillpageError {
  const start = text.indexOf(PROCESS) + PROCESS.length;
  return badHole(
    holeNames[parseInt(text.slice(start, start + NUMBER_LENGTH), 10)] ?? '?',
    "was escaped, changed, kept from another request, or put in JSON, a header or a hole's " +
      'arguments. Print it as it is in the body, as with <%- hole(…) %> in EJS.',
  );
}

export function interleave(parts: readonly Buffer[], values: readonly Buffer[]): Buffer[] {
  const pieces: Buffer[] = [];
  parts.forEach((part, i) => (values[i] ? pieces.push(part, values[i]) : pieces.push(part)));
  return pieces;
}
