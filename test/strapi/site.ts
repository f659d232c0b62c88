import { tempDir } from '../helpers/cleanup';
import { freePort, request } from '../helpers/http';
import { startPostgres } from '../helpers/postgres';
import { start } from '../helpers/processes';
import { eventually } from '../helpers/timing';
import { seed, signUp } from './editor';
import { makeProject } from './project';

const STARTED = /Strapi started successfully/;

/** Runs Strapi on a new PostgreSQL, with some published articles. */
export async function startStrapi({ cache = true, articles = 3 } = {}) {
  const postgres = await startPostgres();
  const port = await freePort();
  const settings = { databaseUrl: postgres.url, port, cache };
  const { command, args, ...options } = makeProject(tempDir(), settings);
  async function launch() {
    const running = start(command, args, options);
    const { child, output } = running;
    await eventually(() => child.exitCode !== null || STARTED.test(output()), 150_000);
    await running.printed(STARTED);
    return running;
  }
  const strapi = await launch();

  const origin = `http://127.0.0.1:${port}`;
  const editor = await signUp(origin);
  const get = (path: string, token?: string) =>
    request(origin, path, { headers: token ? { authorization: `Bearer ${token}` } : {} });
  return {
    strapi,
    launch,
    folder: options.cwd,
    postgres,
    origin,
    editor,
    get,
    ...(await seed(editor, articles)),
  };
}
