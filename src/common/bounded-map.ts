import { LRUCache } from 'lru-cache';

/** Keeps the entries that were used last. Given `max`, an `LRUCache` would allocate them all at once. */
export function boundedMap<V extends NonNullable<unknown>>(most: number): LRUCache<string, V> {
  return new LRUCache<string, V>({ maxSize: most, sizeCalculation: () => 1 });
}
