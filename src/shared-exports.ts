// What `koa-stillpage` and `koa-stillpage/koa` both export. None of it may need more than Koa.

// The cache
export type { WarmOptions } from './services/pages/background/warm';
export { CONSENT_COOKIES } from './services/pages/settings/ignored-names';
export type { Hole } from './services/pages/holes/hole';
export { configurePages } from './services/pages/configure-pages';
export type { PagesOptions, StaticPageOptions } from './services/pages/settings/options';
export { PageCache, type PurgeOptions } from './services/pages/page-cache';
export type { WritesOptions } from './services/pages/tracking';
export type { PurgePagesOptions } from './middlewares/koa/purge-pages';
export type {
  ListedPage,
  PageEvents,
  PageList,
  PageStats,
  PurgeEvent,
  RouteStats,
  WarmProgress,
  WarmResult,
} from './services/reports';

// Stores, and what a store of your own implements
export { DiskPageStore, type DiskPageStoreOptions } from './services/stores/disk/disk-page-store';
export { MemoryPageStore, type MemoryPageStoreOptions } from './services/stores/memory-page-store';
export type { Outbox } from './services/stores/outbox';
export type { Page, PageInfo } from './services/stores/page';
export { PageStore, type Purge, type PurgeMark } from './services/stores/page-store';

// Publishing
export type { CdnPage } from './services/publishing/cdn/cache-keys';
export { CdnPublisher, type CdnPublisherOptions } from './services/publishing/cdn/cdn-publisher';
export {
  CloudflarePublisher,
  type CloudflarePublisherOptions,
} from './services/publishing/cdn/cloudflare-publisher';
export {
  FastlyPublisher,
  type FastlyPublisherOptions,
} from './services/publishing/cdn/fastly-publisher';
export {
  VarnishPublisher,
  type VarnishPublisherOptions,
} from './services/publishing/cdn/varnish-publisher';
export {
  ContentPublisher,
  type ContentPublisherOptions,
  type PublishedPage,
} from './services/publishing/content/content-publisher';
export {
  FolderPublisher,
  type FolderPublisherOptions,
} from './services/publishing/content/folder-publisher';
export { PagePublisher } from './services/publishing/page-publisher';

// For all of them
export type { Clock } from './common/clock';
export { StillpageError, type ErrorCode } from './common/errors';
export { Logger } from './common/logger';
