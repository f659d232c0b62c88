import type { ServerResponse } from 'node:http';

type Method = (...args: unknown[]) => unknown;

/**
 * Holds a response back at the moment it leaves the app, when every middleware has had its say,
 * until `inspect` has finished with it. `inspect` must not reject. Koa has no hook this late.
 */
export function holdResponse(res: ServerResponse, inspect: () => void | Promise<void>): void {
  const methods = res as unknown as Record<'write' | 'end', Method>;
  let held: (() => unknown)[] | undefined;
  let released = false;

  const release = async (calls: (() => unknown)[]): Promise<void> => {
    try {
      runHeaderHooks(res);
      await inspect();
      released = true;
      for (const call of calls) call();
    } catch (error) {
      res.destroy(error as Error);
    }
  };

  for (const name of ['write', 'end'] as const) {
    const original = methods[name];
    methods[name] = (...args) => {
      if (released) return original.apply(res, args);
      const first = held === undefined;
      (held ??= []).push(() => original.apply(res, args));
      if (first) void release(held);
      return name === 'end' ? res : true;
    };
  }
}

/** Calls `inspect` when the headers are final and can still be changed. */
export function beforeHeaders(res: ServerResponse, inspect: () => void): void {
  const methods = res as unknown as Record<'writeHead', Method>;
  const original = methods.writeHead;
  const hooked = Object.hasOwn(res, 'writeHead');
  methods.writeHead = (...args) => {
    methods.writeHead = original;
    if (hooked) runHeaderHooks(res);
    inspect();
    return original.apply(res, args);
  };
}

/**
 * Middleware built on `on-headers` wraps `writeHead` to add its cookie at the very last. This calls
 * the wrappers while Node's own step of fixing the headers is switched off.
 */
function runHeaderHooks(res: ServerResponse): void {
  if (res.headersSent || !Object.hasOwn(res, 'writeHead')) return;
  const http2Stream = (res as { stream?: object }).stream;
  const [owner, step] = http2Stream ? [http2Stream, 'respond'] : [res, '_storeHeader'];
  if (Object.hasOwn(owner, step)) return void res.writeHead(res.statusCode); // Already off.
  Reflect.set(owner, step, () => undefined);
  try {
    res.writeHead(res.statusCode);
  } finally {
    Reflect.deleteProperty(owner, step);
  }
}
