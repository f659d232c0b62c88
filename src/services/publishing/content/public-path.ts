/** Characters that every file system and server takes literally, and escaped spaces and UTF-8. */
const SEGMENT = /^(?!\.)(?:[\w.~,@=-]|%[89A-F][\dA-F]|%20)+$/;
/** Windows takes these for devices, or drops their last character. */
const NOT_PORTABLE = /^(?:con|prn|aux|nul|com\d|lpt\d)(?:\.|$)|[. ]$/i;
const SEGMENT_BYTES = 255;
/** Leaves room for a folder or prefix within the 1,024 bytes of S3 and macOS. */
const PATH_BYTES = 700;

/**
 * The decoded path under which a URL is published, or `undefined` if it cannot be. Only one
 * spelling of a path is accepted, so no two URLs share a copy.
 */
export function publicPathOf(url: string, origin: string): string | undefined {
  if (!url.startsWith(`${origin}/`)) return undefined;
  const raw = url.slice(origin.length);
  const segments = raw.split('/').slice(1, raw.endsWith('/') ? -1 : undefined);
  if (!segments.every((segment) => SEGMENT.test(segment))) return undefined;
  let path: string;
  try {
    path = decodeURIComponent(raw);
  } catch {
    return undefined;
  }
  const fits = (name: string): boolean =>
    Buffer.byteLength(name) <= SEGMENT_BYTES && !NOT_PORTABLE.test(name);
  return Buffer.byteLength(path) <= PATH_BYTES && path.split('/').every(fits) ? path : undefined;
}

export const urlOfPath = (path: string, origin: string): string => origin + encodeURI(path);
