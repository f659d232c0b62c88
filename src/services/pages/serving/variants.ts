import type { Context } from 'koa';
import type { Clock } from '../../../common/clock';
import { digestOf, isFresh, type Page, type PageInfo } from '../../stores/page';
import { listings } from '../../stores/listings';
import type { Listing, ListOptions, PurgeMark } from '../../stores/page-store';
import { VisitorHoles } from '../holes/visitor-holes';
import { canUnpackError } from '../sending/kept-errors';
import type { Finding } from '../observing/advice';
import type { Purger } from '../purging/purger';
import { pageTag } from '../../stores/tags';
import {
  conditionsFor,
  isOnTheWire,
  meets,
  plainKeyOf,
  REWRITTEN,
  spellInput,
  variantKey,
} from '../request/conditions';
import { hasSession } from '../request/sharing-rules';
import type { PageRoute } from '../settings/page-route';
import { variantsTag, withConditions } from '../rendering/describe-page';
import type { GuardedStore } from '../storing/guarded-store';

/** How many pages with conditions one URL may have. */
const MOST_VARIANTS = 64;

export interface Found {
  /** A fresh page that suits the request, else a stale one. */
  readonly page?: Page;
  /** Another app's page was in its place. */
  readonly foreign: boolean;
}

/** Finds the page that suits a request among a URL's variants, and keeps those within their bound. */
export class PageShelf {
  readonly #store: GuardedStore;
  readonly #purger: Pick<Purger, 'retire'>;
  readonly #clock: Clock;
  /** By plain key: the keys of variants that are on their way into the store. */
  readonly #arriving = new Map<string, Set<string>>();
  readonly #moving = new WeakSet<Page>();

  constructor(store: GuardedStore, purger: Pick<Purger, 'retire'>, clock: Clock) {
    this.#store = store;
    this.#purger = purger;
    this.#clock = clock;
  }

  /**
   * A fresh page from memory.
   * @param group see `PageStore.peek`
   * @param early middleware has yet to run, so only the request as it came can be checked
   */
  peek(
    ctx: Context,
    route: PageRoute,
    key: string,
    group: object,
    now: number,
    early: boolean,
  ): Page | undefined {
    const plain = this.#store.peek(key, group);
    if (plain && isFresh(plain.info, now) && isUsable(plain, route, !early && ctx)) return plain;
    for (const shape of route.lessons.shapes) {
      if (early && !shape.every(isOnTheWire)) continue;
      const page = this.#store.peek(variantKey(key, conditionsFor(ctx, route, shape)), group);
      if (page && isFresh(page.info, now) && isUsable(page, route, !early && ctx)) return page;
    }
    return undefined;
  }

