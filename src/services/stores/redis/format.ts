export { INDEX_KEYS } from './scripts/format';
