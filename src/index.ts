import 'reflect-metadata';

// Static pages
export { PurgePages, type PurgePagesOptions } from './middlewares/purge-pages';
export { StaticPage } from './middlewares/static-page';
export type { WarmOptions } from './services/pages/background/warm';
export { CONSENT_COOKIES } from './services/pages/settings/ignored-names';
export type { Hole } from './services/pages/holes/hole';
export { configurePages } from './services/pages/configure-pages';
export type { PagesOptions, StaticPageOptions } from './services/pages/settings/options';
export { PageCache, type PurgeOptions } from './services/pages/page-cache';
export {
  ReadsMany,
  ReadsOne,
  Writes,
  type WritesOptions,
} from './services/pages/tracking-decorators';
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

// Checks
export { EntityExists, type EntityExistsOptions } from './middlewares/entity-exists';
export { Entity } from './middlewares/input/entity-param';
export { LimitItems, type LimitItemsOptions } from './middlewares/limit-items';
export { readBody, type ReadBodyOptions } from './middlewares/read-body';
export { ValidateBody, type ValidateBodyOptions } from './middlewares/validate-body';

// Filters
export type { ActionArguments } from './pipeline/binding/action-arguments';
export { Area } from './pipeline/attaching/area';
export type {
  ActionDescriptor,
  ActionExecutedContext,
  ActionExecutingContext,
  ActionFilter,
  AuthorizationContext,
  AuthorizationFilter,
  ExceptionContext,
  ExceptionFilter,
  Filter,
  FilterContext,
  Next,
  ResourceExecutedContext,
  ResourceExecutingContext,
  ResourceFilter,
  ResultExecutedContext,
  ResultExecutingContext,
  ResultFilter,
} from './pipeline/filter';
export { ModelState } from './pipeline/binding/model-state';
export { type Problem, sendProblem } from './pipeline/results/problem';
export { type ActionResult, Results } from './pipeline/results/results';
export { bodyErrorOf } from './pipeline/binding/body-error';
export {
  type FilterDecorator,
  type FilterOptions,
  ServiceFilter,
  TypeFilter,
  type TypeFilterOptions,
  UseFilter,
} from './pipeline/attaching/decorators';
export { ErrorView } from './pipeline/filters/error-view';
export { FormatFilter, Produces } from './pipeline/filters/format-filter';
export { LogAction } from './pipeline/filters/log-action';
export { RequireRole } from './pipeline/filters/require-role';
export { ResponseHeader } from './pipeline/filters/response-header';
export type { Formatter } from './pipeline/results/formats';
export { ModelStateParam } from './pipeline/driver/model-state-param';
export type { MvcOptions } from './pipeline/driver/options';
export { RequestScoped } from './pipeline/injection/request-scope';
export { useMvcServer } from './pipeline/driver/use-mvc-server';

// For all of them
export type { Clock } from './common/clock';
export { StillpageError, type ErrorCode } from './common/errors';
export { Logger } from './common/logger';
