import type { Ask } from '../../helpers/http';

type Text = string | Buffer;

/** A part of a multipart body. With `file` it is an upload of that name. */
export type Part = [name: Text, value: Text, details?: { file?: Text; headers?: string[] }];

const bytes = (...pieces: Text[]) => Buffer.concat(pieces.map((piece) => Buffer.from(piece)));
const escaped = (text: Text) => bytes(text).toString('hex').replace(/../g, '%$&');

export function urlEncoded(parts: Part[], parameters = ''): Ask {
  const fields = parts.filter(([, , details]) => details?.file === undefined);
  return {
    method: 'POST',
    headers: { 'content-type': `application/x-www-form-urlencoded${parameters}` },
    body: fields.map(([name, value]) => `${escaped(name)}=${escaped(value)}`).join('&'),
  };
}

/** As the HTML standard has browsers write a name. */
const quoted = (name: Text) =>
  bytes('"', typeof name === 'string' ? name.replace(/["\r\n]/g, encodeURIComponent) : name, '"');

export function multipart(parts: Part[], parameters = ''): Ask & { body: Buffer } {
  const written = parts.map(([name, value, { file, headers = [] } = {}]) =>
    bytes(
      ...['--boundary\r\nContent-Disposition: form-data; name=', quoted(name)],
      ...(file === undefined ? [] : ['; filename=', quoted(file), '\r\nContent-Type: image/jpeg']),
      ...headers.map((header) => `\r\n${header}`),
      ...['\r\n\r\n', value, '\r\n'],
    ),
  );
  return {
    method: 'POST',
    headers: { 'content-type': `multipart/form-data; boundary=boundary${parameters}` },
    body: bytes(...written, '--boundary--\r\n'),
  };
}

/** The fields of `a=1&b=2`. */
export const fieldsOf = (query: string): Part[] => [...new URLSearchParams(query)];

export const photo = (file: Text = 'a.jpg', size = 3): Part => [
  'photo',
  'x'.repeat(size),
  { file },
];

export const latin1 = (text: string) => Buffer.from(text, 'latin1');
