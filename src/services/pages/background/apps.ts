import { boundedMap } from '../../../common/bounded-map';
import { digestOf, type PageInfo } from '../../stores/page';
import type { BackgroundRequest } from '../request/background';
import type { PageRoute } from '../settings/page-route';
import type { App } from './self-request';

interface Mounted {
  readonly name: string;
  readonly router?: { readonly stack?: readonly { readonly path: string | RegExp }[] };
}

const ids = new WeakMap<App, { readonly length: number; readonly id: string }>();

/** The same for one app in every process, and as a rule different for another: its middleware and routes. */
export function appIdOf(app: App): string {
  const { middleware = [] } = app as { middleware?: readonly Mounted[] };
  let known = ids.get(app);
  if (known?.length !== middleware.length) {
    const outline = middleware.map((m) => [m.name, m.router?.stack?.map((l) => String(l.path))]);
    ids.set(app, (known = { length: middleware.length, id: digestOf(JSON.stringify(outline)) }));
  }
  return known.id;
}

/** The apps in this process. Others may share the store, and only a page's own may render it again. */
export class Apps {
  /** The app and origin that were seen last. */
  latest: App | undefined;
  origin: string | undefined;

  readonly #all = new Set<App>();
  readonly #byFingerprint = new Map<string, App>();
  /** Where visitors have reached a route here, whichever deploy made the stored page. */
  readonly #byPlace = boundedMap<App>(10_000);

  /** The origins that visitors, not background requests, have been seen at. */
  readonly visited = boundedMap<true>(1000);

  add(app: App | undefined): void {
    if (app) this.#all.add((this.latest = app));
  }

  noteVisit(app: App, route: PageRoute, origin: string): void {
    this.add(app);
    this.origin = origin;
    this.#byFingerprint.set(route.fingerprint, app);
    this.#byPlace.set(`${origin} ${route.name}`, app);
  }

  /** The app to ask for the page, and how a route knows that the request is meant for it. */
  appFor(info: PageInfo, origin: string): ({ app: App } & BackgroundRequest) | undefined {
    const { maker: fingerprint, route } = info;
    const visited =
      this.#byFingerprint.get(fingerprint ?? '') ?? this.#byPlace.get(`${origin} ${route}`);
    if (visited) return { app: visited };
    const app = fingerprint
      ? [...this.#all].find((known) => fingerprint.startsWith(appIdOf(known)))
      : this.latest;
    const isFor = (found: PageRoute): boolean =>
      found.isOpaque ||
      (found.name === route && (fingerprint ?? found.fingerprint) === found.fingerprint);
    return app && { app, isFor };
  }
}
