import 'reflect-metadata';

export type { Clock } from './common/clock';
export { StillpageError, type ErrorCode } from './common/errors';
export { Logger } from './common/logger';
export * from './middlewares/checks';
export * from './pipeline';
export * from './services';
export * from './services/publishing';
export { PurgePages, type PurgePagesOptions } from './middlewares/purge-pages';
export { StaticPage } from './middlewares/static-page';
