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

/**
 * Middleware built on `on-headers` wraps `writeHead` to add its cookie at the very last. This calls
 * the wrappers while Node's own step of fixing the header block is switched off.
 */
function runHeaderHooks(res: ServerResponse): void {
  if (res.headersSent || !Object.hasOwn(res, 'writeHead')) return;
  const internals = res as { _storeHeader?: Method };
  internals._storeHeader = () => undefined;
  try {
    res.writeHead(res.statusCode);
  } finally {
    delete internals._storeHeader;
  }
}
