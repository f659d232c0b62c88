/** MDB_PAGE_NOTFOUND, MDB_CORRUPTED, MDB_INVALID and MDB_INCOMPATIBLE. */
const DAMAGE_CODES: readonly unknown[] = [-30797, -30796, -30793, -30784];

/** Whether lmdb threw this because its file is damaged. */
export const reportsDamage = (error: unknown): boolean =>
  DAMAGE_CODES.includes((error as { code?: unknown } | undefined)?.code);

/** Whether this process already has the file open with lmdb's default way of flushing. */
export const reportsOtherFlags = (error: unknown): boolean =>
  /opened with overlappingSync/.test((error as Error).message);
