import { tempDir } from '../helpers/cleanup';
import { freePort, request } from '../helpers/http';
import { startPostgres } from '../helpers/postgres';
import { start } from '../helpers/processes';
import { eventually } from '../helpers/timing';
import { seed, signUp } from './editor';
import { makeProject } from './project';

/** Runs Strapi on a new PostgreSQL, with some published articles. */
export async function startStrapi({ cache = true, articles = 3 } = {}) {
  const postgres = await startPostgres();
  const port = await freePort();
  const settings = { databaseUrl: postgres.url, port, cache };
  const { command, args, ...options } = makeProject(tempDir(), settings);
  const strapi = start(command, args, options);
  const STARTED = /Strapi started successfully/;
  await eventually(() => strapi.child.exitCode !== null || STARTED.test(strapi.output()), 150_000);
  await strapi.printed(STARTED);

  const origin = `http://127.0.0.1:${port}`;
  const editor = await signUp(origin);
  const get = (path: string, token?: string) =>
    request(origin, path, { headers: token ? { authorization: `Bearer ${token}` } : {} });
  return { strapi, postgres, origin, editor, get, ...(await seed(editor, articles)) };
}
