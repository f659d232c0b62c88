export {
  RedisPageStore,
  type RedisPageStoreOptions,
} from './services/stores/redis/redis-page-store';
