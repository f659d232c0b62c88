import type { Database, Key, RootDatabase } from 'lmdb';

/** What a table takes in the file. lmdb does not declare the fields of its statistics. */
export function bytesOfTable<V, K extends Key>(table: Database<V, K>): number {
  const stats = table.getStats() as Record<string, number>;
  const { treeBranchPageCount = 0, treeLeafPageCount = 0, overflowPages = 0 } = stats;
  return (treeBranchPageCount + treeLeafPageCount + overflowPages) * (stats.pageSize ?? 0);
}

/** The number of the last commit by any process. Unlike `getStats`, this begins no transaction. */
export function lastCommitOf(root: RootDatabase): number {
  const { env } = root as unknown as { env: { info(): { lastTxnId: number } } };
  return env.info().lastTxnId;
}

/** The readers that are in a transaction, from the table that lmdb prints for people. */
export function activeReaders(root: RootDatabase): { pid: number; snapshot: number }[] {
  const rows = [...root.readerList().matchAll(/^ *(\d+) +\w+ +(\d+)$/gm)];
  return rows.map(([, pid, snapshot]) => ({ pid: Number(pid), snapshot: Number(snapshot) }));
}
