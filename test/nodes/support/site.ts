import fs from 'node:fs';
import path from 'node:path';
import { tempDir } from '../../helpers/cleanup';
import { Ask, request } from '../../helpers/http';
import { startSource } from '../../helpers/processes';
import { describeWith } from '../../helpers/programs';
import { startRedis } from '../../helpers/redis';

export type Node = Awaited<ReturnType<typeof startNode>>;

async function startNode(env: Record<string, string>) {
  const running = startSource(path.join(__dirname, 'app.ts'), [], {
    env,
    stdio: ['ignore', 'pipe', 'pipe', 'ipc'],
  });
  const [, port] = await running.printed(/listening on (\d+)\./);
  const waiting: ((answer: any) => void)[] = [];
  running.child.on('message', ([id, answer]: any[]) => waiting[id](answer));
  return {
    ...running,
    /** Runs one of the app's commands. */
    do: (name: string, ...args: unknown[]) =>
      new Promise<any>((resolve) => running.child.send([waiting.push(resolve) - 1, name, ...args])),
    get: (url: string, ask?: Ask) =>
      request(`http://127.0.0.1:${port}`, url, { headers: { host: 'site.test' }, ...ask }),
  };
}

/** Shared posts and a shared store, on which to start nodes. Post 1 reads `old`. */
export async function createSite(store: 'disk' | 'Redis', options: object = {}) {
  const [data, folder] = [tempDir(), tempDir()];
  const redis = store === 'Redis' ? await startRedis() : undefined;
  const client = redis?.client();
  // The time-outs are out of the way, so that a busy machine does not count as a failed store.
  const OPTIONS = JSON.stringify({ storeTimeout: '10s', maxWait: '50s', ...options });
  const node = (REDIS_URL = redis?.url ?? '') =>
    startNode({ DATA_DIR: data, PAGES_DIR: folder, REDIS_URL, OPTIONS });
  /** Changes a post behind the cache's back. */
  const write = (id: string, text: string) => {
    fs.writeFileSync(path.join(data, 'draft'), text);
    fs.renameSync(path.join(data, 'draft'), path.join(data, id));
  };
  write('1', 'old');

  return {
    redis,
    folder,
    node,
    nodes: (count: number) => Promise.all(Array.from({ length: count }, () => node())),
    write,
    remove: (id: string) => fs.rmSync(path.join(data, id)),
    /** The bodies that the store itself holds. */
    async stored(): Promise<string[]> {
      if (!client)
        return fs
          .readdirSync(folder)
          .filter((name) => !name.startsWith('.'))
          .map((name) => fs.readFileSync(path.join(folder, name), 'utf8'));
      return Promise.all((await client.keys('*:page:*')).map((key) => client.hget(key, 'body')));
    },
    /** Lets pass the time in which a node may be behind another's purge. On disk there is none. */
    async afterBound() {
      const end = performance.now() + (redis ? 100 : 0);
      while (performance.now() < end) await new Promise((resolve) => setTimeout(resolve, 10));
    },
  };
}

export function onBothStores(title: string, suite: (store: 'disk' | 'Redis') => void) {
  describe(`${title}, on a shared disk`, () => suite('disk'));
  describeWith(['redis-server'], `${title}, on Redis`, () => suite('Redis'));
}

export async function total(nodes: Node[], counter: string): Promise<number> {
  const states = await Promise.all(nodes.map((node) => node.do('state')));
  return states.reduce((sum, state) => sum + state[counter], 0);
}
