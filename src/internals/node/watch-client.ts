import { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import type { Context } from 'koa';
import { tap, type Undo } from '../objects/taps';

/** The watches of the renders that are under way on each connection. */
const socketWatches = new WeakMap<Socket, Set<() => void>>();

/** Tells of each read of who is connected. */
export function watchClient({ request, req }: Context, onRead: () => void): Undo[] {
  const undo = [tap(request, 'ip', onRead), tap(request, 'ips', onRead)];
  const { socket } = req;
  // An HTTP/2 request has only a stand-in for its socket.
  if (req.httpVersionMajor > 1 || !(socket instanceof Socket)) return undo;
  const watches = socketWatches.get(socket) ?? tapSocket(socket);
  watches.add(onRead);
  return [...undo, () => watches.delete(onRead)];
}

function tapSocket(socket: Socket): Set<() => void> {
  const watches = new Set<() => void>();
  for (const name of ['remoteAddress', 'remotePort', 'getPeerCertificate']) {
    if (name in socket) tap(socket, name, () => watches.forEach((onRead) => onRead()));
  }
  socketWatches.set(socket, watches);
  return watches;
}

const certified = new WeakMap<object, boolean>();

/** Whether the client showed a TLS certificate. Asked once for each connection, since it is slow. */
export function hasClientCertificate({ req }: Context): boolean {
  if (!(req.socket as Partial<TLSSocket>).encrypted) return false;
  // Each HTTP/2 request has a stand-in for the socket, but they share their session.
  const connection = (req as { stream?: { session?: object } }).stream?.session ?? req.socket;
  let has = certified.get(connection);
  if (has === undefined) {
    const certificate = (req.socket as Partial<TLSSocket>).getPeerCertificate?.();
    certified.set(connection, (has = Object.keys(certificate ?? {}).length > 0));
  }
  return has;
}
