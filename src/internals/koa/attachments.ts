import type { Context } from 'koa';
import type { Undo } from '../objects/taps';

/** What Node, Koa, the router, routing-controllers and body parsers keep on a request's objects. */
const FRAMEWORK = new Set(
  `app req res request response ctx state originalUrl respond compress params captures matched router
  routerPath routerName newRouterPath mountPath locals session sessionOptions body rawBody query file
  files render log logger memoizedURL routingControllersStarted _matchedRoute _matchedRouteName
  _querycache _accept _session then toJSON`.split(/\s+/),
);
const OF_NODE =
  /^(_.*|socket|client|httpVersion.*|complete|raw.*|joinDuplicateHeaders|aborted|upgrade|url|method|status.*|headers.*)$/;

/** The objects that middleware hangs its values on, apart from `ctx.state` and `ctx.locals`. */
export const SOURCES = ['ctx', 'request', 'req'] as const;

const watchingPrototypes = new WeakMap<object, object>();
const listeners = new WeakMap<object, (name: string) => void>();

/** The object that holds the inputs of this source. */
export function holderOf(ctx: Context, source: string): object | undefined {
  const holder: unknown = source === 'ctx' ? ctx : Reflect.get(ctx, source);
  return typeof holder === 'object' && holder !== null ? holder : undefined;
}

/** The values that middleware has put on the object. */
export function attachedTo(holder: object, source: string): Map<string, unknown> {
  const attached = new Map<string, unknown>();
  const inherited = Object.getPrototypeOf(holder) as object;
  for (const name of Object.getOwnPropertyNames(holder)) {
    if (FRAMEWORK.has(name) || (source === 'req' && OF_NODE.test(name))) continue;
    const own = Object.getOwnPropertyDescriptor(holder, name);
    // Of those that are not enumerable, values are the books of tracers such as Sentry, and getters
    // that shadow Koa's are our own taps. Any other getter is for the app, as that of request-ip.
    if (own?.enumerable || (own?.get && !(name in inherited))) attached.set(name, own?.value);
  }
  return attached;
}

/** Whether the value is a function or a logger. */
export function isTool(value: unknown): boolean {
  if (typeof value !== 'object') return typeof value === 'function';
  const { info, error } = Object(value) as Partial<Console>;
  return typeof info === 'function' && typeof error === 'function';
}

/** Tells of each read of a name that the object does not have: middleware may set it for others. */
export function watchAbsent(holder: object, onRead: (name: string) => void): Undo {
  const prototype = Object.getPrototypeOf(holder) as object;
  let watching = watchingPrototypes.get(prototype);
  if (!watching) {
    // One for all requests, so that their objects keep sharing their shapes.
    watching = new Proxy(Object.create(prototype) as object, {
      get(_, name, receiver: object): unknown {
        if (name in prototype) return Reflect.get(prototype, name, receiver);
        if (typeof name === 'string' && !FRAMEWORK.has(name)) listeners.get(receiver)?.(name);
        return undefined;
      },
    });
    watchingPrototypes.set(prototype, watching);
  }
  listeners.set(holder, onRead);
  Object.setPrototypeOf(holder, watching);
  return () => {
    Object.setPrototypeOf(holder, prototype);
    listeners.delete(holder);
  };
}
