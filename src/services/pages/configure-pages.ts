import { Logger } from '../../common/logger';
import { checkOptions } from '../../common/options';
import { afterRegistryReset, type AnyClass, registry } from '../../common/registry';
import { DiskPageStore } from '../stores/disk/disk-page-store';
import { MemoryPageStore } from '../stores/memory-page-store';
import { ALL_PAGES } from '../stores/page';
import { PageStore } from '../stores/page-store';
import type { App } from './background/self-request';
import { disassemble } from './assemble';
import { hookKoa } from '../../internals/koa/request-hooks';
import { PurgeSet } from './purging/purge-set';
import { PAGES_RULES, type PagesOptions } from './settings/options';
import { PageCache } from './page-cache';

// The registry makes its defaults with these, at first use.
const defaultStore = (): PageStore => new DiskPageStore();
const defaultCache = (): PageCache => (unconfigured = create(new PageCache(), {}));
register(PageStore, defaultStore);
register(PageCache, defaultCache);
afterRegistryReset(startEmpty);

/** typedi searches a list on every `get`, which a hit cannot afford. */
let current: PageCache | undefined;
/** A default cache that services may already hold. `configurePages` takes it over. */
let unconfigured: PageCache | undefined;
let currentSetup: { store: PageStore; options: PagesOptions } | undefined;
let mountedApp: App | undefined;
/** typedi has been reset since `configurePages` was last called. */
let wasReset = false;
/** Set by `isolatePages`. */
let isIsolated = false;

/**
 * Sets up the page cache. Call it once, before the first request. Without it, pages go to `.pages/`
 * for two minutes. An app that imports `koa-stillpage` finds the cache, store and logger in typedi.
 *
 * @example
 * const pages = configurePages({ store: new DiskPageStore({ directory: 'pages' }), ttl: '1h' });
 */
export function configurePages(options: PagesOptions = {}): PageCache {
  checkOptions('configurePages', options, PAGES_RULES);
  const pages = create(
    unconfigured?.isReplaced === false ? unconfigured : new PageCache(),
    options,
  );
  unconfigured = undefined;
  wasReset = false;
  registerSetup();
  register(PageCache, defaultCache, pages);
  return pages;
}

export function currentPages(): PageCache {
  if (!current || current.isReplaced) {
    if (!registry().has(PageCache)) register(PageCache, defaultCache);
    current = registry().get(PageCache);
  }
  return current;
}

/** Tells the cache, now or when it is made, which app its background requests go through. */
export function noteApp(app: App): void {
  mountedApp = app;
  hookKoa(app);
  current?.components.refresher.apps.add(app);
}

/** Moves the cache, and those made later, to a store of their own, and empties it. */
export async function isolate(): Promise<void> {
  const wasIsolated = isIsolated;
  isIsolated = true;
  if (!current) return;
  if (wasIsolated && !current.isClosed) return void (await current.clear());
  // The object stays, since services and `earlyHits` hold it.
  const { components, isClosed } = current;
  create(current, currentSetup?.options ?? {});
  registerSetup();
  if (!isClosed) await disassemble(components);
}

/**
 * After `Container.reset()` the app's data may be new, so its pages go. The cache itself stays:
 * `earlyHits` still holds it, and a default one would forget `isPersonal` and open another store.
 */
function startEmpty(): void {
  wasReset = true;
  const kept = current?.isClosed === false ? current : undefined;
  current = kept;
  unconfigured = undefined;
  if (!kept) {
    if (!registry().has(PageStore)) register(PageStore, defaultStore);
    return register(PageCache, defaultCache);
  }
  kept.isReplaced = true;
  registerSetup();
  register(PageCache, () => (unconfigured = revive(kept)));
  empty(kept);
}

/** The app may have given typedi another store since the reset. */
function revive(pages: PageCache): PageCache {
  pages.isReplaced = false;
  if (registeredStore() === currentSetup?.store) return pages;
  return create(pages, { ...currentSetup?.options, store: undefined });
}

function create(pages: PageCache, options: PagesOptions): PageCache {
  const store = isIsolated ? new MemoryPageStore() : (options.store ?? registeredStore());
  current = pages.setUp(store, isIsolated ? { ...options, publishers: [] } : options);
  currentSetup = { store, options };
  current.components.refresher.apps.add(mountedApp);
  if (wasReset && !options.store) empty(current);
  return current;
}

function empty(pages: PageCache): void {
  pages.components.purger.purgeUnawaited(new PurgeSet([ALL_PAGES]));
}

function registerSetup(): void {
  register(PageStore, defaultStore, currentSetup?.store);
  const logger = currentSetup?.options.logger;
  if (logger) register(Logger, () => console, logger);
}

function registeredStore(): PageStore {
  if (!registry().has(PageStore)) register(PageStore, defaultStore);
  return registry().get(PageStore);
}

function register<T>(type: AnyClass<T>, factory: () => T, value?: T): void {
  registry().set(type, factory, value);
}
