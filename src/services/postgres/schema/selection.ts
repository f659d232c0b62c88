/** What is watched, and how closely. Columns are `table.column` or `schema.table.column`. */
export interface Selection {
  /** Default: all but PostgreSQL's own. */
  readonly schemas?: readonly string[] | undefined;
  readonly ignoreTables?: readonly string[] | undefined;
  readonly ignoreColumns?: readonly string[] | undefined;
  readonly keyColumns?: readonly string[] | undefined;
}
