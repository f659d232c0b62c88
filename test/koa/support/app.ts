import Router from '@koa/router';
import Koa from 'koa';
import { configurePages, MemoryPageStore } from '../../../src/koa';
import { onCleanup } from '../../helpers/cleanup';
import { listen } from '../../helpers/http';
import { recordingLogger } from '../../helpers/logger';

export const STORED = 'fwd=uri-miss; stored';

/** Serves a plain Koa app. `declare` mounts the router itself if something must come after it. */
export async function plainApp(declare: (router: Router, app: Koa) => unknown) {
  const logger = recordingLogger();
  const pages = configurePages({ store: new MemoryPageStore(), logger });
  onCleanup(() => pages.close());
  const [router, app] = [new Router(), new Koa()];
  app.silent = true;
  declare(router, app);
  if (!app.middleware.some((each: any) => each.router === router)) app.use(router.routes());
  const { request } = await listen(app);
  /** The Cache-Status of each path. */
  const visit = (...paths: string[]) =>
    Promise.all(paths.map(async (path) => (await request(path)).cache));
  return { pages, logger, request, visit };
}
