import type { Context } from 'koa';
import { LRUCache } from 'lru-cache';
import { digestOf, type PageInfo } from '../../stores/page';
import type { Monitor } from '../observing/monitor';
import { inputDigest, isOnTheWire, sourceAndName, spellInput } from '../request/conditions';
import type { PageId } from '../request/page-key';
import type { PageRoute } from '../settings/page-route';
import { Passage } from './skipped-middleware';

/** Where the router sent a path. */
export interface Shortcut {
  readonly app: Context['app'];
  readonly route: PageRoute;
  readonly stem: string;
  /** The inputs that the middleware on the way there looked at. */
  readonly reads: readonly string[];
  /** The values of those with which it was seen to leave the request and the page alone. */
  readonly harmless: Set<string>;
}

type Followed = Context & { [PASSAGE]?: Passage };

const PASSAGE = Symbol('passage');
const SHORTCUT_BYTES = 8 * 1024 * 1024;
const MOST_VALUES = 16;

/** The paths that may be answered ahead of the router, and for which requests. */
export class Shortcuts {
  readonly #monitor: Pick<Monitor, 'advise'>;
  #known: LRUCache<string, Shortcut> | undefined;

  constructor(monitor: Pick<Monitor, 'advise'>) {
    this.#monitor = monitor;
  }

  /** Only for a request that agrees with an earlier one on all that the skipped middleware reads. */
  find(ctx: Context, origin: string, path: string): Shortcut | undefined {
    const shortcut = (this.#known ??= newShortcuts()).get(`${origin} ${path}`);
    if (shortcut?.app !== ctx.app) return undefined;
    const { route, reads, harmless } = shortcut;
    return reads.length === 0 || harmless.has(valuesOf(ctx, route, reads)) ? shortcut : undefined;
  }

  /** Watches the middleware that an early hit would have skipped. */
  async follow(ctx: Context, next: () => Promise<unknown>, isFirst: boolean): Promise<void> {
    if (this.passageOf(ctx)) return void (await next());
    const passage = ((ctx as Followed)[PASSAGE] = new Passage(ctx, isFirst));
    try {
      await next();
    } finally {
      passage.pause();
    }
  }

  passageOf(ctx: Context): Passage | undefined {
    return (ctx as Followed)[PASSAGE];
  }

  /** After a request has been through all of the app, and its page has left unchanged. */
  learn(ctx: Context, route: PageRoute, id: PageId, { conditions = {} }: PageInfo): void {
    const passage = this.passageOf(ctx);
    if (!passage || route.guarded || route.varyBy || route.formatOf) return;
    // A rewritten URL may be routed by more than its path.
    if (id.routed || id.edits || passage.changedRequest) return;
    if (!Object.keys(conditions).every(isOnTheWire)) return;
    const { added } = passage;
    if (added) this.#monitor.advise(ctx, route, { reason: 'skipped-header', name: added });

    const address = `${id.origin} ${id.path}`;
    const old = this.#known?.get(address);
    const same = old?.route === route && old.app === ctx.app && old.stem === id.stem;
    const read = [...passage.reads].filter((input) => matters(route, input));
    const reads = [...new Set([...(same ? old.reads : []), ...read])];
    const harmless = same && reads.length === old.reads.length ? old.harmless : new Set<string>();
    if (harmless.size >= MOST_VALUES) {
      harmless.clear();
      const name = reads
        .filter((input) => inputDigest(ctx, route, input))
        .map(spellInput)
        .join(', ');
      this.#monitor.advise(ctx, route, { reason: 'skipped-reads', name });
    }
    harmless.add(valuesOf(ctx, route, reads));
    this.#known?.set(address, { app: ctx.app, route, stem: id.stem, reads, harmless });
  }
}

function matters(route: PageRoute, input: string): boolean {
  const [source, name] = sourceAndName(input);
  if (source === 'state') return !route.ignoresState(name);
  return (
    !route.ignoresHeader(name) && !(route.bypassesUsers && /^(cookie|authorization)$/.test(name))
  );
}

function valuesOf(ctx: Context, route: PageRoute, inputs: readonly string[]): string {
  const digests = inputs.map((input) => inputDigest(ctx, route, input));
  return digests.every((digest) => digest === null) ? '' : digestOf(digests.join());
}

function newShortcuts(): LRUCache<string, Shortcut> {
  return new LRUCache({
    maxSize: SHORTCUT_BYTES,
    sizeCalculation: ({ stem, harmless }, address) =>
      400 + stem.length + address.length + 64 * harmless.size,
  });
}
