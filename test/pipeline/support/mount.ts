import Koa from 'koa';
import { Container } from 'typedi';
import { Logger } from '../../../src/common/logger';
import { type MvcOptions, useMvcServer } from '../../../src';
import { listen } from '../../helpers/http';
import { recordingLogger } from '../../helpers/logger';

type Render = (ctx: Koa.Context, view: string, locals: any) => unknown;

/** A view middleware whose views show their name and locals. */
export function views(render: Render = showView): Koa.Middleware {
  return (ctx, next) => {
    ctx.render = async (view: string, locals: object) => void (await render(ctx, view, locals));
    return next();
  };
}

export function showView(ctx: Koa.Context, view: string, locals: object) {
  ctx.type = 'html';
  ctx.body = `<${view}>${JSON.stringify(locals)}`;
}

export function useLogger() {
  const logger = recordingLogger();
  Container.set({ id: Logger as any, value: logger });
  return logger;
}

/** Serves controllers under `useMvcServer`, behind the given middlewares. */
export async function mount(options: MvcOptions, ...middlewares: Koa.Middleware[]) {
  const logger = useLogger();
  const app = new Koa();
  const koaErrors: any[] = [];
  app.on('error', (error) => koaErrors.push(error));
  for (const middleware of middlewares) app.use(middleware);
  useMvcServer(app, options);
  return { app, logger, koaErrors, ...(await listen(app)) };
}
