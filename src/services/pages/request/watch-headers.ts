import type { Context } from 'koa';
import { observed } from '../../../internals/objects/observed';
import { override, tap, type Undo } from '../../../internals/objects/taps';

export interface HeaderListener {
  read(name: string): void;
  readAll(): void;
  wrote(name: string): void;
}

/** Koa's negotiator, which remembers the headers that it was made with. */
interface Negotiating {
  _accept?: unknown;
}

const ACCEPT = '_accept';

/** Tells of each use of the request's headers, by whatever way, other than Koa's for the origin. */
export function watchHeaders({ req, request }: Context, listener: HeaderListener): Undo {
  let forOrigin = 0;
  const accept = (request as Negotiating)[ACCEPT];
  (request as Negotiating)[ACCEPT] = undefined;
  const readAll = (): void => listener.readAll();
  const view = observed(req.headers, {
    // Node keeps names in lower case, so no request has any other.
    read: (name) => forOrigin === 0 && name === name.toLowerCase() && listener.read(name),
    listed: readAll,
    copied: () => undefined,
    wrote: (name) => listener.wrote(name),
  });
  const undo = [
    ...['host', 'protocol'].map((name) =>
      tap(request, name, { read: () => forOrigin++, afterRead: () => forOrigin-- }),
    ),
    tap(req, 'rawHeaders', readAll),
    tap(req, 'headersDistinct', readAll),
    override(req, 'headers', { value: view, writable: true }),
  ];
  return () => {
    const left = req.headers;
    for (const step of undo.reverse()) step();
    if (left !== view) Reflect.set(req, 'headers', left);
    (request as Negotiating)[ACCEPT] = accept;
  };
}
