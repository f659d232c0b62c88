import Koa from 'koa';

const hooked = new WeakSet<object>();

/**
 * Shows `see` each request ahead of all middleware, in every Koa app. It must not throw. Only the
 * outermost app makes a context, and a plain router does not tell which app it belongs to.
 *
 * @param app is hooked too if it was made by another copy of Koa
 */
export function onContext(see: (ctx: Koa.Context) => void, app?: object): void {
  const owner = (!app || app instanceof Koa ? Koa.prototype : app) as Koa;
  // eslint-disable-next-line @typescript-eslint/unbound-method -- it is called on each app.
  const { createContext } = owner;
  if (hooked.has(owner) || typeof createContext !== 'function') return;
  hooked.add(owner);
  owner.createContext = function (this: Koa, req, res) {
    const ctx = createContext.call(this, req, res) as Koa.Context;
    see(ctx);
    return ctx;
  };
}
