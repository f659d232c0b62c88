import { StillpageError } from '../../../common/errors';
import { FORMAT } from './scripts/format';
import { NEWER_FORMAT } from './scripts/history';
import { DAMAGED } from './scripts/records';
import { REPLICA_LEFT } from './scripts/replicas';

const DAMAGE = new RegExp(`${DAMAGED}|WRONGTYPE|hash value is not an integer`);

/** The first is for a key that the script names itself. With the others, ioredis has given up. */
const SLOT_MOVING = /non local key|\b(TRYAGAIN|ASK|MOVED)\b/;

export const isDamage = (error: unknown): boolean => DAMAGE.test(String(error));

export const isFromReplica = (error: unknown): boolean =>
  /\b(READONLY|MASTERDOWN)\b/.test(String(error));

export const unavailable = (message: string, cause?: unknown): StillpageError =>
  new StillpageError('STILLPAGE_STORE_UNAVAILABLE', message, cause ? { cause } : undefined);

/** Says what to do about the errors of Redis that need someone to act. */
export function explain(cause: unknown, stateKey: string): unknown {
  const format = new RegExp(`${NEWER_FORMAT} (\\S*)`).exec(String(cause));
  if (format) {
    return new StillpageError(
      'STILLPAGE_STORE_FORMAT',
      `The pages at the Redis key ${stateKey} have format ${format[1]}, and this version of ` +
        `koa-stillpage reads format ${FORMAT}. Upgrade it, or give this store another "prefix".`,
    );
  }
  if (isDamage(cause)) {
    const message = `The store at the Redis key ${stateKey} is damaged. The app starts it afresh.`;
    return new StillpageError('STILLPAGE_STORE_FORMAT', message, { cause });
  }
  if (isFromReplica(cause)) {
    return unavailable(
      'This Redis is a READONLY replica. If that lasts, give the client an address that follows ' +
        'the master, or use Sentinel.',
      cause,
    );
  }
  if (String(cause).includes(REPLICA_LEFT)) {
    return unavailable(
      'A replica has left this Redis master, as one does in a failover, so the store waits until ' +
        'the Sentinels say which server is the master. If that takes more than a few seconds, ' +
        'check that the addresses in the client\'s "sentinels" can be reached.',
      cause,
    );
  }
  if (SLOT_MOVING.test(String(cause))) {
    return unavailable(
      `The cluster is moving the slot of the key ${stateKey}, and the store is back when that is ` +
        'done. If the move was interrupted, finish it with "redis-cli --cluster fix".',
      cause,
    );
  }
  if (String(cause).includes('CLUSTERDOWN')) {
    return unavailable(
      'The Redis cluster is down, as it is during a failover. If that lasts, ' +
        '"redis-cli --cluster check" shows which master is missing.',
      cause,
    );
  }
  if (String(cause).includes('undeclared key')) {
    return unavailable(
      'This server does not let scripts name their own keys, which the store needs. Use Redis, ' +
        'or start Dragonfly with --default_lua_flags=allow-undeclared-keys.',
      cause,
    );
  }
  return cause;
}
