import { reasonOf } from '../errors/command-error';
import { resolveUrl } from './urls';

export interface ClientOptions {
  /** For one request, its body included. */
  readonly timeout: number;
  readonly header?: [string, string][];
}

/** One anonymous GET. The caller decides on redirects, so that none leads to another origin. */
export function get(url: URL, accept: string, options: ClientOptions): Promise<Response> {
  const headers = new Headers(options.header);
  const defaults = { accept, 'accept-encoding': 'br, gzip', 'user-agent': 'stillpage' };
  for (const [name, value] of Object.entries(defaults)) {
    if (!headers.has(name)) headers.set(name, value);
  }
  return fetch(url, { headers, redirect: 'manual', signal: AbortSignal.timeout(options.timeout) });
}

export function redirectOf(response: Response, from: URL): URL | undefined {
  const location = response.headers.get('location');
  if (location === null || ![301, 302, 303, 307, 308].includes(response.status)) return undefined;
  // Headers arrive one character a byte, and browsers read this one as UTF-8.
  return resolveUrl(Buffer.from(location, 'latin1').toString(), from);
}

export function charsetOf(response: Response): string | undefined {
  return /;\s*charset="?([^";\s]+)/i.exec(response.headers.get('content-type') ?? '')?.[1];
}

export function failureOf(error: unknown, { timeout }: ClientOptions): string {
  const isTimeout = (error as Error).name === 'TimeoutError';
  return isTimeout ? `no complete answer within ${timeout} ms` : reasonOf(error);
}
