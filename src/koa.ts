export * from './shared-exports';

export { purgePages } from './middlewares/koa/purge-pages';
export { staticPage, type StaticPageMiddlewareOptions } from './middlewares/koa/static-page';
export { readsMany, readsOne, writes } from './services/pages/tracking-functions';
