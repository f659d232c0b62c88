import type { ServerResponse } from 'node:http';

type Method = (...args: unknown[]) => unknown;

/** Calls `inspect` when the headers are about to be written and can still be changed. */
export function beforeHeaders(res: ServerResponse, inspect: () => void): void {
  const methods = res as unknown as Record<'writeHead', Method>;
  const original = methods.writeHead;
  const once: Method = (...args) => {
    methods.writeHead = original;
    inspect();
    return original.apply(res, args);
  };
  methods.writeHead = once;
}

/**
 * Middleware built on `on-headers` wraps `writeHead` to add its cookie at the very last. This calls
 * the wrappers while Node's own step of fixing the headers is switched off.
 */
export function runHeaderHooks(res: ServerResponse): void {
  if (!Object.hasOwn(res, 'writeHead')) return;
  const http2Stream = (res as { stream?: object }).stream;
  const [owner, step] = http2Stream ? [http2Stream, 'respond'] : [res, '_storeHeader'];
  Reflect.set(owner, step, () => undefined);
  try {
    res.writeHead(res.statusCode);
  } finally {
    Reflect.deleteProperty(owner, step);
  }
}

/** Whether that step still has the name by which we switch it off. */
export function canRunHeaderHooks(res: ServerResponse): boolean {
  const http2Stream = (res as { stream?: object }).stream;
  return http2Stream ? 'respond' in http2Stream : '_storeHeader' in res;
}
