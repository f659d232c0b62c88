import { randomUUID } from 'node:crypto';
import type { Context } from 'koa';
import { LRUCache } from 'lru-cache';
import { routePathOf, runningRouterOf } from '../../../internals/router/layers';
import { digestOf } from '../../stores/page';
import { appIdOf } from '../background/apps';
import type { App } from '../background/self-request';
import { splitUrl } from '../request/query';
import { resolveRoute, type PageRoute, type RouteFacts } from '../settings/page-route';
import { RouteLessons } from '../settings/route-lessons';
import type { Settings } from '../settings/settings';

interface Claim {
  readonly app: App;
  readonly type: object | undefined;
  readonly route: PageRoute;
}

const MOST_ROUTERS = 1000;
const PATH_BYTES = 16 * 1024 * 1024;

/** Resolves each cached route once, and tells apart those of different apps that have one name. */
export class Routes {
  readonly #settings: Settings;
  readonly #resolved = new WeakMap<RouteFacts, PageRoute>();
  readonly #claims = new Map<string, Claim[]>();
  readonly #routerIds = new WeakMap<PageRoute, Map<object, string>>();
  #paths: LRUCache<string, { mount: PageRoute; route: PageRoute }> | undefined;

  constructor(settings: Settings) {
    this.#settings = settings;
  }

  /** @param isFirst the cache is the app's first middleware */
  of(facts: RouteFacts, ctx: Context, isFirst: boolean): PageRoute {
    let route = this.#resolved.get(facts);
    if (!route) this.#resolved.set(facts, (route = this.#resolve(facts, ctx.app)));
    return route.isOpaque ? this.#ofPath(route, facts, ctx, isFirst) : route;
  }

  /** `staticPage()` may cover a whole site, where what one path teaches need not hold for another. */
  #ofPath(mount: PageRoute, { action }: RouteFacts, ctx: Context, isFirst: boolean): PageRoute {
    const declared = `${this.#routerIdOf(mount, ctx)} ${routePathOf(ctx)}`;
    const address = `${action} ${isFirst} ${declared} ${splitUrl(ctx.originalUrl)[0]}`;
    this.#paths ??= new LRUCache({
      maxSize: PATH_BYTES,
      sizeCalculation: (_, key) => 1000 + key.length,
    });
    const known = this.#paths.get(address);
    if (known?.mount === mount) return known.route;
    const route = {
      ...mount,
      name: 'staticPage',
      keyPrefix:
        mount.keyPrefix + JSON.stringify([isFirst, mount.shared, mount.everyone, declared]),
      fileName: ['staticPage'],
      lessons: new RouteLessons(mount.lessons),
    };
    this.#paths.set(address, { mount, route });
    return route;
  }

  /** One `staticPage()` may be on several routers, among which middleware chooses by what it likes. */
  #routerIdOf(mount: PageRoute, ctx: Context): string {
    const { router, outline } = runningRouterOf(ctx) ?? {};
    if (!router || !outline) return '';
    const ids = this.#routerIds.get(mount) ?? new Map<object, string>();
    let id = ids.get(router);
    if (id === undefined) {
      // Routers that one function has made look alike, so only this process can tell them apart.
      id = [...ids.values()].includes(outline) ? randomUUID() : outline;
      if (ids.size < MOST_ROUTERS) this.#routerIds.set(mount, ids.set(router, id));
    }
    return id;
  }

  #resolve(facts: RouteFacts, app: App): PageRoute {
    const { type, hasNamesake = false } = facts.declaration ?? {};
    const name = `${facts.controller}.${facts.action}`;
    const claims = this.#claims.get(name) ?? [];
    const rivals = claims.filter((claim) => claim.app !== app || claim.type !== type);
    const source = type ? Function.prototype.toString.call(type) : '';
    const traits = `${appIdOf(app)} ${digestOf(source)}`;
    // Apps that one function has made look alike, so only this process can tell them apart.
    const alike = rivals.some(({ route }) => route.fingerprint === traits);
    const fingerprint =
      claims.find((claim) => !rivals.includes(claim))?.route.fingerprint ??
      (alike ? `${traits} ${randomUUID()}` : traits);

    const route = resolveRoute(facts, this.#settings, fingerprint);
    if (hasNamesake || rivals.length > 0) route.lessons.noteRival();
    for (const rival of rivals) rival.route.lessons.noteRival();
    this.#claims.set(name, [...claims, { app, type, route }]);
    return route;
  }
}
