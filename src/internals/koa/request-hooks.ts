/**
 * Koa has no hook before its first middleware or after its last, so this makes both by wrapping
 * `handleRequest`. It does so on import, since an app's very first request must be watched too, and
 * middleware learns of its app only from a request that is already inside it.
 */
import Koa, { type Context } from 'koa';
import type { MaybePromise } from '../../common/maybe-async';
import { HeaderWatch } from '../node/header-watch';
import { holdResponse } from '../node/hold-response';

/**
 * Runs when every middleware has had its say, before anything is sent. It may describe another
 * body on `ctx`, and then gives true.
 * @param failed an error has left the app, so Koa will answer it
 */
export type Exit = (failed: boolean) => MaybePromise<boolean>;

/** Answers the request itself, or calls `proceed`. It must not throw. */
export type Ahead = (ctx: Context, proceed: () => unknown) => unknown;

type Chain = (ctx: Context) => Promise<unknown>;
type Hooked = Context & { [EXIT]?: Exit | null; [STAMP]?: unknown };

interface Handling {
  handleRequest: (this: Handling, ctx: Hooked, chain: Chain) => unknown;
}

const EXIT = Symbol('exit');
const STAMP = Symbol('stamp');

const hooked = new WeakSet<object>();
const aheadOf = new WeakMap<object, Ahead>();
let makeStamp: (() => unknown) | undefined;

hookKoa(Koa.prototype);

/**
 * Makes sure of the copy of Koa that this app is from. It may be another than the one we import.
 * False if it has nothing to wrap.
 */
export function hookKoa(app: object): boolean {
  let owner: object | null = app;
  while (owner && !Object.hasOwn(owner, 'handleRequest')) {
    owner = Object.getPrototypeOf(owner) as object | null;
  }
  if (!owner || hooked.has(owner)) return owner !== null;
  hooked.add(owner);
  const original = (owner as Handling).handleRequest;
  (owner as Handling).handleRequest = function (ctx, chain) {
    // A subclass that calls `super` brings the request here a second time.
    if (ctx[EXIT] !== undefined) return original.call(this, ctx, chain);
    const proceed = (): unknown => {
      ctx[EXIT] = null;
      ctx[STAMP] = makeStamp?.();
      const { req } = ctx;
      const isWatchable = req.method === 'GET' || req.method === 'HEAD';
      if (isWatchable && !HeaderWatch.of(req)?.isActive) new HeaderWatch(req);
      return original.call(this, ctx, () => withExit(ctx, chain));
    };
    const ahead = aheadOf.get(ctx.app.middleware[0] as object);
    return ahead ? ahead(ctx, proceed) : proceed();
  };
  return true;
}

function withExit(ctx: Hooked, chain: Chain): Promise<unknown> {
  const leave = (failed: boolean): MaybePromise<boolean> | undefined => {
    HeaderWatch.of(ctx.req)?.pause();
    return ctx[EXIT]?.(failed);
  };
  return chain(ctx).then(
    () => leave(false),
    async (error: unknown) => {
      await leave(true);
      throw error;
    },
  );
}

/** Whether the request came through our hook. */
export const isHooked = (ctx: Hooked): boolean => ctx[EXIT] !== undefined;

/** From now on, each request gets a stamp from this function before its first middleware runs. */
export function stampRequests(make: () => unknown): void {
  makeStamp = make;
}

export const stampOf = (ctx: Hooked): unknown => ctx[STAMP];

export const isFirstMiddleware = ({ app }: Context, middleware: object): boolean =>
  app.middleware[0] === middleware;

/** Of several exits, the last to be added runs first. */
export function onExit(ctx: Hooked, exit: Exit): void {
  const earlier = ctx[EXIT];
  if (earlier === undefined) {
    hookKoa(ctx.app);
    holdResponse(ctx, exit);
  } else if (earlier === null) {
    ctx[EXIT] = exit;
  } else {
    ctx[EXIT] = async (failed) => {
      const replaced = await exit(failed);
      return (await earlier(failed)) || replaced;
    };
  }
}

/** Where this middleware is an app's first, `ahead` gets each request before Koa has begun on it. */
export function enterAhead(middleware: object, ahead: Ahead): void {
  aheadOf.set(middleware, ahead);
}
