export * from './shared-exports';

export { purgePages } from './middlewares/koa/purge-pages';
export { readsMany, readsOne, writes } from './services/pages/tracking-functions';