  /** @param discover also ask the store for kinds of variant that this process has not met */
  async find(ctx: Context, route: PageRoute, key: string, discover: boolean): Promise<Found> {
    const { lessons } = route;
    const fresh = (page?: Page): boolean =>
      !!page && isUsable(page, route, ctx) && isFresh(page.info, this.#clock.now());
    const found = [await this.#store.get(key)];
    if (discover && !(fresh(found[0]) && found[0]?.info.bodyKind) && (await this.#store.mark())) {
      for (const info of (await this.#variants(key)) ?? []) lessons.learnShape(info);
    }
    for (const shape of lessons.shapes) {
      if (found.some(fresh)) break;
      found.push(await this.#store.get(variantKey(key, conditionsFor(ctx, route, shape))));
    }
    const pages = found.filter((page) => page !== undefined);
    return {
      page: pages.find(fresh) ?? pages.find((page) => isUsable(page, route, ctx)),
      foreign: pages.some(({ info }) => isForeign(info, route)),
    };
  }

  /** For a page that was found for another request. */
  suits(ctx: Context, route: PageRoute, page: Page): boolean {
    route.lessons.learnShape(page.info);
    return isUsable(page, route, ctx) && meets(ctx, route, page.info);
  }

  /** Resolves to why the page was not stored, if it was not. */
  async put(page: Page, since: PurgeMark): Promise<Finding | undefined> {
    const { info } = page;
    const inputs = Object.keys(info.conditions ?? {});
    if (inputs.every((input) => input.startsWith('page:'))) return this.#put(page, since);
    const plainKey = plainKeyOf(info);
    const arriving = this.#arriving.get(plainKey) ?? new Set<string>();
    const ahead = [...arriving];
    this.#arriving.set(plainKey, arriving.add(info.key));
    try {
      const variants = await this.#variants(plainKey);
      if (!variants) return { reason: 'store-unavailable' };
      const keys = new Set([...variants.map(({ key }) => key), ...ahead, info.key]);
      if (keys.size <= MOST_VARIANTS) return await this.#put(page, since);
      return { reason: 'variants', name: spellInput(mostVaried([info, ...variants])) };
    } finally {
      if (arriving.delete(info.key) && arriving.size === 0) this.#arriving.delete(plainKey);
    }
  }

  /** Removes one page from every tier, publisher and CDN. */
  remove({ key }: PageInfo): Promise<void> {
    return this.#purger.retire(pageTag(digestOf(key)));
  }

  /** Moves a page whose body middleware has changed to where only requests through the app find it. */
  async markRewritten(page: Page): Promise<void> {
    if (this.#moving.has(page) || REWRITTEN in (page.info.conditions ?? {})) return;
    this.#moving.add(page);
    const mark = await this.#store.mark();
    const kept = await this.#store.get(page.info.key);
    if (mark && kept) {
      const info = withConditions(kept.info, { [REWRITTEN]: null });
      await this.put({ info, body: kept.body, encoded: { ...kept.encoded } }, mark);
    }
    await this.remove(page.info);
  }

  async #put(page: Page, since: PurgeMark): Promise<Finding | undefined> {
    const outcome = await this.#store.put(page, since);
    return outcome === 'stored' ? undefined : { reason: outcome };
  }

  async #variants(plainKey: string): Promise<PageInfo[] | undefined> {
    const tag = variantsTag(plainKey);
    const variants: PageInfo[] = [];
    const list = (step: ListOptions): Promise<Listing> =>
      this.#store.direct((store) => store.list(step));
    try {
      for await (const pages of listings(list, { tag, limit: MOST_VARIANTS })) {
        variants.push(...pages.filter((info) => plainKeyOf(info) === plainKey));
        if (variants.length >= MOST_VARIANTS) break;
      }
    } catch {
      return undefined;
    }
    return variants;
  }
}

function isForeign({ maker }: PageInfo, route: PageRoute): boolean {
  return route.lessons.contested && maker !== undefined && maker !== route.maker;
}

/** @param ctx false if the middleware that defines holes may have yet to run */
function isUsable({ info, body }: Page, route: PageRoute, ctx: Context | false): boolean {
  // Release 1 did not watch its renders, so its page may depend on more than its key.
  if (!info.bodyKind) return !route.lessons.readsInputs && !route.everyone;
  if (isForeign(info, route)) return false;
  if (info.status && !route.statusTtlMs.has(info.status)) return false;
  if (info.left?.some((input) => route.lessons.readBack.has(input))) return false;
  if (info.bodyKind === 'lossy-json' && route.lessons.rewritten) return false;
  if (ctx && info.readsSession && hasSession(ctx)) return false;
  if (info.bodyKind === 'error') return canUnpackError(body, route.lessons.errorTypes);
  if (!info.holes || !ctx) return true;
  const defined = VisitorHoles.of(ctx);
  return info.holes.every(({ name }) => defined?.get(name));
}

function mostVaried(variants: readonly PageInfo[]): string {
  const count = (input: string): number => new Set(variants.map((v) => v.conditions?.[input])).size;
  const inputs = Object.keys(variants[0]?.conditions ?? {});
  return inputs.reduce((most, input) => (count(input) > count(most) ? input : most));
}
