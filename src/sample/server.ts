import { once } from 'node:events';
import type { Server } from 'node:http';
import { isIPv6, type AddressInfo } from 'node:net';

const GRACE_MS = 5000;

/** Resolves to the origin at which the server can be reached from this machine. */
export async function listen(server: Server, host: string, port: number): Promise<string> {
  await once(server.listen(port, host), 'listening');
  const name = host === '0.0.0.0' || host === '::' ? '127.0.0.1' : host;
  const address = server.address() as AddressInfo;
  return new URL(`http://${isIPv6(name) ? `[${name}]` : name}:${address.port}`).origin;
}

/** Takes no new requests, and gives those under way a few seconds to finish. */
export async function close(server: Server): Promise<void> {
  const idle = setInterval(() => server.closeIdleConnections(), 50);
  const deadline = setTimeout(() => server.closeAllConnections(), GRACE_MS);
  await once(server.close(), 'close');
  clearInterval(idle);
  clearTimeout(deadline);
}
