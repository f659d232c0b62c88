import { hash } from 'node:crypto';
import { HISTORY } from './history';

export interface Script {
  readonly source: string;
  readonly sha: string;
}

/**
 * Wraps Lua so that it runs after the history has been checked, and answers with the purges that
 * the caller has not heard of. The last part is the body: it gets its arguments as `...`.
 */
export function script(...parts: string[]): Script {
  const source = `${HISTORY}
local function run(...)
${parts.join('\n')}
end
return answer(run(unpack(ARGV, 5)))`;
  return { source, sha: hash('sha1', source) };
}

/**
 * Like `script`, for a body that only frees memory or needs little. Redis refuses this empty write
 * where a purge could not land (a replica, a master short of replicas), so no node trusts such a
 * server. And once a script has written, Redis lets it go on though it is out of memory.
 */
export const essential = (...parts: string[]): Script =>
  script(`redis.call('HDEL', STATE, '')`, ...parts);
