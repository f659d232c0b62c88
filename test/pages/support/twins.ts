// Builds an app twice, with the cache and without, and expects the same answers of both.
import fs from 'node:fs';
import path from 'node:path';
import Router from '@koa/router';
import Koa from 'koa';
import views from 'koa-views';
import { Controller, Ctx, Get, getMetadataArgsStorage } from 'routing-controllers';
import { UseBefore, useKoaServer } from 'routing-controllers';
import {
  configurePages,
  FolderPublisher,
  MemoryPageStore,
  StaticPage,
  useMvcServer,
} from '../../../src';
import type { Hole, PageCache, PagesOptions, StaticPageOptions } from '../../../src';
import { staticPage } from '../../../src/koa';
import { onCleanup, tempDir } from '../../helpers/cleanup';
import { Ask, listen, Reply } from '../../helpers/http';
import { recordingLogger } from '../../helpers/logger';
import { manualClock } from '../../helpers/timing';

export const MOUNTS = ['useKoaServer', 'useMvcServer', 'staticPage()'] as const;
export type Mount = (typeof MOUNTS)[number];

export type Step = (ctx: any, next: Koa.Next) => unknown;
export type Headers = Record<string, string>;

/** An app with one page, at `/p/:id`. The twin without the cache is given no `pages`. */
export interface Blueprint {
  /** Makes the middleware in front of the router, once for each twin. */
  front?: (app: Koa, pages?: PageCache) => Step[];
  /** If given, the app has `earlyHits()`, with this middleware before it and `front` behind it. */
  beforeEarlyHits?: Blueprint['front'];
  /** The EJS source of the view `page`, or of several views by name. koa-views renders them. */
  view?: string | Record<string, string>;
  /** Gives the body. Default: the view `page`. */
  action?: (ctx: any, pages?: PageCache) => unknown;
  holes?: Record<string, Hole>;
  options?: StaticPageOptions;
  pages?: PagesOptions;
  /** Its pages go to a `FolderPublisher`. */
  isPublished?: boolean;
  /** Declares the route in another way than `mount` would. */
  declare?: (app: Koa, action: (ctx: any) => Promise<unknown>, pages?: PageCache) => unknown;
  /** What is compared of two answers. Default: status, text and `Location`. */
  compared?: (reply: Reply) => unknown;
}

export const before =
  (step: (ctx: any) => unknown): Step =>
  async (ctx, next) => (await step(ctx), next());

export const after =
  (step: (ctx: any) => unknown): Step =>
  async (ctx, next) => (await next(), step(ctx));

/** A `front` of one step that runs before `next()`. */
export const setting = (step: (ctx: any) => unknown) => () => [before(step)];

export const STORED = 'fwd=uri-miss; stored';
export const COLLAPSED = 'fwd=uri-miss; collapsed';

afterEach(() => getMetadataArgsStorage().reset());

function viewsOf(view: Blueprint['view']): Step {
  const directory = tempDir();
  for (const [name, source] of Object.entries(typeof view === 'string' ? { page: view } : view)) {
    fs.writeFileSync(path.join(directory, `${name}.ejs`), source);
  }
  return views(directory, { extension: 'ejs', autoRender: false });
}

/** What `pages.holes()` comes to, for an app without the library. */
function plainHoles(holes: Record<string, any>): Step {
  return async (ctx, next) => {
    ctx.state.hole = (name: string) => `{{${name}}}`;
    await next();
    for (const [name, { text, html = text, view }] of Object.entries(holes)) {
      if (typeof ctx.body !== 'string' || !ctx.body.includes(`{{${name}}}`)) continue;
      const filling = await (view ? ctx.render(view) : html(ctx));
      ctx.body = ctx.body.replaceAll(`{{${name}}}`, filling ?? '');
    }
  };
}

type Action = (ctx: any) => Promise<unknown>;

