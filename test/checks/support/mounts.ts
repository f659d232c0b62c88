import Koa from 'koa';
import { RoutingControllersOptions, useContainer, useKoaServer } from 'routing-controllers';
import { Container } from 'typedi';
import { useMvcServer } from '../../../src';
import { listen } from '../../helpers/http';

export interface Setup extends RoutingControllersOptions {
  /** Koa middleware that is mounted first. */
  first?: Koa.Middleware[];
}

export const FORM = { 'content-type': 'application/x-www-form-urlencoded' };
export const JSON_TYPE = { 'content-type': 'application/json' };
export const SIGNED_IN = { 'x-user': 'admin' };

const fallback = { fallbackOnErrors: true };

function mount(name: string, use: (app: Koa, options: any) => unknown, container?: object) {
  const serve = (controller: object, { first = [], ...options }: Setup = {}) => {
    useContainer(container as any, fallback);
    const app = new Koa();
    app.silent = true;
    first.forEach((middleware) => app.use(middleware));
    use(app, {
      controllers: [controller],
      middlewares: [],
      authorizationChecker: ({ request }) => request.headers['x-user'] === 'admin',
      ...options,
    });
    return listen(app);
  };
  return { name, serve, isMvc: use === useMvcServer };
}

export const mounts = [
  mount('useKoaServer', useKoaServer),
  mount('useKoaServer with useContainer', useKoaServer, Container),
  mount('useMvcServer', useMvcServer, Container),
];

/** A mistake in a controller stops `useMvcServer` at start-up, and `useKoaServer` at the request. */
export async function mistakeIn(
  { serve }: (typeof mounts)[number],
  controller: object,
  method = 'GET',
  path = '/?id=1',
): Promise<string> {
  const errors: Error[] = [];
  const record: Koa.Middleware = (ctx, next) => next().catch((error) => errors.push(error));
  try {
    const site = await serve(controller, { first: [record], defaultErrorHandler: false });
    await site.request(path, { method, json: {} });
  } catch (error) {
    errors.push(error);
  }
  return errors[0]?.message;
}
