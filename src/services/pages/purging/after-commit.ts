import { commitOf } from '../../../internals/queries/transactions';
import { PurgeSet } from './purge-set';

const heldBy = new WeakMap<object, PurgeSet>();

/**
 * Purges when the transaction has committed, before its promise resolves.
 * @param unseen called in place of `purge` if the commit cannot be heard
 */
export function afterCommit(
  handle: object,
  purges: PurgeSet,
  purge: (purges: PurgeSet) => Promise<unknown>,
  unseen: (purges: PurgeSet) => void,
): void {
  const commit = commitOf(handle);
  if (commit.is === 'unseen') return unseen(purges);
  if (commit.is === 'under way') {
    const again = (): Promise<unknown> => purge(purges);
    return void commit.ended.then(again, again);
  }
  if (heldBy.get(commit.transaction)?.add(purges)) return;
  const held = new PurgeSet().add(purges);
  heldBy.set(commit.transaction, held);
  commit.listen({ committed: () => purge(held), lost: () => unseen(held) });
}
