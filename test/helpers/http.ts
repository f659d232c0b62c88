import http from 'node:http';
import net from 'node:net';
import zlib from 'node:zlib';
import { onCleanup } from './cleanup';

export interface Reply {
  status: number;
  headers: http.IncomingHttpHeaders;
  /** The bytes as sent. */
  raw: Buffer;
  /** The body, decompressed. */
  text: string;
  json: any;
  /** The Cache-Status header without its `stillpage; `. */
  cache: string | undefined;
}

export interface Ask {
  method?: string;
  headers?: Record<string, string>;
  body?: string | Buffer;
  json?: unknown;
  signal?: AbortSignal;
}

const DECODERS = { gzip: zlib.gunzipSync, br: zlib.brotliDecompressSync };

/** One request on its own connection. The path goes out as written, and no header is added. */
export function request(origin: string, path: string, ask: Ask = {}): Promise<Reply> {
  const { hostname, port } = new URL(origin);
  const body = 'json' in ask ? JSON.stringify(ask.json) : ask.body;
  const headers = {
    ...('json' in ask && { 'content-type': 'application/json' }),
    ...(body !== undefined && { 'content-length': Buffer.byteLength(body) }),
    ...ask.headers,
  };
  const { method, signal } = ask;
  return new Promise((resolve, reject) => {
    const options = { hostname, port, path, method, headers, signal, agent: false };
    const outgoing = http.request(options, (res) => read(res).then(resolve, reject));
    outgoing.on('error', reject).end(body);
  });
}

async function read(res: http.IncomingMessage): Promise<Reply> {
  const raw = Buffer.concat(await res.toArray());
  const decode = raw.length > 0 && DECODERS[res.headers['content-encoding']];
  const text = (decode ? decode(raw) : raw).toString();
  return {
    status: res.statusCode,
    headers: res.headers,
    raw,
    text,
    json: text && /json/.test(res.headers['content-type']) ? JSON.parse(text) : undefined,
    cache: (res.headers['cache-status'] as string)?.replace('stillpage; ', ''),
  };
}

/** Serves a Koa app on loopback until the test ends. */
export async function listen(app: { callback(): http.RequestListener }) {
  const server = http.createServer(app.callback());
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
  onCleanup(() => new Promise((resolve) => server.close(resolve).closeAllConnections()));
  const origin = `http://127.0.0.1:${(server.address() as net.AddressInfo).port}`;
  return { origin, server, request: (path: string, ask?: Ask) => request(origin, path, ask) };
}

export async function freePort(): Promise<number> {
  const server = net.createServer();
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
  const { port } = server.address() as net.AddressInfo;
  await new Promise((resolve) => server.close(resolve));
  return port;
}
