export { testPageStore, type StoreContract } from './store-contract';
