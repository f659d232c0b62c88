import zlib from 'node:zlib';
import { LRUCache } from 'lru-cache';
import type { Page, PageInfo } from '../../stores/page';
import { compressPart } from '../../http/encodings';
import { withCharset } from './calls';
import { charsetOf } from './charsets';
import { crcStepOver, type CrcStep } from './crc-join';
import { interleave, type Frame } from './markers';

/** RFC 1952: deflate, no flags, no time, an unknown system. */
const GZIP_HEADER = Buffer.from([0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 0xff]);
const LONGEST_BLOCK = 0xffff;
const BLOCK_HEADER = 5;

interface Fixed extends Frame {
  /** What it was made from. Equal bodies may have holes with different arguments. */
  readonly holes: PageInfo['holes'];
  deflating?: Promise<void>;
  deflated?: readonly Buffer[];
  crcSteps?: readonly CrcStep[];
}

const fixed = new WeakMap<Buffer, Fixed>();

const DEFLATED_BYTES = 16 * 1024 * 1024;

/**
 * The compressed parts that were made or needed last, by their content. The store does not keep them,
 * so without this a page would be compressed again each time that it returns to the memory tier.
 */
const lastDeflated = new LRUCache<string, readonly Buffer[]>({
  maxSize: DEFLATED_BYTES,
  sizeCalculation: (parts) => 200 * parts.length + lengthOf(parts),
});

/** A page without what its holes hold. */
export function frameOf({ info, body }: Page): Fixed {
  let frame = fixed.get(body);
  if (!frame || frame.holes !== info.holes) {
    const holes = info.holes ?? [];
    const ends = [...holes.map(({ start }) => start), body.length];
    const parts = ends.map((end, i) => body.subarray(holes[i - 1]?.end ?? 0, end));
    // Release 2 stored no charset with its holes.
    const charset = charsetOf(info.contentType, body, info.bodyKind === 'text');
    const names = holes.map(({ name }) => withCharset(name, charset));
    frame = { parts, names, holes: info.holes };
    fixed.set(body, frame);
  }
  return frame;
}

/** A stored page with one visitor's holes in it. */
export class JoinedPage {
  readonly info: PageInfo;
  readonly length: number;
  readonly #frame: Fixed;
  readonly #values: readonly Buffer[];
  #body: Buffer | undefined;

  constructor(page: Page, values: readonly Buffer[]) {
    this.info = page.info;
    this.#frame = frameOf(page);
    this.#values = values;
    this.length = lengthOf(this.#frame.parts) + lengthOf(values);
  }

  get body(): Buffer {
    return (this.#body ??= Buffer.concat(this.pieces()));
  }

  /** Compresses the fixed parts, unless an earlier visitor has. */
  prepareGzip(): Promise<void> | undefined {
    const frame = this.#frame;
    if (frame.deflated) return undefined;
    frame.crcSteps ??= frame.parts.map(crcStepOver);
    const { digest, holes = [] } = this.info;
    const content = `${digest} ${holes.map(({ start, end }) => `${start}-${end}`).join()}`;
    frame.deflated = lastDeflated.get(content);
    if (frame.deflated) return undefined;
    return (frame.deflating ??= Promise.all(frame.parts.map(compressPart)).then((parts) => {
      frame.deflated = parts;
      lastDeflated.set(content, parts);
    }));
  }

  /** The body in pieces. The fixed ones are shared, since copying them for each visitor costs most. */
  pieces(): Buffer[] {
    return interleave(this.#frame.parts, this.#values);
  }

  /** The same in gzip. The holes are not compressed, so the length tells nothing of what they share with the page. */
  gzipPieces(): Buffer[] {
    const { crcSteps = [], deflated = [] } = this.#frame;
    const pieces: Buffer[] = [GZIP_HEADER];
    let crc = 0;
    for (let i = 0; i < deflated.length; i++) {
      pieces.push(deflated[i] as Buffer);
      crc = (crcSteps[i] as CrcStep)(crc);
      const value = this.#values[i];
      // Given no bytes, `crc32` may start again from 0.
      if (!value?.length) continue;
      crc = zlib.crc32(value, crc);
      pieces.push(storedBlocks(value));
    }
    const end = Buffer.allocUnsafe(BLOCK_HEADER + 8);
    end.writeUInt32LE(this.length >>> 0, end.writeUInt32LE(crc, writeBlockHeader(end, 0, 0, true)));
    pieces.push(end);
    return pieces;
  }
}

/** RFC 1951, 3.2.4. */
function storedBlocks(bytes: Buffer): Buffer {
  const out = Buffer.allocUnsafe(
    bytes.length + BLOCK_HEADER * Math.ceil(bytes.length / LONGEST_BLOCK),
  );
  for (let from = 0, at = 0; from < bytes.length; from += LONGEST_BLOCK) {
    const length = Math.min(LONGEST_BLOCK, bytes.length - from);
    at = writeBlockHeader(out, at, length, false);
    at += bytes.copy(out, at, from, from + length);
  }
  return out;
}

function writeBlockHeader(out: Buffer, at: number, length: number, isLast: boolean): number {
  return out.writeUInt16LE(
    ~length & 0xffff,
    out.writeUInt16LE(length, out.writeUInt8(Number(isLast), at)),
  );
}

export function lengthOf(buffers: readonly Buffer[]): number {
  let length = 0;
  for (const buffer of buffers) length += buffer.length;
  return length;
}
