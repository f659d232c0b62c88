import { buildRelease } from '../../scripts/releases';
import { RedisPageStore, RedisPageStoreOptions } from '../../src/redis';
import { START } from '../../src/testing/store-contract/fixture';
import { onCleanup } from '../helpers/cleanup';
import { recordingLogger } from '../helpers/logger';
import { eventually } from '../helpers/timing';

export * from '../../src/testing/store-contract/fixture';

export const tagged = { tags: ['t'] };

export const storeOn = (client: any, options: Partial<RedisPageStoreOptions> = {}) =>
  attached(new RedisPageStore({ client, ...options }));

export const release1On = (client: any, options: Partial<RedisPageStoreOptions> = {}) =>
  releaseOn(1, client, options);

export function releaseOn(
  number: 1 | 2,
  client: any,
  options: Partial<RedisPageStoreOptions> = {},
) {
  const released = jest.requireActual(`${buildRelease(number)}/redis`);
  return attached(new released.RedisPageStore({ client, ...options }));
}

function attached(store: RedisPageStore) {
  const logger = recordingLogger();
  store.attach({ clock: { now: () => START }, logger });
  onCleanup(() => store.close());
  return Object.assign(store, { logged: logger.lines });
}

/** Waits until the store's client has a working connection. */
export const reachable = (store: RedisPageStore) => eventually(() => store.mark());
