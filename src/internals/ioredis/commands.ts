import type { Redis } from 'ioredis';

export type Argument = string | number | Buffer;
export type Command = (...args: Argument[]) => Promise<unknown>;

/**
 * A command of this client that answers in buffers. ioredis declares `createBuiltinCommand` but
 * does not document it. Unlike `defineCommand`, it leaves the client as it is. It also goes past
 * auto-pipelining, which in ioredis 5 picks a cluster's node by a script's text instead of its keys.
 */
export function commandOf(client: Pick<Redis, 'createBuiltinCommand'>, name: string): Command {
  return (client.createBuiltinCommand(name).buffer as Command).bind(client);
}
