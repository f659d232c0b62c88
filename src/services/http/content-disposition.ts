import { isUtf8 } from 'node:buffer';

export const isAscii = (value: string): boolean => !/[^\t -~]/.test(value);

const PARAMETER = /;\s*([^\s;=]+)\s*=\s*("(?:[^"\\]|\\.)*"|[^;]*)/g;

/** Moves a file name that is not ASCII to `filename*` (RFC 6266, 4.3), which browsers prefer. */
export function asciiDisposition(header: string): string {
  const parameters = [...header.matchAll(PARAMETER)];
  const hasExtended = parameters.some(([, name]) => name?.toLowerCase() === 'filename*');
  return header.replace(PARAMETER, (whole, name: string, value: string) => {
    if (name.toLowerCase() !== 'filename' || isAscii(value)) return whole;
    const text = decode(value.startsWith('"') ? unquote(value) : value.trim());
    const fallback = `; filename="${text.replace(/[^ -~]|["\\]/gu, '_')}"`;
    return hasExtended ? fallback : `${fallback}; filename*=UTF-8''${percentEncode(text)}`;
  });
}

const unquote = (quoted: string): string => quoted.slice(1, -1).replace(/\\(.)/g, '$1');

/** A header's characters are bytes. Browsers read them as UTF-8 where they can. */
function decode(value: string): string {
  const bytes = Buffer.from(value, 'latin1');
  return isUtf8(bytes) ? bytes.toString() : value;
}

const percentEncode = (text: string): string =>
  encodeURIComponent(text).replace(/['()*]/g, (c) => `%${c.charCodeAt(0).toString(16)}`);
