import { type AnyClass, moveRegistryTo } from '../../common/registry';
import { type Constructable, Container, hasTypedi } from '../peers/typedi';
import { afterContainerReset } from './container-reset';

/** typedi takes an abstract class as a token, though not all of its signatures say so. */
const tokenOf = <T>(type: AnyClass<T>): Constructable<T> => type as unknown as Constructable<T>;

// Importing this file lets an app inject the cache, its store and its logger, and supply the last two.
if (hasTypedi) {
  const restore = moveRegistryTo({
    has: (type) => Container.has(tokenOf(type)),
    get: (type) => Container.get(tokenOf(type)),
    set: (type, factory, value) =>
      void Container.set({ id: tokenOf(type), factory, ...(value && { value }) }),
  });
  afterContainerReset(restore);
}
