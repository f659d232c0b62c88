import { execFile, execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { promisify } from 'node:util';
import { tempDir } from './cleanup';
import { freePort } from './http';
import { start } from './processes';
import { findProgram } from './programs';

/** PostgreSQL refuses to run as root, so root runs it as the user that its package made. */
function owner(): { uid?: number; gid?: number } {
  if (process.getuid() !== 0) return {};
  const id = (flag: string) => Number(execFileSync('id', [flag, 'postgres']));
  return { uid: id('-u'), gid: id('-g') };
}

/** Runs a new, empty PostgreSQL on loopback until the test ends. */
export async function startPostgres() {
  const cwd = tempDir();
  const user = owner();
  if (user.uid !== undefined) fs.chownSync(cwd, user.uid, user.gid);
  const init = ['-D', 'db', '-U', 'sample', '-A', 'trust', '-E', 'UTF8', '--no-locale', '-N'];
  await promisify(execFile)(findProgram('initdb'), init, { cwd, ...user });

  const port = await freePort();
  const args = ['-D', 'db', '-h', '127.0.0.1', '-p', String(port), '-k', '', '-F'];
  const server = start(findProgram('postgres'), args, { cwd, ...user, stopSignal: 'SIGINT' });
  await server.printed(/ready to accept connections/);
  return { ...server, url: `postgres://sample@127.0.0.1:${port}/postgres` };
}
