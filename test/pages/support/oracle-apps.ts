// Builds a plan's app twice, with the cache and without, and sends both the same visitors.
import http from 'node:http';
import net from 'node:net';
import Router from '@koa/router';
import Koa from 'koa';
import { Controller, Ctx, Get, getMetadataArgsStorage } from 'routing-controllers';
import { UseBefore, useKoaServer } from 'routing-controllers';
import type * as Stillpage from '../../../src';
import { staticPage } from '../../../src/koa';
import { Reply, request } from '../../helpers/http';
import { recordingLogger } from '../../helpers/logger';
import { latch } from '../../helpers/timing';
import { data, views } from './oracle-channels';
import { BODIES, PARTS } from './oracle-parts';
import { Plan, Visit } from './oracle-plans';

export type Library = typeof Stillpage;
export type Way = 'miss' | 'hit' | 'early hit' | 'shared render' | 'other';

export interface Outcome {
  visit: Visit;
  way: Way;
  /** What the visitor ends up with, from the app with the cache and from the one without. */
  got: { status: number; text: string };
  due: { status: number; text: string };
}

type Action = (ctx: any) => Promise<unknown>;

const ROUTES = ['/p/:id', '/trade/p/:id'];

/** @param options none for the app without the cache */
function declare(library: Library, app: Koa, mount: string, action: Action, options?: object) {
  if (mount.startsWith('staticPage')) {
    const cache = options ? [staticPage(options)] : [];
    if (mount.endsWith('app') && options) app.use(cache.pop());
    const handler = async (ctx) => {
      const body = await action(ctx);
      if (body !== ctx) ctx.body = body;
    };
    return app.use(new Router().get(ROUTES, ...cache, handler).routes());
  }

  @Controller()
  class PageController {
    @Get(ROUTES[0])
    @Get(ROUTES[1])
    @UseBefore(...(options ? [library.StaticPage.with(options)] : []))
    show(@Ctx() ctx: any) {
      return action(ctx);
    }
  }
  const use = mount === 'useKoaServer' ? useKoaServer : library.useMvcServer;
  return use(app, { controllers: [PageController], development: false });
}

async function start(library: Library, plan: Plan, pages: Stillpage.PageCache, cached: boolean) {
  const parts = plan.parts.map((name) => PARTS[name]);
  const varyByHeaders = [...new Set(parts.flatMap((part) => part.options?.varyByHeaders ?? []))];
  const options = Object.assign({}, ...parts.map((part) => part.options), { varyByHeaders });
  const gate = latch();

  async function action(ctx: any) {
    if (cached) await gate.pass();
    const seen = [ctx.params.id];
    for (const { read, personal } of parts) {
      if (!personal || !options.everyone) seen.push(await read?.(ctx));
    }
    const holes = () => parts.map(({ hole }) => hole && ctx.state.hole(hole)).join('é');
    return BODIES[plan.body](seen, ctx, holes);
  }

  const app = new Koa({ proxy: true });
  app.silent = true;
  const fronts = parts.map(({ front }) => front?.(app, cached ? pages : undefined));
  let routed = 0;
  const early = cached && plan.earlyAt !== null;
  const at = Math.max(plan.earlyAt, parts.findLastIndex((part) => part.outermost) + 1);
  if (early) {
    fronts.splice(at, 0, pages.earlyHits(), (_ctx, next) => (routed++, next()));
  }
  for (const front of fronts) if (front) app.use(front);
  if (plan.parts.some((name) => /view|closure/.test(name))) app.use(views);
  declare(library, app, plan.mount, action, cached ? options : undefined);

  const server = http.createServer(app.callback());
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
  const origin = `http://127.0.0.1:${(server.address() as net.AddressInfo).port}`;
  // No render ends before the whole crowd has had the time to join it.
  let awaited = plan.crowd.length;
  server.on('request', () => --awaited === 0 && setImmediate(() => setImmediate(gate.open)));
  return {
    ask: ({ url, headers }: Visit, more = {}) =>
      request(origin, url, { headers: { host: 'site.test', ...headers, ...more } }),
    skipsRouter: () => {
      const before = routed;
      return () => early && routed === before;
    },
    stop: () => new Promise((resolve) => server.close(resolve).closeAllConnections()),
  };
}

function wayOf({ cache = '' }: Reply, early: boolean): Way {
  if (cache === 'hit') return early ? 'early hit' : 'hit';
  if (cache.includes('collapsed')) return 'shared render';
  return cache.includes('uri-miss') ? 'miss' : 'other';
}

export async function play(library: Library, plan: Plan): Promise<Outcome[]> {
  const store = new library.MemoryPageStore();
  const pages = library.configurePages({ store, logger: recordingLogger(), storeTimeout: '20s' });
  const oracle = await start(library, plan, pages, false);
  const site = await start(library, plan, pages, true);
  const copies = new Map<string, Reply>();

  async function send(visit: Visit, alone: boolean): Promise<Outcome> {
    const owner = JSON.stringify([visit.url, visit.headers]);
    const copy = visit.revalidates ? copies.get(owner) : undefined;
    const skipped = site.skipsRouter();
    const [reply, due] = await Promise.all([
      site.ask(visit, copy && { 'if-none-match': copy.headers.etag }).catch(unreadable),
      oracle.ask(visit),
    ]);
    const got = copy && reply.status === 304 ? copy : reply;
    if (got.status === 200 && got.headers.etag) copies.set(owner, got);
    return {
      visit,
      way: wayOf(reply, alone && skipped()),
      got: { status: got.status, text: got.text },
      due: { status: due.status, text: due.text },
    };
  }

  try {
    const outcomes = await Promise.all(plan.crowd.map((visit) => send(visit, false)));
    for (const visit of plan.queue) {
      if (visit.followsWrite) {
        data.menu++;
        await pages.purge({ tags: ['menu'] });
      }
      outcomes.push(await send(visit, true));
    }
    return outcomes;
  } finally {
    await Promise.all([site.stop(), oracle.stop()]);
    await pages.close();
    getMetadataArgsStorage().reset();
  }
}

const unreadable = (error: Error) => ({ status: 0, text: error.message, headers: {} }) as Reply;
