import http from 'node:http';
import { Duplex } from 'node:stream';
import { finished } from 'node:stream/promises';
import { outsideScopes } from '../../../common/outside-scopes';
import type { Outcome } from '../../http/cache-status';
import { registerBackground, type BackgroundRequest } from '../request/background';

/** What is needed of a Koa application. */
export interface App {
  callback(): (req: http.IncomingMessage, res: http.ServerResponse) => unknown;
}

export interface SelfRequest extends Omit<BackgroundRequest, 'outcome'> {
  readonly origin: string;
  readonly target: string;
  /** `null` leaves out one that would otherwise be sent. */
  readonly headers: Readonly<Record<string, string | null>>;
}

export interface SelfResponse {
  readonly status: number;
  /** None if the request did not get as far as the cache. */
  readonly outcome: Outcome | undefined;
  readonly location?: string;
}

const TIME_LIMIT_MS = 60_000;

/**
 * What the app finds on the socket. The address is one for documentation (RFC 5737), so no guard
 * takes it for the machine itself or for its network. Nothing is ever sent to it.
 */
const ADDRESS = { remoteAddress: '192.0.2.1', remoteFamily: 'IPv4', remotePort: 0 };

/** The ways in which proxies tell an app that the visitor came by HTTPS. */
const OVER_HTTPS = {
  'x-forwarded-proto': 'https',
  'x-forwarded-ssl': 'on',
  'x-arr-ssl': 'on',
  forwarded: 'proto=https',
  'cf-visitor': '{"scheme":"https"}',
};

const servers = new WeakMap<App, http.Server>();

/** An anonymous GET through the whole app, over a connection in memory. Nothing is sent anywhere. */
export async function selfRequest(
  app: App,
  request: SelfRequest,
  signal: AbortSignal,
): Promise<SelfResponse> {
  const secure = request.origin.startsWith('https:');
  const usual = { 'user-agent': 'koa-stillpage', 'x-forwarded-proto': secure ? 'https' : null };
  const ask = (more: object): Promise<SelfResponse> =>
    outsideScopes(() =>
      send(app, { ...request, headers: { ...usual, ...more, ...request.headers } }, signal),
    );
  const answer = await ask({});
  // The app wants to hear from its proxy that the request was secure.
  const insists = !answer.outcome && (answer.location?.startsWith('https:') ?? false);
  return insists ? ask(OVER_HTTPS) : answer;
}

async function send(
  app: App,
  { origin, target, headers, isFor, triesGuardsOf }: SelfRequest,
  signal: AbortSignal,
): Promise<SelfResponse> {
  const [client, server] = socketPair();
  const [scheme, host] = origin.split('://');
  const background: BackgroundRequest = { isFor, triesGuardsOf };
  registerBackground(Object.assign(server, ADDRESS, { encrypted: scheme === 'https' }), background);
  serverOf(app).emit('connection', server);

  const limit = setTimeout(
    () => client.destroy(new Error('The app gave no answer.')),
    TIME_LIMIT_MS,
  );
  try {
    const response = await new Promise<http.IncomingMessage>((resolve, reject) => {
      const sent = Object.entries(headers).filter((h): h is [string, string] => h[1] !== null);
      const options = { path: target, headers: { ...Object.fromEntries(sent), host }, signal };
      http.get({ ...options, createConnection: () => client }, resolve).on('error', reject);
    });
    const { outcome } = background;
    // A page is stored before its first byte leaves; anything else might never end.
    if (outcome?.page) await finished(response.resume());
    return { status: response.statusCode ?? 0, outcome, location: response.headers.location };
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
