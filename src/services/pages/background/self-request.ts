import http from 'node:http';
import { Duplex } from 'node:stream';
import { finished } from 'node:stream/promises';
import type { Context } from 'koa';

/** What is needed of a Koa application. */
export interface App {
  callback(): (req: http.IncomingMessage, res: http.ServerResponse) => unknown;
}

export interface SelfResponse {
  readonly status: number;
  readonly cacheStatus: string;
}

const TIME_LIMIT_MS = 60_000;

const servers = new WeakMap<App, http.Server>();

/** The connections of our own requests. No header marks them, so no visitor can pose as one. */
const connections = new WeakSet<object>();

export function isBackground(ctx: Context): boolean {
  return connections.has(ctx.req.socket);
}

/** An anonymous GET through the whole app, over a connection in memory. Nothing is sent anywhere. */
export async function selfRequest(
  app: App,
  { origin, target }: { origin: string; target: string },
  headers: Record<string, string>,
  signal: AbortSignal,
): Promise<SelfResponse> {
  const [client, server] = socketPair();
  const [scheme, host] = origin.split('://');
  connections.add(Object.assign(server, { encrypted: scheme === 'https' }));
  serverOf(app).emit('connection', server);

  const limit = setTimeout(
    () => client.destroy(new Error('The app gave no answer.')),
    TIME_LIMIT_MS,
  );
  try {
    const response = await new Promise<http.IncomingMessage>((resolve, reject) => {
      const options = { path: target, headers: { ...headers, host }, signal };
      http.get({ ...options, createConnection: () => client }, resolve).on('error', reject);
    });
    const cacheStatus = String(response.headers['cache-status'] ?? '');
    // A page is stored before its first byte leaves; anything else might never end.
    if (/stored|hit|collapsed/.test(cacheStatus)) await finished(response.resume());
    return { status: response.statusCode ?? 0, cacheStatus };
  } finally {
    clearTimeout(limit);
    client.destroy();
  }
}

function serverOf(app: App): http.Server {
  let server = servers.get(app);
  if (!server) servers.set(app, (server = http.createServer(app.callback())));
  return server;
}

function socketPair(): [Duplex, Duplex] {
  const side = (peer: () => Duplex): Duplex =>
    new Duplex({
      read: () => undefined,
      write(chunk: Buffer, _encoding, done) {
        peer().push(chunk);
        setImmediate(done);
      },
      destroy(error, done) {
        peer().push(null);
        done(error);
      },
      final(done) {
        peer().push(null);
        done();
      },
    });
  const client: Duplex = side(() => server);
  const server: Duplex = side(() => client);
  // Middleware may call these on any socket.
  const ignore = (): Duplex => server;
  Object.assign(server, { setTimeout: ignore, setNoDelay: ignore, setKeepAlive: ignore });
  return [client, server];
}
