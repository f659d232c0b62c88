import type { Clock } from '../../../common/clock';
import { listings } from '../../stores/listings';
import { digestOf, isFresh, type Page, type PageInfo } from '../../stores/page';
import type { Listing, ListOptions, PurgeMark } from '../../stores/page-store';
import { pageTag } from '../../stores/tags';
import type { Purger } from '../purging/purger';
import { HANDED_TAG, variantsTag, withConditions } from '../rendering/describe-page';
import { keyFor, meets, plainKeyOf } from '../request/conditions';
import type { Exchange } from '../request/exchange';
import { isAboutPage, isOnTheWire, REWRITTEN, spellInput } from '../rules/inputs';
import type { Finding } from '../rules/rule';
import { fitnessOf } from '../rules/serve';
import { MOST_VARIANTS } from '../rules/store';
import type { GuardedStore } from '../storing/guarded-store';
import { LiveCandidate } from './candidate';

const NO_INPUTS: readonly string[] = [];

/** Finds the page that suits a request among a URL's variants, and keeps those within their bound. */
export class StoredPages {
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
   */
  peek(exchange: Exchange, group: object, now: number): Page | undefined {
    const { shapes } = exchange.route.lessons;
    for (let i = -1; i < shapes.length; i++) {
      const shape = shapes[i] ?? NO_INPUTS;
      // Before middleware has run, only the request as it came can be checked.
      if (exchange.isEarly && !shape.every(isOnTheWire)) continue;
      const page = this.#store.peek(keyFor(exchange, shape), group);
      if (!page || !isFresh(page.info, now)) continue;
      const fitness = fitnessOf(new LiveCandidate(exchange, page, now));
      if (fitness === 'fit') return page;
      exchange.metUnconfirmedPage ||= fitness === 'unconfirmed';
    }
    return undefined;
  }

  /**
   * A fresh page that is fit for the request, else a stale one.
   * @param discover also ask the store for kinds of variant that this process has not met
   */
  async find(exchange: Exchange, discover: boolean): Promise<Page | undefined> {
    const { lessons } = exchange.route;
    const tried = new Set<string>();
    const found: Page[] = [];
    const fresh = (): Page | undefined =>
      found.find(({ info }) => isFresh(info, this.#clock.now()));
    const look = async (shape: readonly string[]): Promise<void> => {
      const key = keyFor(exchange, shape);
      if (tried.has(key)) return;
      const page = await this.#store.get(key);
      tried.add(key);
      if (page && (await this.#isFit(exchange, page))) found.push(page);
    };

    await look(NO_INPUTS);
    // A variant beside a page from release 1 shows that this depends on more than its key.
    if (discover && !fresh()?.info.bodyKind && (await this.#store.mark())) {
      for (const info of (await this.#variants(exchange.id.key)) ?? []) lessons.noteShapeOf(info);
      if (found[0] && !(await this.#isFit(exchange, found[0]))) found.pop();
    }
    for (const shape of lessons.shapes) if (!fresh()) await look(shape);
    return fresh() ?? found[0];
  }

  /** For a page that was rendered for another request. */
  async suits(exchange: Exchange, page: Page): Promise<boolean> {
    exchange.route.lessons.noteShapeOf(page.info);
    return meets(exchange, page.info) && this.#isFit(exchange, page);
  }

  /** Resolves to why the page was not stored, if it was not. */
  async put(page: Page, since: PurgeMark): Promise<Finding | undefined> {
    const { info } = page;
    const conditions = Object.entries(info.conditions ?? {});
    // However many variants others have asked for, there is room for a request that has nothing.
    const isBasic = conditions.every(([input, digest]) => isAboutPage(input) || digest === null);
    if (isBasic) return this.#put(page, since);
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

  async #isFit(exchange: Exchange, page: Page): Promise<boolean> {
    const now = this.#clock.now();
    const candidate = new LiveCandidate(exchange, page, now);
    const fitness = fitnessOf(candidate);
    exchange.metForeignPage ||= candidate.isForeign;
    if (fitness === 'outdated' && isFresh(page.info, now)) {
      const history = exchange.route.handedHistory;
      const news = candidate.differing.filter((input) => history.noteDifference(input));
      exchange.hasRemovedPage = true;
      // Other pages that were handed such a value may be at a CDN, where nothing compares it.
      await (news.length > 0 ? this.#purger.retire(HANDED_TAG) : this.remove(page.info));
    }
    return fitness === 'fit';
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

function mostVaried(variants: readonly PageInfo[]): string {
  const count = (input: string): number => new Set(variants.map((v) => v.conditions?.[input])).size;
  const inputs = Object.keys(variants[0]?.conditions ?? {});
  return inputs.reduce((most, input) => (count(input) > count(most) ? input : most));
}
