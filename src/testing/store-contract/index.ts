import { checkOptions, rules } from '../../common/options';
import { boundsClauses } from './bounds';
import { clockClauses } from './clock';
import { Fixture, type Clauses, type OpenStore } from './fixture';
import { leaseClauses } from './leases';
import { listingClauses } from './listing';
import { feedClauses } from './outbox-feeds';
import { queueClauses } from './outbox-queues';
import { pageClauses } from './pages';
import { purgeClauses } from './purges';
import { sharingClauses } from './sharing';

export interface StoreContract {
  /** The runner's function that declares a test: `test` of jest, vitest or node:test. */
  test: (name: string, run: () => Promise<void>) => unknown;
  /**
   * Opens a store of at most `maxBytes`. An `id` that is new asks for an empty one; the same `id`
   * again asks for another instance on the same data. It is safe in a path or a key.
   */
  open: OpenStore;
  /** Whether several instances can share one store's data. */
  shared: boolean;
}

/**
 * Declares the tests that every `PageStore` must pass. Each closes the stores it opened.
 *
 * @example
 * testPageStore({ test, shared: true, open: ({ id, maxBytes }) => new MyStore(id, maxBytes) });
 */
export function testPageStore(contract: StoreContract): void {
  const known = { test: rules.function, open: rules.function, shared: rules.flag };
  checkOptions('testPageStore', contract, known, Object.keys(known));
  const topics: Record<string, Clauses> = {
    pages: pageClauses,
    'purge clock': clockClauses,
    purges: purgeClauses,
    listing: listingClauses,
    bounds: boundsClauses,
    leases: leaseClauses,
    'outbox queues': queueClauses,
    'outbox feeds': feedClauses,
    ...(contract.shared && { 'two instances': sharingClauses }),
  };
  for (const [topic, clauses] of Object.entries(topics)) {
    for (const [name, check] of Object.entries(clauses)) {
      contract.test(`${topic}: ${name}`, () => Fixture.run(contract.open, check));
    }
  }
}
