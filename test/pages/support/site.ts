import fs from 'node:fs';
import path from 'node:path';
import Koa from 'koa';
import {
  Controller,
  Ctx,
  Get,
  getMetadataArgsStorage,
  UseBefore,
  useKoaServer,
} from 'routing-controllers';
import {
  configurePages,
  DiskPageStore,
  PagesOptions,
  StaticPage,
  useMvcServer,
} from '../../../src';
import { onCleanup, tempDir } from '../../helpers/cleanup';
import { Ask, listen } from '../../helpers/http';
import { recordingLogger } from '../../helpers/logger';
import { manualClock } from '../../helpers/timing';

export const MOUNTS = [
  ['useKoaServer', useKoaServer],
  ['useMvcServer', useMvcServer],
] as const;

export type Mount = (app: Koa, options: any) => unknown;

export interface Setup {
  pages?: PagesOptions;
  directory?: string;
  /** Koa middleware in front of the router. */
  outer?: Koa.Middleware[];
  prepare?: (app: Koa) => unknown;
  early?: boolean;
  /** Koa middleware between `earlyHits` and the router. */
  inner?: Koa.Middleware[];
  server?: object;
}

afterEach(() => getMetadataArgsStorage().reset());

/** Serves controllers with a disk store, a clock that the test moves, and a fixed Host. */
export async function site(mount: Mount, controllers: object[], setup: Setup = {}) {
  const directory = setup.directory ?? tempDir();
  const clock = manualClock();
  const logger = recordingLogger();
  const store = setup.pages?.store ?? new DiskPageStore({ directory });
  const pages = configurePages({ store, clock, logger, storeTimeout: '20s', ...setup.pages });
  onCleanup(() => pages.close());

  const app = new Koa();
  app.silent = true;
  for (const middleware of setup.outer ?? []) app.use(middleware);
  setup.prepare?.(app);
  if (setup.early) app.use(pages.earlyHits());
  let routed = 0;
  if (setup.early) app.use((_ctx, next) => (routed++, next()));
  for (const middleware of setup.inner ?? []) app.use(middleware);
  mount(app, { controllers, ...setup.server });
  const server = await listen(app);
  const request = (url: string, ask: Ask = {}) =>
    server.request(url, { ...ask, headers: { host: 'site.test', ...ask.headers } });
  const get = (url: string, headers?: Ask['headers']) => request(url, { headers });
  const files = () => pageFiles(directory);
  /** Whether this request is answered by `earlyHits`. */
  const isEarly = async (url: string, headers?: Ask['headers']) => {
    const before = routed;
    return (await get(url, headers)).cache === 'hit' && routed === before;
  };
  const stored = async () => (await store.list({ limit: 1000 })).pages;
  const warnings = () => logger.lines.filter((l) => l.level === 'warn').map((l) => l.message);
  return {
    isEarly,
    stored,
    warnings,
    app,
    pages,
    store,
    clock,
    logger,
    directory,
    files,
    request,
    get,
    server: server.server,
  };
}

export interface OnePage extends Setup {
  route?: string | RegExp;
  options?: Parameters<typeof StaticPage.with>[0];
}

/** A site with the one action `PageController.show`, at `/p/:id`, that answers with `action`. */
export async function onePage(
  mount: Mount,
  action: (ctx: Koa.Context) => unknown,
  setup: OnePage = {},
) {
  const render = jest.fn(action);

  @Controller()
  @UseBefore(setup.options ? StaticPage.with(setup.options) : StaticPage)
  class PageController {
    @Get(setup.route ?? ('/p/:id' as any))
    show(@Ctx() ctx: any) {
      return render(ctx);
    }
  }

  return { ...(await site(mount, [PageController], setup)), render };
}

/** An action whose every render differs from the last. */
export function counting() {
  let renders = 0;
  return () => `<p>render ${++renders}</p>`;
}

export function pageFiles(directory: string): string[] {
  if (!fs.existsSync(directory)) return [];
  return (fs.readdirSync(directory, { recursive: true }) as string[])
    .filter((file) => !file.startsWith('.') && fs.statSync(path.join(directory, file)).isFile())
    .sort();
}

/** Outer middleware that lets a test wait until some requests are inside the app. */
export function arrivals() {
  let count = 0;
  let check = () => undefined;
  const middleware: Koa.Middleware = (_ctx, next) => {
    count++;
    check();
    return next();
  };
  const reach = (wanted: number) =>
    new Promise<void>((resolve) => {
      check = () => void (count >= wanted && setImmediate(resolve));
      check();
    });
  return { middleware, reach };
}

export const STORED = 'fwd=uri-miss; stored';
export const unstored = (reason: string) => `fwd=uri-miss; detail=${reason}`;
export const bypassed = (reason: string) => `fwd=bypass; detail=${reason}`;
