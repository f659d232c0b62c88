import type { Context } from 'koa';
import { LRUCache } from 'lru-cache';
import { onExit } from '../../../internals/koa/request-hooks';
import { HeaderWatch } from '../../../internals/node/header-watch';
import { digestOf } from '../../stores/page';
import type { Monitor } from '../observing/monitor';
import { inputDigest, type InputSource } from '../request/conditions';
import { Exchange } from '../request/exchange';
import type { FrontReads } from '../request/front-reads';
import { OF_A_BODY } from '../rules/headers';
import { ATTACHED_NAMES, CLIENT, isOnTheWire, sourceAndName, spellInput } from '../rules/inputs';
import type { PageRoute } from '../settings/page-route';
import { SkippedMiddleware } from './skipped-middleware';

/** Where the router sent a path. */
export interface Shortcut {
  readonly app: Context['app'];
  readonly route: PageRoute;
  readonly stem: string;
  /** The inputs that the middleware on the way there looked at. */
  readonly reads: readonly string[];
  /**
   * The values of those with which it was seen to leave the request and the page alone, and for
   * each the headers that then counted for the page.
   */
  readonly harmless: Map<string, FrontReads>;
}

const SHORTCUT_BYTES = 8 * 1024 * 1024;
const MOST_VALUES = 16;

/** The paths that may be answered ahead of the router, and for which requests. */
export class Shortcuts {
  readonly #monitor: Pick<Monitor, 'advise'>;
  #known: LRUCache<string, Shortcut> | undefined;

  constructor(monitor: Pick<Monitor, 'advise'>) {
    this.#monitor = monitor;
  }

  find(ctx: Context, origin: string, path: string): Shortcut | undefined {
    const shortcut = this.#known?.get(`${origin} ${path}`);
    return shortcut?.app === ctx.app ? shortcut : undefined;
  }

  /** Takes the request through the app, and watches the middleware that an early hit would skip. */
  async follow(ctx: Context, next: () => Promise<unknown>, isFirst: boolean): Promise<void> {
    const watch = HeaderWatch.of(ctx.req) as HeaderWatch;
    const skipped = (watch.listener = new SkippedMiddleware(ctx, isFirst));
    onExit(ctx, () => (this.#learn(Exchange.of(ctx), skipped), false));
    try {
      await next();
    } finally {
      watch.pause();
      watch.listener = undefined;
    }
  }

  /** After a request has been through all of the app, if its page has left unchanged. */
  #learn(exchange: Exchange | undefined, skipped: SkippedMiddleware): void {
    if (!exchange?.sentIntact || exchange.isEarly || exchange.visitor === 'known') return;
    const { ctx, route, id, frontReads, sentIntact } = exchange;
    if (route.guarded || route.isOpaque || route.varyBy || route.formatOf) return;
    // A rewritten URL may be routed by more than its path.
    if (id.routed || id.edits || skipped.changedRequest) return;
    if (OF_A_BODY.some((name) => frontReads.has(name))) return;
    if (!Object.keys(sentIntact.info.conditions ?? {}).every(isOnTheWire)) return;
    const { added } = skipped;
    if (added) this.#monitor.advise(ctx, route, { reason: 'skipped-header', name: added });

    const old = this.find(ctx, id.origin, id.path);
    const same = old?.route === route && old.stem === id.stem;
    const read = [...skipped.reads].filter((input) => matters(route, input));
    const reads = [...new Set([...(same ? old.reads : []), ...read])];
    const harmless =
      same && reads.length === old.reads.length ? old.harmless : new Map<string, FrontReads>();
    if (harmless.size >= MOST_VALUES) {
      harmless.clear();
      const name = reads
        .filter((input) => input !== ATTACHED_NAMES && inputDigest(exchange, input))
        .map(spellInput)
        .join(', ');
      this.#monitor.advise(ctx, route, { reason: 'skipped-reads', name });
    }
    harmless.set(valuesOf(exchange, reads, skipped.digests), frontReads);
    const shortcut = { app: ctx.app, route, stem: id.stem, reads, harmless };
    (this.#known ??= newShortcuts()).set(`${id.origin} ${id.path}`, shortcut);
  }
}

/** None unless the request agrees with an earlier one on all that the skipped middleware reads. */
export function frontReadsVia(
  ctx: Context,
  { route, reads, harmless }: Shortcut,
): FrontReads | undefined {
  return harmless.get(reads.length === 0 ? '' : valuesOf({ ctx, route }, reads));
}

function matters(route: PageRoute, input: string): boolean {
  const [source, name] = sourceAndName(input);
  if (input === CLIENT) return !route.ignoresHeader('x-forwarded-for');
  if (source !== 'header') return !route.ignoresState(name);
  // The host is part of the address, and a request with credentials is no early hit.
  if (name === 'host' || name === ':authority') return false;
  return (
    !route.ignoresHeader(name) && (route.hasIsPersonal || !/^(cookie|authorization)$/.test(name))
  );
}

/** @param taken digests from before the request went through the app */
function valuesOf(
  source: InputSource,
  inputs: readonly string[],
  taken?: SkippedMiddleware['digests'],
): string {
  const digests = inputs.map((input) =>
    taken?.has(input) ? taken.get(input) : inputDigest(source, input),
  );
  return digests.every((digest) => digest === null) ? '' : digestOf(digests.join());
}

function newShortcuts(): LRUCache<string, Shortcut> {
  return new LRUCache({
    maxSize: SHORTCUT_BYTES,
    sizeCalculation: ({ stem, harmless }, address) =>
      400 + stem.length + address.length + 200 * harmless.size,
  });
}