function declare(mount: Mount, app: Koa, action: Action, options: StaticPageOptions | undefined) {
  if (mount === 'staticPage()') {
    const handler = async (ctx) => {
      const body = await action(ctx);
      if (body !== ctx) ctx.body = body;
    };
    const cache = options ? [staticPage(options)] : [];
    return app.use(new Router().get('/p/:id', ...cache, handler).routes());
  }

  @Controller()
  class PageController {
    @Get('/p/:id')
    @UseBefore(...(options ? [StaticPage.with(options)] : []))
    show(@Ctx() ctx: any) {
      return action(ctx);
    }
  }
  const use = mount === 'useKoaServer' ? useKoaServer : useMvcServer;
  return use(app, { controllers: [PageController], defaultErrorHandler: false });
}

async function start(mount: Mount, blueprint: Blueprint, pages?: PageCache) {
  const { front, beforeEarlyHits, view, holes, options = {} } = blueprint;
  const { action = (ctx) => ctx.render('page') } = blueprint;
  const app = new Koa({ proxy: true, keys: ['a key for tests'] });
  app.silent = true;
  const counts = { passes: 0, renders: 0 };
  const steps = [
    ...(beforeEarlyHits?.(app, pages) ?? []),
    beforeEarlyHits && pages?.earlyHits(),
    (_ctx, next) => (counts.passes++, next()),
    view && viewsOf(view),
    ...(front?.(app, pages) ?? []),
    holes && (pages?.holes(holes) ?? plainHoles(holes)),
  ];
  for (const step of steps) if (step) app.use(step);
  const counted = async (ctx) => (counts.renders++, action(ctx, pages));
  if (blueprint.declare) blueprint.declare(app, counted, pages);
  else declare(mount, app, counted, pages && options);
  return { app, counts, ...(await listen(app)) };
}

export async function twins(mount: Mount, blueprint: Blueprint) {
  const [clock, logger] = [manualClock(), recordingLogger()];
  const store = blueprint.pages?.store ?? new MemoryPageStore();
  const directory = blueprint.isPublished && tempDir();
  const publishers = directory
    ? [new FolderPublisher({ directory, origin: 'http://site.test' })]
    : [];
  const usual = { store, clock, logger, publishers, storeTimeout: '20s' };
  const pages = configurePages({ ...usual, ...blueprint.pages });
  onCleanup(() => pages.close());
  const plain = await start(mount, blueprint);
  const cached = await start(mount, blueprint, pages);
  const { compared = ({ status, text, headers }) => [status, text, headers.location] } = blueprint;

  /** Asks both twins, and gives the answer of the one with the cache. An early hit says so. */
  async function visit(url = '/p/1', headers: Headers = {}, more: Ask = {}): Promise<Reply> {
    const ask = { ...more, headers: { host: 'site.test', ...headers } };
    const { passes } = cached.counts;
    const [got, due] = [await cached.request(url, ask), await plain.request(url, ask)];
    expect({ url, headers, answer: compared(got) }).toEqual({
      url,
      headers,
      answer: compared(due),
    });
    const isEarly = got.cache === 'hit' && cached.counts.passes === passes;
    return isEarly ? { ...got, cache: 'early hit' } : got;
  }

  /** Each visitor in turn asks for the URL. Gives what the cache did for each. */
  async function round(visitors: Headers[], url = '/p/1'): Promise<string[]> {
    const outcomes = [];
    for (const headers of visitors) outcomes.push((await visit(url, headers)).cache);
    return outcomes;
  }

  const warnings = () => logger.lines.filter((l) => l.level === 'warn').map((l) => l.message);
  const stored = async () => (await store.list({ limit: 1000 })).pages;
  const hasFile = () => fs.readdirSync(directory, { recursive: true }).join().includes('.html');
  return { visit, round, hasFile, warnings, stored, pages, clock, logger, cached, plain };
}

export type Twins = Awaited<ReturnType<typeof twins>>;

export const times = <T>(count: number, item: T): T[] => Array.from({ length: count }, () => item);
