import { Redis } from 'ioredis';
import type { Logger } from '../index';

/** Does not wait for Redis: while it is away, pages are rendered. */
export function connectRedis(url: string, logger: Logger): Redis {
  const client = new Redis(url, {
    retryStrategy: (attempt) => Math.min(50 * attempt, 500),
    socketTimeout: 5000,
  });
  let reported = false;
  client.on('ready', () => (reported = false));
  client.on('error', ({ message }) => {
    if (!reported) logger.warn({ message }, 'Cannot reach Redis');
    reported = true;
  });
  return client;
}
