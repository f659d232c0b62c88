import type { Context } from 'koa';
import type { MaybePromise } from '../../common/maybe-async';
import {
  restoreHeaders,
  snapshotHeaders,
  type HeaderSnapshot,
} from '../../services/http/response-headers';

/**
 * Runs when every middleware has had its say, before anything is sent. It may describe another
 * body on `ctx`, and then gives true; or gives `taken` if another request now has the response.
 * @param failed an error has left the app, so Koa will answer it
 */
export type Exit = (failed: boolean) => MaybePromise<boolean | 'taken'>;

/** Answers the request itself, or calls `proceed`. It must not throw. */
export type Entry = (ctx: Context, proceed: () => unknown) => unknown;

type Method = (...args: unknown[]) => unknown;
type Chain = (ctx: Context) => Promise<unknown>;
type Holder = Context & { [EXIT]?: Exit | null; [BEFORE_KOA]?: HeaderSnapshot };

const EXIT = Symbol('exit');
const BEFORE_KOA = Symbol('headers before Koa');

/** After the client has gone, how long outer middleware still has to finish the response. */
const GRACE_MS = 1000;

const hooked = new WeakSet<object>();
const entries = new WeakMap<object, Entry>();

/** Koa has no hook after its last middleware, so this makes one. Of several, the last runs first. */
export function onExit(ctx: Context, exit: Exit): void {
  const earlier = (ctx as Holder)[EXIT];
  if (earlier !== undefined) {
    (ctx as Holder)[EXIT] = earlier
      ? async (failed) => ((await exit(failed)) === 'taken' ? 'taken' : earlier(failed))
      : exit;
    return;
  }
  // Under `useKoaServer` an app is known only from a request, which is then already inside it.
  hookApp(ctx.app);
  holdResponse(ctx, exit);
}

/** Whether an exit may write the response itself: Koa has not begun to, and the client is still there. */
export function mayWrite(ctx: Context): boolean {
  return (ctx as Holder)[EXIT] !== undefined && ctx.writable;
}

export function hookApp(app: object): void {
  if (hooked.has(app)) return;
  hooked.add(app);
  const koa = app as { handleRequest: (ctx: Context, chain: Chain) => unknown };
  const original = koa.handleRequest;
  const handle = (ctx: Holder, chain: Chain): unknown => {
    ctx[EXIT] = null;
    if (ctx.res.getHeaderNames().length > 0) ctx[BEFORE_KOA] = snapshotHeaders(ctx.res);
    return original.call(app, ctx, () =>
      chain(ctx).then(
        () => ctx[EXIT]?.(false),
        async (error: unknown) => {
          if ((await ctx[EXIT]?.(true)) !== 'taken') throw error;
        },
      ),
    );
  };
  koa.handleRequest = (ctx, chain) => {
    const entry = entries.get(ctx.app.middleware[0] as object);
    return entry ? entry(ctx, () => handle(ctx, chain)) : handle(ctx, chain);
  };
}

/** Where this middleware is an app's first, `entry` gets each request before Koa has begun on it. */
export function enterAhead(middleware: object, entry: Entry): void {
  entries.set(middleware, entry);
}

/** From an exit: forgets the response so far, and gives the request to the app as if it had just come. */
export function startOver(ctx: Context): void {
  const { app, req, res } = ctx;
  ctx.respond = false;
  req.url = ctx.originalUrl;
  // Middleware may have spent a token for these.
  const cookies = res.getHeader('set-cookie');
  restoreHeaders(res, (ctx as Holder)[BEFORE_KOA] ?? new Map<string, never>());
  if (cookies) res.setHeader('Set-Cookie', cookies);
  setImmediate(() => void app.callback()(req, res));
}

/** Holds back what Koa writes until the exit has either let it go or replaced it. */
function holdResponse(ctx: Context, exit: Exit): void {
  const { res } = ctx;
  const methods = res as unknown as Record<'write' | 'end', Method>;
  const { write, end } = methods;
  let state: 'open' | 'held' | 'released' | 'replaced' = 'open';
  const calls: (() => unknown)[] = [];

  const release = async (failed: boolean): Promise<void> => {
    state = 'held';
    try {
      const replaced = await exit(failed);
      state = 'released';
      if (replaced === 'taken') return;
      if (!replaced) return calls.forEach((call) => call());
      end.call(res, ctx.body ?? undefined);
      state = 'replaced'; // The rest of a stream goes nowhere.
    } catch (error) {
      res.destroy(error as Error);
    }
  };
  for (const [name, original] of [['write', write] as const, ['end', end] as const]) {
    methods[name] = (...args) => {
      if (state === 'released') return original.apply(res, args);
      calls.push(() => original.apply(res, args));
      // Koa's error handler removes every header.
      if (state === 'open') void release(!res.hasHeader('cache-status'));
      return name === 'end' ? res : true;
    };
  }
  // Koa ends no response whose client has gone and whose middleware then throws.
  const abandon = (): void => {
    if (state === 'open')
      setTimeout(() => state === 'open' && void release(true), GRACE_MS).unref();
  };
  if (ctx.writable) res.once('close', abandon);
  else abandon();
}
