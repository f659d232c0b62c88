export { DiskPageStore, type DiskPageStoreOptions } from './stores/disk/disk-page-store';
export { MemoryPageStore, type MemoryPageStoreOptions } from './stores/memory-page-store';
export { PageStore } from './stores/page-store';
export type { WarmOptions } from './pages/background/warm';
export { configurePages } from './pages/configure-pages';
export type { PagesOptions, StaticPageOptions } from './pages/options';
export { PageCache, type PurgeOptions } from './pages/page-cache';
export { ReadsMany, ReadsOne, Writes } from './pages/purging/decorators';
export type * from './pages/reports';
