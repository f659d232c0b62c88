/**
 * Notes which cookies an app asks `ctx.cookies` for. It wraps the method that all jars share, since
 * making a request's jar ahead of time would fix its keys and its `secure` too early.
 */
import type { IncomingMessage } from 'node:http';
import Koa from 'koa';
import { HeaderWatch } from '../node/header-watch';

type Noted = IncomingMessage & { [ASKED]?: Set<string> };

interface Jar {
  request: Noted;
  get: (this: Jar, name: string, options?: object) => string | undefined;
}

const ASKED = Symbol('cookies asked for');

const known = new WeakSet<object>();

watchCookiesOf(new Koa());

/** An app with its own copy of Koa may have its own class of jars. */
export function watchCookiesOf(app: { readonly context: object }): void {
  if (known.has(app)) return;
  known.add(app);
  const jars = jarsOf(app.context);
  const { get } = jars;
  if (!get || known.has(jars)) return;
  known.add(jars);
  jars.get = function (name, options) {
    const value = get.call(this, name, options);
    if (value !== undefined && HeaderWatch.of(this.request)?.isActive) {
      (this.request[ASKED] ??= new Set()).add(name);
    }
    return value;
  };
}

/** The prototype of a made-up request's jar. */
function jarsOf(context: object): Partial<Jar> {
  const madeUp = Object.create(context, { app: { value: {} }, request: { value: {} } }) as object;
  try {
    return Object.getPrototypeOf(Reflect.get(madeUp, 'cookies')) as Partial<Jar>;
  } catch {
    return {}; // The app has a `cookies` of its own.
  }
}

/** The names of the cookies that the request has, and that the app has asked for so far. */
export const cookiesAskedOf = (req: Noted): ReadonlySet<string> | undefined => req[ASKED];
