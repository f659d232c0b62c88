import { BadInput, quote } from './bad-input';
import type { SentField } from './form-fields';

export interface SentFile {
  readonly field: Buffer;
  readonly name: Buffer;
}

const LINE = Buffer.from('\r\n');
const BLANK_LINE = Buffer.from('\r\n\r\n');
/** A part of such a type is a file even without a file name. */
const BINARY = /^(image\/|audio\/|video\/|application\/(octet-stream|pdf|zip))/i;
const MAX_HEADER_BYTES = 16 * 1024;

/**
 * Picks the text fields and the file names out of a multipart body (RFC 7578) as it flows by, and
 * keeps nothing of the files. busboy and formidable cannot do this: they decode each field at once,
 * so that nobody can tell afterwards which bytes were sent.
 */
export class MultipartScanner {
  readonly fields: SentField[] = [];
  readonly files: SentFile[] = [];
  /** The size of all that is kept. */
  keptBytes = 0;
  readonly #delimiter: Buffer;
  #state: 'content' | 'headers' | 'complete' = 'content';
  /** What cannot be told yet. A body may begin with its delimiter, without the line break. */
  #pending: Buffer = LINE;
  /** Undefined within a file, and ahead of the first part. */
  #field: { name: Buffer; charset: string | undefined; chunks: Buffer[] } | undefined;

  constructor(contentType: string) {
    const boundary = parameterOf(contentType, 'boundary');
    if (!boundary) throw new BadInput('The Content-Type of a multipart body needs a boundary.');
    this.#delimiter = Buffer.from(`\r\n--${boundary}`, 'latin1');
  }

  get isComplete(): boolean {
    return this.#state === 'complete';
  }

  /** Throws `BadInput` if the body is malformed. */
  write(chunk: Buffer): void {
    if (this.isComplete) return;
    this.#pending = Buffer.concat([this.#pending, chunk]);
    let advanced = true;
    while (advanced && !this.isComplete) {
      advanced = this.#state === 'content' ? this.#readContent() : this.#readHeaders();
    }
  }

  #readContent(): boolean {
    const found = this.#pending.indexOf(this.#delimiter);
    // The last bytes may be the beginning of a delimiter.
    const end = found >= 0 ? found : Math.max(0, this.#pending.length - this.#delimiter.length);
    if (this.#field) {
      this.#field.chunks.push(Buffer.from(this.#pending.subarray(0, end)));
      this.keptBytes += end;
    }
    this.#pending = this.#pending.subarray(found >= 0 ? end + this.#delimiter.length : end);
    if (found < 0) return false;

    if (this.#field) {
      const { name, charset, chunks } = this.#field;
      this.fields.push({ name, charset, value: Buffer.concat(chunks) });
    }
    this.#state = 'headers';
    return true;
  }

  #readHeaders(): boolean {
    if (this.#pending.toString('latin1', 0, 2) === '--') {
      this.#state = 'complete';
      return true;
    }
    const end = this.#pending.subarray(0, MAX_HEADER_BYTES).indexOf(BLANK_LINE);
    if (end < 0 && this.#pending.length < MAX_HEADER_BYTES) return false;
    if (end < 0 || !this.#pending.subarray(0, 2).equals(LINE)) {
      throw new BadInput('The multipart body has a part whose headers cannot be read.');
    }
    this.#beginPart(this.#pending.toString('latin1', 0, end).replace(/\r\n[ \t]/g, ' '));
    this.keptBytes += end;
    this.#pending = this.#pending.subarray(end + BLANK_LINE.length);
    this.#state = 'content';
    return true;
  }

  #beginPart(headers: string): void {
    const header = (name: string): string =>
      new RegExp(`\r\n${name}:[ \t]*([^\r]*)`, 'i').exec(headers)?.[1] ?? '';
    const disposition = header('content-disposition');
    const name = parameterOf(disposition, 'name');
    if (name === undefined) throw new BadInput('The multipart body has a part without a name.');

    const fileName = parameterOf(disposition, 'filename');
    const isNamed = fileName !== undefined || parameterOf(disposition, 'filename*') !== undefined;
    if (isNamed || BINARY.test(header('content-type'))) {
      this.#field = undefined;
      this.files.push({ field: nameBytes(name), name: nameBytes(fileName ?? '') });
      return;
    }
    const coding = header('content-transfer-encoding').trim();
    if (!/^(7bit|8bit|binary|)$/i.test(coding)) {
      throw new BadInput(`The Content-Transfer-Encoding ${quote(coding)} is not supported.`, 415);
    }
    const charset = parameterOf(header('content-type'), 'charset') || undefined;
    this.#field = { name: nameBytes(name), charset, chunks: [] };
  }
}

/** Browsers write a backslash as it is, and other clients put one in front of a quote. */
const PARAMETER = /;[ \t]*([\w*-]+)=(?:"((?:\\"|[^"])*?)"[ \t]*(?=;|$)|([^;" \t]*))/g;

function parameterOf(header: string, wanted: string): string | undefined {
  for (const [, name, quoted, token] of header.matchAll(PARAMETER)) {
    if (name?.toLowerCase() === wanted) return quoted?.replaceAll('\\"', '"') ?? token;
  }
  return undefined;
}

/** The HTML standard has browsers escape just these three characters in a name. */
export function unescapeName(name: string): string {
  return name.replace(/%(22|0D|0A)/g, decodeURIComponent);
}

function nameBytes(name: string): Buffer {
  return Buffer.from(unescapeName(name), 'latin1');
}
