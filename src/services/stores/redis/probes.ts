import type { Redis } from 'ioredis';

const PATIENCE_MS = 1000;
/** Shorter, so that a silent Sentinel leaves time to ask the next. */
const SENTINEL_PATIENCE_MS = 500;

/**
 * Looks at where a new connection of this client would lead, without disturbing the client itself,
 * which the app may use too. Gives undefined if that fails.
 */
async function onNewConnection<T>(
  client: Redis,
  look: (probe: Redis) => Promise<T>,
): Promise<T | undefined> {
  const probe = client.duplicate({
    lazyConnect: true,
    enableReadyCheck: false,
    failoverDetector: false,
    retryStrategy: () => null,
    sentinelRetryStrategy: () => null,
    connectTimeout: PATIENCE_MS,
    commandTimeout: PATIENCE_MS,
    sentinelCommandTimeout: SENTINEL_PATIENCE_MS,
  });
  probe.on('error', () => undefined);
  try {
    await probe.connect();
    return await look(probe);
  } catch {
    return undefined;
  } finally {
    // On a connection that has ended, this would leave a timer behind.
    if (probe.status !== 'end') probe.disconnect();
  }
}

/** Whether a new connection gets an answer. A refusal is one too. */
export async function answersAnew(client: Redis): Promise<boolean> {
  const ping = (probe: Redis): Promise<boolean> => probe.ping().then(() => true, isReply);
  return (await onNewConnection(client, ping)) ?? false;
}

/** Whether the Sentinels name another master than the one that the client is connected to. */
export function hasMasterMoved(client: Redis): Promise<boolean | undefined> {
  const peerOf = ({ stream }: Redis): string => `${stream.remoteAddress} ${stream.remotePort}`;
  return onNewConnection(client, async (probe) =>
    client.status === 'ready' ? peerOf(probe) !== peerOf(client) : undefined,
  );
}

/** Whether the error is Redis's own answer, and not the client's for want of one. */
export const isReply = (error: unknown): boolean =>
  (error as Partial<Error> | undefined)?.name === 'ReplyError';
