import { hash } from 'node:crypto';
import { ENTRIES } from './entries';
import { HISTORY } from './history';
import { LEASE, RELEASE } from './leases';
import { ADD_ENCODING, GET, LIST, PUT, READS, SWEEP, USAGE } from './pages';
import { MARK, PURGE, REAP, UNREAPED_TAGS } from './purges';
import { ADD, DEPTHS, DUE, QUEUES, SETTLE, SUBSCRIBE } from './queues';
import { RECORDS } from './records';
import { REPLICA_GUARD } from './replicas';
import type { Operation } from './operation';

const branches = (...operations: Operation[]): string =>
  operations.map(({ name, lua }) => `if operation == '${name}' then\n${lua}\nend`).join('\n');

/** Checks the history, runs one operation, and adds the purges that the caller has not heard of. */
const LUA = `${RECORDS}${HISTORY}
local function run(...)
${branches(MARK, LEASE, RELEASE, USAGE, UNREAPED_TAGS)}
${QUEUES}
${branches(DUE, SETTLE, ADD, SUBSCRIBE, DEPTHS)}
${ENTRIES}
${branches(GET, PUT, READS, ADD_ENCODING, PURGE, REAP, SWEEP, LIST)}
end
return answer(run(unpack(ARGV, 9)))`;

/** The store's one script, made unique by a `witness`. */
export interface Script {
  readonly witness: string;
  readonly source: string;
  readonly sha: string;
}

export function scriptOf(witness: string, forSentinel: boolean): Script {
  const lua = forSentinel ? REPLICA_GUARD + LUA : LUA;
  // Versions of the library have different scripts, so each has a witness of its own.
  const field = `witness:${hash('sha1', lua).slice(0, 12)}`;
  const source = `local WITNESS_FIELD, WITNESS = '${field}', '${witness}'${lua}`;
  return { witness, source, sha: hash('sha1', source) };
}
