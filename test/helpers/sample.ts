import path from 'node:path';
import { tempDir } from './cleanup';
import { Ask, request } from './http';
import { startSource } from './processes';

const MAIN = path.join(__dirname, '../../src/sample/main.ts');

/** Whatever the shell that runs the tests has set must not send the sample to a real server. */
const UNSET = {
  DATABASE_URL: '',
  REDIS_URL: '',
  PUBLISH_DIR: '',
  PUBLIC_ORIGIN: '',
  VARNISH_URL: '',
  TRUST_PROXY: '',
  PAGE_TTL: '',
  HOST: '',
};

/** Starts the sample's process without waiting for it. */
export function launchSample(env: Record<string, string> = {}) {
  const dataDir = env.DATA_DIR ?? tempDir();
  const all = { ...UNSET, PORT: '0', ADMIN_TOKEN: 'test-token', ...env, DATA_DIR: dataDir };
  return { ...startSource(MAIN, [], { env: all }), dataDir, token: all.ADMIN_TOKEN };
}

/** Runs the sample site in a process of its own, on a free port and a new folder by default. */
export async function startSample(env: Record<string, string> = {}) {
  const running = launchSample(env);
  const [, origin] = await running.printed(/Site +(http\S+?)\/?\n/);
  const token = running.token || (await running.printed(/Token +(\S+).*\n/))[1];
  const headers = { authorization: `Bearer ${token}` };
  return {
    ...running,
    origin,
    token,
    request: (url: string, ask?: Ask) => request(origin, url, ask),
    /** A call with the bearer token. */
    api: (method: string, url: string, json?: unknown) =>
      request(origin, url, { method, headers, ...(json !== undefined && { json }) }),
  };
}

export type Sample = Awaited<ReturnType<typeof startSample>>;
