import '../internals/typedi/share-registry';

export { isolatePages } from './isolate-pages';
export { runFilter, type FilterRun, type RunFilterOptions } from './run-filter';
export { testPageStore, type StoreContract } from './store-contract';
