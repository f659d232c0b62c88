import type { RelationRow } from './catalogue-sql';

/** What a table's triggers log. */
export interface Logging {
  readonly label: string;
  readonly keys: readonly string[];
  /** An update of only these columns is marked as such. */
  readonly ignorable: readonly string[];
  /** Statement triggers see writes that name the table, with the rows of its heirs. */
  readonly isByStatement: boolean;
}

const BY_STATEMENT = 'stillpage_delete stillpage_insert stillpage_truncate stillpage_update';
/** By `relkind`. A partitioned table has no rows of its own. */
const BY_ROW: Record<string, string> = {
  r: 'stillpage_row stillpage_truncate',
  p: 'stillpage_truncate',
};

/** If they do not log every write, this gives the reason, to follow "which". */
export function loggingOf({ kind, triggers, columns }: RelationRow): Logging | string {
  const [first] = triggers;
  if (!first) return 'has no triggers';
  const names = triggers.map(({ name }) => name).join(' ');
  const isWhole = names === BY_STATEMENT || names === BY_ROW[kind];
  if (!isWhole || triggers.some(({ hexArguments }) => hexArguments !== first.hexArguments)) {
    return 'lacks some of its triggers';
  }
  if (triggers.some(({ enabled }) => enabled === 'D')) return 'has its triggers disabled';
  if (triggers.some(({ enabled }) => enabled !== 'A')) {
    return 'has triggers that some sessions skip, as after ENABLE TRIGGER or pg_restore --disable-triggers';
  }

  const [label = '', ...named] = Buffer.from(first.hexArguments, 'hex').toString().split('\0');
  // The last argument ends in a zero byte too, so there is always an empty one.
  const keys = named.slice(0, named.indexOf(''));
  const ignorable = named.slice(keys.length + 1, -1);
  // Once one of its columns has gone, a trigger logs each write for the whole table.
  const areThere = keys.every((key) => columns.some(({ name }) => name === key));
  return { label, keys: areThere ? keys : [], ignorable, isByStatement: names === BY_STATEMENT };
}
